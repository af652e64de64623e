//! From the data's units to the networks', and back.

mod action;
mod axis;
mod fit;
mod periodogram;
mod robust;

pub(crate) use action::ActionStatus;
pub use axis::Axis;

use crate::error::Result;
use dipf_filters::{Visible, Warning, limits};
use serde::{Deserialize, Serialize};

/// An action this many scales out has no likelihood that `f32` can hold.
const IMPOSSIBLE: f64 = 1e9;
/// The time constants, in steps, of the features that tell how long the attacker has been tracking.
const SETTLING: [f64; 3] = [2.0, 8.0, 32.0];

/// What x̂ is measured from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Anchor {
    /// The defender's state, for each component that stays close to it.
    Auto,
    None,
    State,
}

/// The `[model.features]` table.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Features {
    anchor: Anchor,
    warp: bool,
    history: bool,
    line_of_sight: bool,
    pub frequencies: usize,
    pub embedding: usize,
}

impl Default for Features {
    fn default() -> Self {
        Self { anchor: Anchor::Auto, warp: true, history: true, line_of_sight: false, frequencies: 2, embedding: 0 }
    }
}

impl Features {
    pub fn check(&self) -> Result<()> {
        limits::check("model.features.frequencies", self.frequencies.max(1), 64)?;
        Ok(limits::check("model.features.embedding", self.embedding.max(1), limits::DIMENSION)?)
    }
}

/// One input of the networks.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Input {
    /// Its place in what [`Scaling::gather`] collects.
    source: usize,
    axis: Axis,
    /// Whether it reads the previous state, and so is zero when the filter starts.
    looks_back: bool,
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
    pub action: Vec<Axis>,
    /// No component of a scaled particle leaves ± its bound.
    pub bounds: Vec<f64>,
    pub frequencies: Vec<f64>,
    /// The length of the longest training series.
    pub horizon: usize,
}

impl Scaling {
    /// Collects x, u, perhaps the range and bearing from u to x, and the previous x.
    pub fn gather(&self, series: Visible, index: usize, raw: &mut Vec<f64>) {
        let state_at = |index| if self.reads_state { series.state(index) } else { &[] };
        let state = state_at(index);
        let input = series.input(index);
        raw.clear();
        raw.extend(state.iter().chain(input));
        if self.line_of_sight {
            let east = state[0] - input[0];
            let north = state[1] - input[1];
            raw.extend([east.hypot(north), north.atan2(east)]);
        }
        raw.extend(state_at(index.saturating_sub(1)));
    }

    fn settling(&self) -> &'static [f64] {
        if self.frequencies.is_empty() { &[] } else { &SETTLING }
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
                input.axis.push_features(raw[input.source], raw, context);
            }
        }
        if self.marks_start {
            context.push(f32::from(starts));
        }
        // The floor keeps denormal numbers, which are slow, out of long series.
        context.extend(self.settling().iter().map(|time| (-((step - 1) as f64 / time).min(20.0)).exp() as f32));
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

    /// Whether it can scale rows with these widths of x, u and a.
    pub fn fits(&self, state: usize, input: usize, action: usize) -> bool {
        let raw = 2 * state + input + 2 * usize::from(self.line_of_sight);
        self.inputs.iter().all(|input| input.source < raw)
            && (!self.line_of_sight || state.min(input) >= 2)
            && self.reads_state == (state > 0)
            && self.action.len() == action
            && [action, self.estimate.len(), self.context_width(), self.horizon].iter().all(|&size| size > 0)
            && self.bounds.len() == self.estimate.len()
            && self.bounds.iter().all(|&bound| bound > 0.0)
    }
}
