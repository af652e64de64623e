use super::Scaling;
use super::axis::Axis;
use super::bins::BinScaling;
use super::cache::ScalingCache;
use super::derived::Derived;
use super::features::{Anchor, Features};
use super::geometry::Geometry;
use super::periodogram::strongest_frequencies;
use super::subsample::Subsample;
use crate::error::{Result, require};
use dipf_data::{Category, Dataset, Series, Signal};
use dipf_filters::Spec;
use rayon::prelude::*;

/// The bound on particles when no label says how far x̂ strays.
const UNLABELLED_BOUND: f64 = 100.0;

/// A tracker's particles have no bound, and a lost track's labels need none.
const TRACKER_BOUND: f64 = 1e9;

/// With fewer labelled rows than this, the actions are explained by x.
const LEAST_BELIEFS: usize = 300;

fn categories_of(data: &Dataset) -> Result<Vec<Category>> {
    let categories = data.layout().categories();
    for Category { column, labels } in categories {
        require(
            !labels.is_empty(),
            &format!("the category `a_{column}` has no value in the training series; leave it out"),
        )?;
    }
    Ok(categories.to_vec())
}

fn has_action(series: &Series, index: usize) -> bool {
    series.row(Signal::Action, index).iter().any(|value| !value.is_nan())
}

/// The data with each label in place of the x that it estimates, and with actions only beside labels.
/// An action is a function of x̂. Its regression on x is biased, since the attacker's error goes
/// with the velocity, and that bias grows with the distance from the training data.
fn as_believed(data: &Dataset) -> Option<Dataset> {
    let counterparts = data.counterparts();
    if counterparts.iter().all(Option::is_none) || data.label_counts().iter().all(|&count| count < LEAST_BELIEFS) {
        return None;
    }
    let states = data.layout().width(Signal::State);
    let actions = data.layout().width(Signal::Action);
    let mut believed = data.clone();
    for (series, original) in believed.series_mut().iter_mut().zip(data.series()) {
        for index in 0..original.steps() {
            for (&label, counterpart) in original.row(Signal::Estimate, index).iter().zip(&counterparts) {
                if let Some(column) = counterpart
                    && !label.is_nan()
                {
                    series.values_mut(Signal::State)[index * states + column] = label;
                }
            }
            if !original.has_any_label(index) {
                series.values_mut(Signal::Action)[index * actions..][..actions].fill(f64::NAN);
            }
        }
    }
    Some(believed)
}

impl Scaling {
    /// Reads labels only if `data` has them. `is_linear` adds what the locally linear parts need.
    /// If x̂ is the `hidden` state of a system, the data needs neither x nor labels.
    pub fn fit(
        features: &Features,
        data: &Dataset,
        is_linear: bool,
        hidden: Option<&Spec>,
        cache: &ScalingCache,
    ) -> Result<Self> {
        let fit = || Self::fit_anew(features, data, is_linear, hidden, cache);
        if hidden.is_some() { fit() } else { cache.scalings.get_or_find((features.clone(), is_linear), fit) }
    }

    /// The geometry that explains the actions of `data`. It does not depend on how values are then scaled.
    fn find_geometry(&self, features: &Features, data: &Dataset, cache: &ScalingCache) -> Result<Vec<Geometry>> {
        let features = Features { anchor: Anchor::None, warp: false, ..features.clone() };
        cache.geometries.get_or_find(features.clone(), || {
            let plain = Subsample::new(data, &features, self, has_action);
            let actions = (0..data.layout().width(Signal::Action)).into_par_iter();
            let mut derived = self.derived.clone();
            derived.find_geometry(data, &actions.map(|i| plain.action_residual(i)).collect::<Vec<_>>());
            Ok(derived.geometry)
        })
    }

