//! All that a tracker is made of.

use super::quantity::{Quantity, RowNoise};
use super::row::Row;
use dipf_filters::{AttackerSpec, Noise};

/// A function with additive noise.
pub struct NoisyMap {
    pub map: Quantity,
    pub noise: RowNoise,
    pub angles: Vec<bool>,
}

pub struct FalseAlarms {
    /// Of a Poisson count.
    pub mean: Quantity,
    /// Of the box around the expected plot, in which they are uniform.
    pub half_widths: Quantity,
    pub most: Option<usize>,
}

/// What PDA takes the scan to be.
pub struct Pda {
    pub detection: Quantity,
    /// False plots for each unit of volume.
    pub density: Quantity,
}

pub struct TrackStart {
    pub mean: Quantity,
    pub reads_a_plot: bool,
    pub spread: Noise,
    pub error: Option<Noise>,
}

pub struct Dropping {
    pub when: Quantity,
    pub start: TrackStart,
}

pub struct Tracker {
    pub spec: AttackerSpec,
    pub row: Row,
    pub sensor: NoisyMap,
    pub detection: Quantity,
    pub false_alarms: Option<FalseAlarms>,
    /// f and h, as the attacker has them.
    pub transition: NoisyMap,
    pub believed_sensor: NoisyMap,
    pub gate: Option<Quantity>,
    /// Without it, the nearest plot is taken.
    pub pda: Option<Pda>,
    pub start: TrackStart,
    pub dropping: Option<Dropping>,
    pub action: Option<NoisyMap>,
    /// The probabilities of each category's values.
    pub categories: Vec<Quantity>,
}
