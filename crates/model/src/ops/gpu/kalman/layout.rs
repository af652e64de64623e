//! Where a series' numbers lie in the buffers of one step.

use super::innovation::Innovation;
use cubecl::prelude::*;
use dipf_kernels::Kalman;

/// A step's history has, for each series, a belief for the prediction and one after each measurement. A belief is a
/// mean and a covariance, followed by what the next measurement found of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct Layout {
    pub n: usize,
    pub measurements: usize,
    pub units: usize,
}

impl Layout {
    pub fn entries(self) -> usize {
        self.n * self.n
    }

    /// P h.
    pub fn cross(self) -> usize {
        self.n + self.entries()
    }

    /// hᵀP h, and then ν.
    pub fn spread(self) -> usize {
        self.cross() + self.n
    }

    /// The factor by which a prediction was limited.
    pub fn shrunk(self) -> usize {
        self.spread() + 2
    }

    pub fn belief_width(self) -> usize {
        self.shrunk() + 1
    }

    /// A gradient's mean and covariance are followed by room for a matrix.
    pub fn adjoint_width(self) -> usize {
        self.cross() + self.entries()
    }
}

#[cube]
pub fn belief_at(slot: usize, #[comptime] layout: Layout) -> usize {
    (CUBE_POS * comptime!(layout.measurements + 1) + slot) * comptime!(layout.belief_width())
}

/// Of A, which b and G follow.
#[cube]
pub fn dynamics_at(row: usize, #[comptime] layout: Layout) -> usize {
    row * comptime!(2 * layout.entries() + layout.n)
}

/// Of h, which the fields follow.
#[cube]
pub fn measurement_at(row: usize, i: usize, #[comptime] layout: Layout) -> usize {
    (row * layout.measurements + i) * comptime!(layout.n + Kalman::FIELDS)
}

/// For the measurement whose `fields` begin there.
#[cube]
pub fn innovation_of(measurements: &[f32], fields: usize, spread: f32, value: f32) -> Innovation {
    Innovation::new(
        value,
        spread + measurements[fields + 1],
        spread + measurements[fields + 2],
        measurements[fields + 3],
    )
}
