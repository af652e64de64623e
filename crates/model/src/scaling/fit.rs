use super::axis::Axis;
use super::periodogram::strongest_frequencies;
use super::robust::{RobustFit, WORTHWHILE};
use super::{Anchor, Features, Input, Scaling};
use crate::error::{Result, require};
use dipf_data::{Dataset, Series, Signal};

/// About as many rows as are looked at.
const SAMPLE_SIZE: usize = 100_000;
/// The steps over which frequencies are sought.
const PERIODOGRAM_STEPS: usize = 1000;
/// The bound on particles when no label says how far x̂ strays.
const UNLABELLED_BOUND: f64 = 100.0;

struct SampledRow<'a> {
    series: &'a Series,
    index: usize,
    raw: Vec<f64>,
}

/// Rows drawn evenly from a dataset.
struct Subsample<'a> {
    data: &'a Dataset,
    features: &'a Features,
    rows: Vec<SampledRow<'a>>,
    /// Which entries of `raw` are angles.
    angles: Vec<bool>,
}

impl Scaling {
    /// Reads labels only if `data` has them.
    pub fn fit(features: &Features, data: &Dataset) -> Result<Self> {
        let layout = data.layout();
        let [state, input, action] = [Signal::State, Signal::Input, Signal::Action].map(|signal| layout.width(signal));
        require(action > 0, "the data has no action: a learned filter needs `a_0`, or `--column a=NAME`")?;
        require(
            !features.line_of_sight || state.min(input) >= 2,
            "model.features.line_of_sight needs x and u that each begin with a planar position",
        )?;
        let horizon = data.series().iter().map(Series::steps).max().unwrap_or(0);
        require(horizon > 0, "there are no series to train on")?;
        let mut scaling =
            Self { reads_state: state > 0, line_of_sight: features.line_of_sight, horizon, ..Self::default() };

        let subsample = Subsample::new(data, features, &scaling, |_, _| true);
        let labelled = Subsample::new(data, features, &scaling, |series, index| series.label(index).is_some());
        scaling.inputs = subsample.inputs();
        scaling.marks_start = features.history || scaling.inputs.is_empty();
        scaling.action = (0..action).map(|i| subsample.explained_or_plain(Signal::Action, i)).collect();
        scaling.observation = (0..layout.width(Signal::Observation))
            .map(|i| labelled.explained_or_plain(Signal::Observation, i))
            .collect();
        if labelled.rows.is_empty() {
            require(state > 0, "the data has neither `x_` nor `xhat_` values, so nothing says what x̂ is")?;
            scaling.estimate = (0..state).map(|i| subsample.guessed_estimate(i)).collect();
            scaling.bounds = vec![UNLABELLED_BOUND; state];
        } else {
            let width = layout.width(Signal::Estimate);
            require(
                features.anchor != Anchor::State || width == state,
                "model.features.anchor = \"state\" needs x and x̂ of one width",
            )?;
            scaling.estimate = (0..width).map(|i| labelled.estimate(i)).collect();
            scaling.bounds = (0..width).map(|i| labelled.bound(i, &scaling.estimate[i])).collect();
        }
        scaling.frequencies = strongest_frequencies(subsample.averages(), features.frequencies);
        Ok(scaling)
    }
}

impl<'a> Subsample<'a> {
    fn new(data: &'a Dataset, features: &'a Features, scaling: &Scaling, wanted: fn(&Series, usize) -> bool) -> Self {
        let places = || {
            let all = data.series().iter().flat_map(|series| (0..series.steps()).map(move |index| (series, index)));
            all.filter(|&(series, index)| wanted(series, index))
        };
        // An irrational stride cannot fall in with the series' length.
        let share = SAMPLE_SIZE as f64 / places().count() as f64;
        let chosen = places().enumerate().filter(|(i, _)| (*i as f64 * std::f64::consts::SQRT_2).fract() < share);
        let see = |(_, (series, index)): (usize, (&'a Series, usize))| {
            let mut raw = Vec::new();
            scaling.gather(series.visible(), index, &mut raw);
            SampledRow { series, index, raw }
        };
        let state = data.layout().angles(Signal::State);
        let input = data.layout().angles(Signal::Input);
        let line_of_sight: &[bool] = if features.line_of_sight { &[false, true] } else { &[] };
        Self { data, features, rows: chosen.map(see).collect(), angles: [state, input, line_of_sight, state].concat() }
    }

    /// The number of entries of `raw` before the previous state.
    fn present(&self) -> usize {
        self.angles.len() - self.data.layout().width(Signal::State)
    }

    fn sample(&self, signal: Signal, i: usize) -> RobustFit<'_> {
        let pairs = self.rows.iter().map(|row| (row.series.row(signal, row.index)[i], &row.raw[..]));
        RobustFit::new(pairs, self.data.layout().angles(signal)[i], self.features.warp)
    }