    fn fit_anew(
        features: &Features,
        data: &Dataset,
        is_linear: bool,
        hidden: Option<&Spec>,
        cache: &ScalingCache,
    ) -> Result<Self> {
        let categories = categories_of(data)?;
        if let Some(bins) = data.layout().bins() {
            // A place in the bins is linear in the scaled x̂.
            let unwarped = Features { warp: false, ..features.clone() };
            let numbers = Self::fit_anew(&unwarped, &data.with_numbers_alone(), is_linear, hidden, cache)?;
            return Ok(Self { categories, bins: Some(BinScaling::fit(data, bins, &numbers.estimate)?), ..numbers });
        }
        if !categories.is_empty() {
            return Ok(Self {
                categories,
                ..Self::fit_anew(features, &data.with_numbers_alone(), is_linear, hidden, cache)?
            });
        }
        let layout = data.layout();
        let state = layout.width(Signal::State);
        let input = layout.width(Signal::Input);
        let action = layout.width(Signal::Action);
        require(action > 0, "the data has no action: a learned filter needs at least one")?;
        require(
            !features.line_of_sight || state.min(input) >= 2,
            "model.features.line_of_sight needs x and u that each begin with a planar position",
        )?;
        let horizon = data.series().iter().map(Series::steps).max().unwrap_or(0);
        require(horizon > 0, "there are no series to train on")?;
        let mut scaling = Self {
            reads_state: state > 0,
            line_of_sight: features.line_of_sight,
            horizon,
            derived: Derived::of_formulas(&features.formulas, data)?,
            clamps_step: features.extrapolate,
            wraps: features.wrap,
            ..Self::default()
        };
        let believed = if features.geometry || features.extrapolate { as_believed(data) } else { None };
        if features.geometry {
            scaling.derived.geometry = scaling.find_geometry(features, believed.as_ref().unwrap_or(data), cache)?;
        }

        let subsample = Subsample::new(data, features, &scaling, |_, _| true);
        let labelled = Subsample::new(data, features, &scaling, Series::has_any_label);
        scaling.inputs = subsample.inputs();
        if features.extrapolate {
            scaling.measure_ranges(data);
        }
        if is_linear {
            scaling.motion = subsample.motion();
        }
        scaling.marks_start = features.history || scaling.inputs.is_empty();
        scaling.action = match &believed {
            Some(believed) => {
                let believed = Subsample::new(believed, features, &scaling, has_action);
                (0..action).into_par_iter().map(|i| subsample.action(i, &believed)).collect()
            }
            None => (0..action).into_par_iter().map(|i| subsample.explained_or_plain(Signal::Action, i)).collect(),
        };
        let action_bounds = (0..action).map(|i| subsample.bound(Signal::Action, i, &scaling.action[i])).collect();
        scaling.observation = (0..layout.width(Signal::Observation))
            .into_par_iter()
            .map(|i| labelled.explained_or_plain(Signal::Observation, i))
            .collect();
        if let Some(spec) = hidden {
            let axis =
                |(&centre, &is_angle)| Axis { centre, slopes: Vec::new(), scale: 1.0, is_angle, is_warped: false };
            scaling.estimate = spec.true_start.mean().iter().zip(&spec.state.angles).map(axis).collect();
            scaling.bounds = vec![UNLABELLED_BOUND; scaling.estimate.len()];
        } else if labelled.is_empty() {
            require(state > 0, "the data has neither `x_` nor `xhat_` values, so nothing says what x̂ is")?;
            scaling.estimate = (0..state).map(|i| subsample.guessed_estimate(i)).collect();
            scaling.bounds = vec![UNLABELLED_BOUND; state];
        } else {
            let width = layout.width(Signal::Estimate);
            require(
                features.anchor != Anchor::State || width == state,
                "model.features.anchor = \"state\" needs x and x̂ of one width",
            )?;
            scaling.estimate = data
                .counterparts()
                .into_par_iter()
                .enumerate()
                .map(|(i, counterpart)| labelled.estimate(i, counterpart))
                .collect();
            scaling.bounds = (0..width).map(|i| labelled.bound(Signal::Estimate, i, &scaling.estimate[i])).collect();
        }
        scaling.action_bounds = action_bounds;
        scaling.frequencies = strongest_frequencies(subsample.averages(), features.frequencies, features.extrapolate);
        Ok(scaling)
    }

    /// For trackers, which work in the data's own units. x̂ is measured from x, in these `scales`.
    pub fn around_state(scales: &[f64], angles: &[bool], data: &Dataset) -> Result<Self> {
        let horizon = data.series().iter().map(Series::steps).max().unwrap_or(0);
        require(horizon > 0, "there are no series to train on")?;
        let categories = categories_of(data)?;
        let plain = |is_angle| Axis { centre: 0.0, slopes: Vec::new(), scale: 1.0, is_angle, is_warped: false };
        let states = data.layout().width(Signal::State);
        let estimate = |i: usize| Axis {
            slopes: (0..states).map(|column| f64::from(column == i)).collect(),
            scale: scales[i],
            ..plain(angles[i])
        };
        let numbers = data.select([]).with_numbers_alone();
        Ok(Self {
            reads_state: true,
            marks_start: true,
            estimate: (0..scales.len()).map(estimate).collect(),
            action: numbers.layout().angles(Signal::Action).iter().copied().map(plain).collect(),
            categories,
            bounds: vec![TRACKER_BOUND; scales.len()],
            horizon,
            wraps: true,
            ..Self::default()
        })
    }

    /// Holds each input to the range that it has over all of `data`.
    fn measure_ranges(&mut self, data: &Dataset) {
        let mut raw = Vec::new();
        let mut features = Vec::new();
        for series in data.series() {
            for index in 0..series.steps() {
                self.gather(series.visible(), index, index + 1, &mut raw);
                for input in self.inputs.iter_mut().filter(|input| index > 0 || !input.looks_back) {
                    features.clear();
                    input.axis.push_features(raw[input.source], &raw, &mut features);
                    let [low, high] = input.range.unwrap_or([features[0]; 2]);
                    input.range = Some([low.min(features[0]), high.max(features[0])]);
                }
            }
        }
    }
}
