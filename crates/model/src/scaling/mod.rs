//! From the data's units to the networks', and back.

mod action;
mod axis;
mod bins;
mod cache;
mod derived;
mod features;
mod fit;
mod geometry;
mod localisation;
mod motion;
mod periodogram;
mod regression;
mod robust;
mod subsample;

pub(crate) use action::ActionStatus;
pub use axis::Axis;
pub(crate) use bins::{BinAxis, BinScaling, Nearness, Sheet, Span, Unfit};
pub use cache::ScalingCache;
pub(crate) use features::{Anchor, Features};

use self::derived::Derived;
use self::motion::Motion;
use dipf_data::Category;
use dipf_filters::{Moment, Visible, Warning};
use serde::{Deserialize, Serialize};

/// An action this many scales out has no likelihood that `f32` can hold.
const IMPOSSIBLE: f64 = 1e9;
/// An action is wild if it jumps by this many times its bound,
const WILD: f64 = 5.0;
/// or by this many where its tails are heavy.
const WILD_IF_WARPED: f64 = 50.0;
/// A step of x is abrupt if its feature lies so far beyond those of training, or beyond this size where they were not kept.
const ABRUPT_MARGIN: f32 = 1.5;
const ABRUPT: f32 = 6.0;
/// The time constants, in steps, of the features that tell how long the attacker has been tracking.
const SETTLING: [f64; 3] = [2.0, 8.0, 32.0];

/// One input of the networks.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Input {
    /// Its place in what [`Scaling::gather`] collects.
    source: usize,
    axis: Axis,
    /// Whether it reads the previous state, and so is zero when the filter starts.
    looks_back: bool,
    /// The range of its first feature in training, if it is held to that.
    #[serde(default)]
    range: Option<[f32; 2]>,
}

/// Everything that was measured on the training data before any weight was.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Scaling {
    inputs: Vec<Input>,
    reads_state: bool,
    line_of_sight: bool,
    marks_start: bool,
    pub estimate: Vec<Axis>,
    pub observation: Vec<Axis>,
    /// The components that are numbers. If all are labels or bins, one that is always missing stands in.
    pub action: Vec<Axis>,
    #[serde(default)]
    pub categories: Vec<Category>,
    /// No component of a scaled particle leaves ± its bound.
    pub bounds: Vec<f64>,
    /// The same for a forecast's draws of the action.
    #[serde(default)]
    action_bounds: Vec<f64>,
    pub frequencies: Vec<f64>,
    /// The length of the longest training series.
    pub horizon: usize,
    #[serde(default)]
    pub derived: Derived,
    /// Whether the settling features are always there, and stop changing at the horizon.
    #[serde(default)]
    clamps_step: bool,
    #[serde(default)]
    pub wraps: bool,
    /// Only a model with a linear part has it.
    #[serde(default)]
    pub motion: Motion,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bins: Option<BinScaling>,
}

impl Scaling {
    /// Collects x, u, perhaps the range and bearing from u to x, the derived features, and the previous x.
    pub fn gather(&self, series: Visible, index: usize, step: usize, raw: &mut Vec<f64>) {
        self.gather_row(series.state(index.saturating_sub(1)), series.state(index), series.input(index), step, raw);
    }

    /// As [`gather`](Self::gather), for a row that is in no series.
    pub fn gather_row(&self, previous: &[f64], state: &[f64], input: &[f64], step: usize, raw: &mut Vec<f64>) {
        let [previous, state] = [previous, state].map(|state| if self.reads_state { state } else { &[] });
        raw.clear();
        raw.extend(state.iter().chain(input));
        if self.line_of_sight {
            let east = state[0] - input[0];
            let north = state[1] - input[1];
            raw.extend([east.hypot(north), north.atan2(east)]);
        }
        self.derived.push_values(state, Moment::new(step, input), raw);
        raw.extend(previous);
    }