    /// Each thing that the defender sees and, where the others nearly give it away, the remainder:
    /// a network could not find a small change in a wide-ranging position by itself.
    fn inputs(&self) -> Vec<Input> {
        let present = self.present();
        let all = if self.features.history { self.angles.len() } else { self.present() };
        let sample = |source: usize, first_index: usize| {
            let rows = self.rows.iter().filter(|row| row.index >= first_index);
            RobustFit::new(rows.map(|row| (row.raw[source], &row.raw[..])), self.angles[source], self.features.warp)
        };
        let plain =
            (0..all).map(|source| Input { source, axis: sample(source, 0).plain(), looks_back: source >= present });
        let mut inputs: Vec<Input> = plain.collect();
        if self.features.history {
            for source in 0..present {
                if let Some(axis) = sample(source, 1).explained((0..source).chain(present..all), &self.angles) {
                    inputs.push(Input { source, axis, looks_back: true });
                }
            }
        }
        inputs
    }

    fn explained_or_plain(&self, signal: Signal, i: usize) -> Axis {
        let sample = self.sample(signal, i);
        let sources = (0..self.present()).filter(|_| self.features.anchor != Anchor::None);
        sample.explained(sources, &self.angles).unwrap_or_else(|| sample.plain())
    }

    fn estimate(&self, i: usize) -> Axis {
        let sample = self.sample(Signal::Estimate, i);
        let layout = self.data.layout();
        let plain = sample.plain();
        if self.features.anchor == Anchor::None || layout.width(Signal::State) != layout.width(Signal::Estimate) {
            return plain;
        }
        let offset = sample.following(i, 1.0);
        let is_close = offset.is_angle || offset.scale < WORTHWHILE * plain.scale;
        if is_close || self.features.anchor == Anchor::State { offset } else { plain }
    }

    /// Without labels, x̂ is taken to range as x does, or to stray from x by part of that range.
    fn guessed_estimate(&self, i: usize) -> Axis {
        let sample = self.sample(Signal::State, i);
        let is_warped = false;
        let plain = Axis { is_warped, ..sample.plain() };
        match self.features.anchor {
            Anchor::None => plain,
            _ => Axis { scale: WORTHWHILE * plain.scale, is_warped, ..sample.following(i, 1.0) },
        }
    }

    /// Twice as far out as any label.
    fn bound(&self, i: usize, axis: &Axis) -> f64 {
        let offsets = self.rows.iter().map(|row| axis.offset(row.series.row(Signal::Estimate, row.index)[i], &row.raw));
        let reach = (2.0 * offsets.map(f64::abs).fold(0.0, f64::max)).clamp(10.0, 1e6);
        if axis.is_warped { reach.asinh() } else { reach }
    }

    /// The mean over all series, step by step, of each scaled component of x and a.
    fn averages(&self) -> Vec<Vec<f64>> {
        let steps = self.data.series().iter().map(Series::steps).max().unwrap_or(0).min(PERIODOGRAM_STEPS);
        let average = |signal: Signal, i: usize| -> Vec<f64> {
            let axis = self.sample(signal, i).plain();
            let at = |index: usize| {
                let values = self.data.series().iter().filter(|series| index < series.steps());
                let scaled = values.map(|series| axis.offset(series.row(signal, index)[i], &[]).clamp(-4.0, 4.0));
                scaled.filter(|value| !value.is_nan()).sum::<f64>() / self.data.series().len() as f64
            };
            (0..steps).map(at).collect()
        };
        let components = |signal| (0..self.data.layout().width(signal).min(8)).map(move |i| average(signal, i));
        [Signal::State, Signal::Action].into_iter().flat_map(components).collect()
    }
}
