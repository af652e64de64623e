//! Mixtures of Gaussians or Student-t densities whose parameters differ from row to row.
//!
//! Within a component, entry i of a draw is `meanᵢ + scaleᵢ·εᵢ + Σ_{j<i} shearᵢⱼ·(valueⱼ − meanⱼ)`.
//! That reaches every covariance, and needs no factorisation in either direction.

mod density;
mod draw;
mod rows;

use crate::simd::dispatch;
use std::ops::RangeInclusive;

/// Log-scales are clamped to this range.
pub const LOG_SCALE_RANGE: RangeInclusive<f32> = -9.0..=5.0;

/// How much of a component's covariance its parameters set.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Spread {
    /// None of it: every entry has this log-scale.
    Fixed(f32),
    /// A log-scale per entry.
    Diagonal,
    /// Those, and the shears.
    Full,
}

/// The distribution of each ε.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Tail {
    /// Student-t's degrees of freedom, or `None` for a Gaussian.
    pub dof: Option<f32>,
    /// The log-density at zero.
    pub log_peak: f32,
}

/// The shape of a mixture. A row of its parameters holds all logits (unless there is one
/// component), then all means, all log-scales and all shears.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Mixture {
    /// The number of components.
    pub components: usize,
    /// The length of a value.
    pub dimension: usize,
    /// The form of the covariances.
    pub spread: Spread,
    /// The form of the tails.
    pub tail: Tail,
}

impl Mixture {
    /// The number of logits, means, log-scales and shears in a row of parameters.
    pub fn sections(&self) -> [usize; 4] {
        let k = self.components;
        let d = self.dimension;
        let scales = if matches!(self.spread, Spread::Fixed(_)) { 0 } else { k * d };
        [if k > 1 { k } else { 0 }, k * d, scales, if self.spread == Spread::Full { k * d * (d - 1) / 2 } else { 0 }]
    }

    /// The length of a row of parameters.
    pub fn width(&self) -> usize {
        self.sections().iter().sum()
    }

    /// The length of a row of [`sample`](Self::sample)'s noise and of its result.
    pub fn draw_width(&self) -> usize {
        self.dimension + usize::from(self.components > 1)
    }

    /// Each row's log-density. Entries whose `mask` is 0 are left out, which marginalises them
    /// if the spread is not full, or if they come last.
    pub fn log_density(&self, parameters: &[f32], values: &[f32], mask: Option<&[f32]>) -> Vec<f32> {
        dispatch(density::Forward { mixture: *self, parameters, values, mask })
    }

    /// The gradients of [`log_density`](Self::log_density)'s parameters and values.
    pub fn log_density_backward(
        &self,
        parameters: &[f32],
        values: &[f32],
        mask: Option<&[f32]>,
        upstream: &[f32],
    ) -> [Vec<f32>; 2] {
        dispatch(density::Backward { forward: density::Forward { mixture: *self, parameters, values, mask }, upstream })
    }

    /// A draw per row from its ε. With several components the noise ends in a uniform number
    /// that picks one, and the draw ends in that one's log-probability.
    pub fn sample(&self, parameters: &[f32], noise: &[f32]) -> Vec<f32> {
        dispatch(draw::Forward { mixture: *self, parameters, noise })
    }

    /// The gradient of [`sample`](Self::sample)'s parameters.
    pub fn sample_backward(&self, parameters: &[f32], noise: &[f32], upstream: &[f32]) -> Vec<f32> {
        dispatch(draw::Backward { forward: draw::Forward { mixture: *self, parameters, noise }, upstream })
    }
}