    fn settling(&self) -> &'static [f64] {
        if self.frequencies.is_empty() && !self.clamps_step { &[] } else { &SETTLING }
    }

    pub fn context_width(&self) -> usize {
        let inputs: usize = self.inputs.iter().map(|input| input.axis.feature_width()).sum();
        inputs + usize::from(self.marks_start) + self.settling().len()
    }

    pub fn encode_context(&self, raw: &[f64], step: usize, starts: bool, context: &mut Vec<f32>) {
        for input in &self.inputs {
            if starts && input.looks_back {
                context.resize(context.len() + input.axis.feature_width(), 0.0);
            } else {
                let first = context.len();
                input.axis.push_features(raw[input.source], raw, context);
                if let Some([low, high]) = input.range {
                    context[first] = context[first].max(low).min(high);
                }
            }
        }
        if self.marks_start {
            context.push(f32::from(starts));
        }
        let step = if self.clamps_step { step.min(self.horizon) } else { step };
        // The floor keeps denormal numbers, which are slow, out of long series.
        context.extend(self.settling().iter().map(|time| (-((step - 1) as f64 / time).min(20.0)).exp() as f32));
    }

    /// The first of so many `states` that follows from the step before as it never did in training.
    pub fn abrupt_component(&self, raw: &[f64], states: usize) -> Option<usize> {
        let is_abrupt = |input: &&Input| {
            let mut features = Vec::new();
            input.axis.push_features(raw[input.source], raw, &mut features);
            let [low, high] =
                input.range.map_or([-ABRUPT, ABRUPT], |[low, high]| [low - ABRUPT_MARGIN, high + ABRUPT_MARGIN]);
            !(low..=high).contains(&features[0])
        };
        let mut innovations = self.inputs.iter().filter(|input| input.looks_back && input.source < states);
        innovations.find(is_abrupt).map(|input| input.source)
    }

    /// The derivative of each action's anchor by each component of x̂, at x̂ = x and in scales.
    /// An action that follows g(x) is taken to be g(x̂), so this is where its slope starts.
    pub fn push_action_jacobian(&self, state: &[f64], at: Moment, jacobian: &mut Vec<f32>) {
        let state = if self.reads_state { state } else { &[] };
        let first_derived = state.len() + at.input.len() + 2 * usize::from(self.line_of_sight);
        let mut gradient = vec![0.0; state.len()];
        for action in &self.action {
            for (i, along) in gradient.iter_mut().enumerate() {
                *along = action.slopes.get(i).copied().unwrap_or(0.0);
            }
            self.derived.add_gradient(action.slopes.get(first_derived..).unwrap_or_default(), state, at, &mut gradient);
            for estimate in &self.estimate {
                let along: f64 = estimate.slopes.iter().zip(&gradient).map(|(followed, along)| followed * along).sum();
                jacobian.push((along * estimate.scale / action.scale).clamp(-1e4, 1e4) as f32);
            }
        }
    }

    /// Turns scaled `draws` of the action into the data's units. Undoing a warp would let one draw from the far tail swamp
    /// their mean, so those are held to their bounds.
    pub fn decode_actions(&self, draws: &mut [f64], raw: &[f64]) {
        for (value, (i, axis)) in draws.iter_mut().zip(self.action.iter().enumerate().cycle()) {
            let bound = match self.action_bounds.get(i) {
                Some(&bound) if axis.is_warped => bound,
                _ => f64::INFINITY,
            };
            *value = axis.decode(value.clamp(-bound, bound), raw);
        }
    }

    /// Turns the scaled x̂ with which each of the `rows` begins into the data's units.
    pub fn decode_estimates(&self, rows: &mut [f64], width: usize, state: &[f64]) {
        for row in rows.chunks_exact_mut(width) {
            for (value, axis) in row.iter_mut().zip(&self.estimate) {
                *value = axis.decode(*value, state);
            }
        }
    }

    /// The labels of all components together.
    pub fn label_count(&self) -> usize {
        self.categories.iter().map(|category| category.labels.len()).sum()
    }

    /// The components of the action that are bins.
    pub fn bin_columns(&self) -> std::ops::Range<usize> {
        self.bins.as_ref().map_or(0..0, |scaling| scaling.bins.columns.clone())
    }

    /// Writes the components of `action` that are numbers, and appends a flag for each label that
    /// says whether it is the one seen.
    pub fn split_action(&self, action: &[f64], numbers: &mut Vec<f64>, flags: &mut Vec<f32>) {
        let in_bins = self.bin_columns();
        let is_number =
            |i: &usize| !in_bins.contains(i) && self.categories.iter().all(|category| category.column != *i);
        numbers.clear();
        numbers.extend((0..action.len()).filter(is_number).map(|i| action[i]));
        numbers.resize(self.action.len(), f64::NAN);
        for category in &self.categories {
            let seen = category.place(action[category.column]);
            flags.extend((0..category.labels.len()).map(|place| f32::from(seen == Some(place))));
        }
    }

    /// How much of `action` a filter can use. `marginalises` says whether part of one will do.
    pub fn action_status(&self, action: &[f64], raw: &[f64], marginalises: bool) -> ActionStatus {
        let is_impossible =
            |(axis, &value): (&Axis, &f64)| value.is_infinite() || axis.offset(value, raw).abs() > IMPOSSIBLE;
        match action.iter().filter(|value| value.is_nan()).count() {
            _ if self.action.iter().zip(action).any(is_impossible) => {
                ActionStatus::Missing(Some(Warning::ImpossibleMeasurement))
            }
            0 => ActionStatus::Observed,
            missing if missing == action.len() => ActionStatus::Missing(None),
            _ if marginalises => ActionStatus::Partial,
            _ => ActionStatus::Missing(Some(Warning::PartialActionIgnored)),
        }
    }

    /// How many scales number `i` of the action lies from its anchor, unless it is missing or impossible.
    pub fn action_offset(&self, i: usize, value: f64, raw: &[f64]) -> Option<f64> {
        Some(self.action[i].offset(value, raw)).filter(|offset| offset.abs() <= IMPOSSIBLE)
    }

    /// The most that this offset can move in one step without a glitch.
    pub fn largest_jump(&self, i: usize) -> f64 {
        let unwarped = |(axis, &bound): (&Axis, &f64)| if axis.is_warped { bound.sinh() } else { bound };
        match (self.action_bounds.get(i), self.action[i].is_warped) {
            (Some(bound), true) => WILD_IF_WARPED * bound.sinh(),
            (Some(bound), false) => WILD * bound,
            (None, true) => f64::INFINITY,
            // An action without heavy tails strays no farther than the x̂ that it follows.
            (None, false) => WILD * self.estimate.iter().zip(&self.bounds).map(unwarped).fold(0.0, f64::max),
        }
    }

    /// Whether it can scale rows with these widths of x, u and a.
    pub fn fits(&self, state: usize, input: usize, action: usize) -> bool {
        let raw = 2 * state + input + 2 * usize::from(self.line_of_sight) + self.derived.width();
        self.derived.fits(state, input)
            && self.motion.width() <= state
            && self.inputs.iter().all(|input| input.source < raw)
            && (!self.line_of_sight || state.min(input) >= 2)
            && self.reads_state == (state > 0)
            && self.action.len() == action.saturating_sub(self.categories.len() + self.bin_columns().len()).max(1)
            && self.categories.iter().all(|category| category.column < action && !category.labels.is_empty())
            && self.categories.is_sorted_by(|a, b| a.column < b.column)
            && [action, self.estimate.len(), self.context_width(), self.horizon].iter().all(|&size| size > 0)
            && self.bounds.len() == self.estimate.len()
            && self.bounds.iter().all(|&bound| bound > 0.0)
    }
}

#[cfg(test)]
mod tests;
