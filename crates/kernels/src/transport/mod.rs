//! Resampling by entropy-regularised optimal transport.
//!
//! The plan's rows are the new, equally weighted particles, and its columns the old, weighted
//! ones. Row i is `softmax_j(potentialⱼ − |zᵢ − zⱼ|²/ε)`, so one potential per particle is all that
//! the backward pass needs, however many iterations it took to find.

mod adjoint;
mod order;
mod problem;
mod solve;

use crate::simd::dispatch;

/// A particle with less than this share of the weight is given none.
pub const NEGLIGIBLE_WEIGHT: f32 = 1e-10;

/// Keeps the backward pass's linear system regular. It is singular along constants, and nearly so between modes that
/// exchange no mass.
pub const DAMPING: f32 = 1e-5;

/// The solver's settings.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sinkhorn {
    /// The regularisation, against squared distances in the standardised cloud.
    pub epsilon: f32,
    /// How far the marginals may be off, in L1.
    pub tolerance: f32,
    /// The cap on iterations.
    pub max_iterations: usize,
}

/// A batch of weighted clouds.
#[derive(Debug, Clone, Copy)]
pub struct Clouds<'a> {
    /// The size of each cloud.
    pub particles: usize,
    /// How many of a particle's values are its position. The rest are carried along.
    pub dimension: usize,
    /// `[clouds, particles, values]`.
    pub values: &'a [f32],
    /// `[clouds, particles]`, not necessarily normalised.
    pub log_weights: &'a [f32],
}

impl Clouds<'_> {
    fn width(&self) -> usize {
        self.values.len() / self.log_weights.len()
    }
}

/// How one cloud's iteration ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Convergence {
    /// The marginals were met after this many iterations.
    Met(usize),
    /// The cap came first. The particles are still averages of the old ones.
    Capped,
}

/// The resampled clouds.
#[derive(Debug, Clone)]
pub struct Transport {
    /// In the shape of the old values.
    pub values: Vec<f32>,
    /// For [`Sinkhorn::backward`].
    pub potentials: Vec<f32>,
    /// One per cloud.
    pub convergence: Vec<Convergence>,
}

/// The gradients of a batch of clouds.
#[derive(Debug, Clone)]
pub struct TransportGradients {
    /// Of the values.
    pub values: Vec<f32>,
    /// Of the log-weights.
    pub log_weights: Vec<f32>,
}

impl Sinkhorn {
    /// Moves each particle to the plan's weighted average of the old ones.
    pub fn transport(self, clouds: Clouds) -> Transport {
        dispatch(solve::Solve { settings: self, clouds })
    }

    /// The share of its residual at which the backward pass's solve stops.
    pub fn adjoint_tolerance(self) -> f32 {
        self.tolerance.clamp(1e-5, 2e-3)
    }

    /// The gradients at the fixed point, given those of the new values.
    pub fn backward(self, clouds: Clouds, potentials: &[f32], upstream: &[f32]) -> TransportGradients {
        dispatch(adjoint::Adjoint { settings: self, clouds, potentials, upstream })
    }
}

#[cfg(test)]
mod tests;
