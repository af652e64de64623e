//! The axes that a sample of the training rows gives.

use super::axis::Axis;
use super::features::{Anchor, Features};
use super::motion::Motion;
use super::robust::{Manner, RobustFit, WORTHWHILE, evenly};
use super::{Input, Scaling};
use dipf_data::{Dataset, Series, Signal};
use rayon::prelude::*;

/// About as many rows as are looked at.
const SAMPLE_SIZE: usize = 100_000;
/// With more columns than this, a regression for each would take minutes.
const MOST_EXPLAINED: usize = 64;
/// The steps over which frequencies are sought.
const PERIODOGRAM_STEPS: usize = 1000;
/// One series in so many sets no bound.
const SERIES_PER_FLUKE: usize = 4000;

struct SampledRow<'a> {
    series: &'a Series,
    index: usize,
    raw: Vec<f64>,
}

/// Rows drawn evenly from a dataset.
pub struct Subsample<'a> {
    data: &'a Dataset,
    features: &'a Features,
    rows: Vec<SampledRow<'a>>,
    /// Which entries of `raw` are angles.
    angles: Vec<bool>,
}

impl<'a> Subsample<'a> {
    pub fn new(
        data: &'a Dataset,
        features: &'a Features,
        scaling: &Scaling,
        wanted: fn(&Series, usize) -> bool,
    ) -> Self {
        let all = data.series().iter().flat_map(|series| (0..series.steps()).map(move |index| (series, index)));
        let chosen = evenly(all.filter(|&(series, index)| wanted(series, index)), SAMPLE_SIZE).into_par_iter();
        let see = |(series, index): (&'a Series, usize)| {
            let mut raw = Vec::new();
            scaling.gather(series.visible(), index, index + 1, &mut raw);
            SampledRow { series, index, raw }
        };
        let state = data.layout().angles(Signal::State);
        let input = data.layout().angles(Signal::Input);
        let line_of_sight: &[bool] = if features.line_of_sight { &[false, true] } else { &[] };
        let derived = scaling.derived.angles(&features.angles);
        Self {
            data,
            features,
            rows: chosen.map(see).collect(),
            angles: [state, input, line_of_sight, &derived, state].concat(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.rows.is_empty()
    }

    fn manner(&self) -> Manner {
        Manner { may_warp: self.features.warp, is_exact: self.features.extrapolate }
    }

    /// The number of entries of `raw` before the previous state.
    fn present(&self) -> usize {
        self.angles.len() - self.data.layout().width(Signal::State)
    }

    fn sample(&self, signal: Signal, i: usize) -> RobustFit<'_> {
        let pairs = self.rows.iter().map(|row| (row.series.row(signal, row.index)[i], &row.raw[..]));
        RobustFit::new(pairs, self.data.layout().angles(signal)[i], self.manner())
    }

    /// Each thing that the defender sees and, where the others nearly give it away, the remainder:
    /// a network could not find a small change in a wide-ranging position by itself.
    pub fn inputs(&self) -> Vec<Input> {
        let present = self.present();
        let all = if self.features.history { self.angles.len() } else { self.present() };
        let sample = |source: usize, first_index: usize| {
            let rows = self.rows.iter().filter(|row| row.index >= first_index);
            RobustFit::new(rows.map(|row| (row.raw[source], &row.raw[..])), self.angles[source], self.manner())
        };
        let plain = (0..all).into_par_iter().map(|source| Input {
            source,
            axis: sample(source, 0).plain(),
            looks_back: source >= present,
            range: None,
        });
        let mut inputs: Vec<Input> = plain.collect();
        if self.features.history && (present <= MOST_EXPLAINED || !self.features.extrapolate) {
            inputs.par_extend((0..present).into_par_iter().filter_map(|source| {
                // Slopes on a position and on the one before it would cancel only within the training range.
                let earlier = if self.features.extrapolate { 0 } else { source };
                let axis = sample(source, 1).explained((0..earlier).chain(present..all), &self.angles)?;
                Some(Input { source, axis, looks_back: true, range: None })
            }));
        }
        inputs
    }

    pub fn explained_or_plain(&self, signal: Signal, i: usize) -> Axis {
        let sample = self.sample(signal, i);
        let sources = if self.features.anchor == Anchor::None { 0..0 } else { 0..self.present() };
        sample.explained(sources, &self.angles).unwrap_or_else(|| sample.plain())
    }

    /// The median size of what x and u leave of an action's component, linearly.
    pub fn action_residual(&self, i: usize) -> f64 {
        let sample = self.sample(Signal::Action, i).exact();
        sample.median_residual(&sample.explained(0..self.present(), &self.angles).unwrap_or_else(|| sample.plain()))
    }

    pub fn motion(&self) -> Motion {
        let rows = |is_first: bool| -> Vec<&[f64]> {
            self.rows.iter().filter(|row| (row.index == 0) == is_first).map(|row| &row.raw[..]).collect()
        };
        let states = self.data.layout().width(Signal::State);
        let inputs = self.data.layout().width(Signal::Input);
        Motion::fit(&rows(true), &rows(false), &self.angles, states, inputs)
    }

    /// Component `i` of the action, measured from the function that it is of the `believed` states,
    /// if that is worthwhile at the true ones too.
    pub fn action(&self, i: usize, believed: &Self) -> Axis {
        let sample = self.sample(Signal::Action, i);
        let slopes = believed.explained_or_plain(Signal::Action, i).slopes;
        sample.along(slopes).unwrap_or_else(|| self.explained_or_plain(Signal::Action, i))
    }

    /// `counterpart` is the column of x that component `i` of x̂ estimates.
    pub fn estimate(&self, i: usize, counterpart: Option<usize>) -> Axis {
        let sample = self.sample(Signal::Estimate, i);
        let layout = self.data.layout();
        let plain = sample.plain();
        let Some(counterpart) = counterpart else { return plain };
        let offset = sample.following(counterpart, 1.0);
        let is_whole = layout.width(Signal::State) == layout.width(Signal::Estimate);
        let is_followed = match self.features.anchor {
            Anchor::None => false,
            Anchor::State => true,
            Anchor::Auto => is_whole && (offset.is_angle || offset.scale < WORTHWHILE * plain.scale),
            Anchor::Nearest => offset.scale <= plain.scale,
        };
        if is_followed { offset } else { plain }
    }

    /// Without labels, x̂ is taken to range as x does, or to stray from x by part of that range.
    pub fn guessed_estimate(&self, i: usize) -> Axis {
        let sample = self.sample(Signal::State, i);
        let is_warped = false;
        let plain = Axis { is_warped, ..sample.plain() };
        match self.features.anchor {
            Anchor::None => plain,
            _ => Axis { scale: WORTHWHILE * plain.scale, is_warped, ..sample.following(i, 1.0) },
        }
    }

    /// Twice as far out as component `i` goes. Under heavy tails the farthest series is a fluke, and a few particles
    /// out there would swamp a mean, so the very farthest do not count.
    pub fn bound(&self, signal: Signal, i: usize, axis: &Axis) -> f64 {
        let size = |row: &SampledRow| axis.offset(row.series.row(signal, row.index)[i], &row.raw).abs();
        let by_series = self.rows.chunk_by(|one, other| std::ptr::eq(one.series, other.series));
        let mut farthest: Vec<f64> = by_series.map(|rows| rows.iter().map(size).fold(0.0, f64::max)).collect();
        farthest.sort_by(|one, other| other.total_cmp(one));
        let flukes = if axis.is_warped { farthest.len() / SERIES_PER_FLUKE } else { 0 };
        let reach = (2.0 * farthest.get(flukes).unwrap_or(&0.0)).clamp(10.0, 1e6);
        if axis.is_warped { reach.asinh() } else { reach }
    }

    /// The mean over all series, step by step, of each scaled component of x and a.
    pub fn averages(&self) -> Vec<Vec<f64>> {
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
        let components = |signal| (0..self.data.layout().width(signal).min(8)).map(move |i| (signal, i));
        let all: Vec<_> = [Signal::State, Signal::Action].into_iter().flat_map(components).collect();
        all.into_par_iter().map(|(signal, i)| average(signal, i)).collect()
    }
}
