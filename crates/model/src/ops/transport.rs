//! Resampling by entropy-regularised optimal transport, differentiated at the fixed point.

use super::bridge::Operands;
use super::{columns, gradient_of, log_sum_exp, squared_distances};
use crate::device::Compute;
use crate::error::{ModelError, Result};
use burn::tensor::Tensor;
use dipf_kernels::{Clouds, Convergence, DAMPING, NEGLIGIBLE_WEIGHT, Sinkhorn};
use std::f32::consts::LN_2;

/// 2²⁰ terms of a series whose ratio is at most 1 − `DAMPING` leave nothing of it.
const SQUARINGS: usize = 20;
/// A unit's loop over a cloud cannot be cut into launches, and Mesa's software driver silently ends a longer one.
const MOST_PARTICLES_IN_SOFTWARE: usize = 40_000;

/// How each cloud's iteration ended. A device's counts stay there until they are asked for.
pub enum Iterations {
    Counted(Vec<Convergence>),
    /// `[batch, 1, 1]`, negative where it did not converge.
    OnDevice(Box<Tensor<3>>),
}

impl Iterations {
    pub fn read(self) -> Result<Vec<Convergence>> {
        let outcome = |count: f64| if count >= 0.0 { Convergence::Met(count as usize) } else { Convergence::Capped };
        match self {
            Self::Counted(outcomes) => Ok(outcomes),
            Self::OnDevice(counts) => Ok(Compute::read(&counts)?.into_iter().map(outcome).collect()),
        }
    }
}

pub struct Transported {
    pub particles: Tensor<3>,
    pub iterations: Iterations,
}

/// Weighted points to be moved.
pub struct WeightedPoints<'a> {
    /// `[batch, particles, _]`.
    pub particles: &'a Tensor<3>,
    /// `[batch, particles, 1]`.
    pub log_weights: &'a Tensor<3>,
    /// The leading columns between which distances are measured.
    pub dimension: usize,
}

/// Moves each particle to the plan's average of the weighted ones: x̃ᵢ = N Σⱼ Pᵢⱼ xⱼ
/// (Corenflos et al., arXiv 2102.07850, the differentiable ensemble transform).
pub fn transport(solver: Sinkhorn, cloud: &WeightedPoints, compute: &Compute) -> Result<Transported> {
    if compute.is_software_adapter() && cloud.particles.dims()[1] > MOST_PARTICLES_IN_SOFTWARE {
        return Err(ModelError::Device(format!(
            "a software adapter transports at most {MOST_PARTICLES_IN_SOFTWARE} particles; use fewer, or the CPU"
        )));
    }
    #[cfg(feature = "wgpu")]
    if let Some([particles, counts]) =
        super::gpu::transport(solver, cloud.particles, cloud.log_weights, cloud.dimension)
    {
        return Ok(Transported { particles, iterations: Iterations::OnDevice(Box::new(counts)) });
    }
    match fused(solver, cloud) {
        Some(moved) => Ok(moved),
        None => by_tensors(solver, cloud, compute),
    }
}

fn fused(solver: Sinkhorn, cloud: &WeightedPoints) -> Option<Transported> {
    let operands = Operands::of([cloud.particles, cloud.log_weights])?;
    let shape = cloud.particles.dims();
    let dimension = cloud.dimension;
    let given = operands.slices();
    let found = solver.transport(Clouds { particles: shape[1], dimension, values: given[0], log_weights: given[1] });
    let particles = operands.finish(found.values, shape, move |given, upstream| {
        let clouds = Clouds { particles: shape[1], dimension, values: given[0], log_weights: given[1] };
        let gradients = solver.backward(clouds, &found.potentials, upstream);
        vec![gradients.values, gradients.log_weights]
    });
    Some(Transported { particles, iterations: Iterations::Counted(found.convergence) })
}

pub(super) fn by_tensors(solver: Sinkhorn, cloud: &WeightedPoints, compute: &Compute) -> Result<Transported> {
    let centre = cloud.particles.clone().mean_dim(1);
    let offsets = cloud.particles.clone() - centre.clone();
    let positions = columns(offsets.clone(), 0, cloud.dimension);
    let variance = positions.clone().square().mean_dim(1).max_dim(2);
    let variance = variance.clone().mask_fill(variance.lower_equal_scalar(1e-30), 1.0);
    let positions = positions / (variance * (cloud.dimension as f32 * solver.epsilon)).sqrt();
    let cost = squared_distances(&positions, &positions);

    let log_weights = cloud.log_weights.clone().swap_dims(1, 2);
    let log_weights = (log_weights.clone() - log_weights.detach().max_dim(2)).clamp_min(2.0 * NEGLIGIBLE_WEIGHT.ln());
    let problem = Problem { cost, log_weights: log_weights.clone() - log_sum_exp(log_weights, 2) };
    let fixed = Problem { cost: problem.cost.clone().detach(), log_weights: problem.log_weights.clone().detach() };
    let (mut potentials, counts) = fixed.solve(solver, compute)?;
    if problem.cost.is_tracked() || problem.log_weights.is_tracked() {
        // A Newton step of length zero: it carries the gradient of the fixed point.
        let shortfall = gradient_of(problem.log_weights.clone() - log_columns(problem.log_plan(&potentials)));
        potentials = potentials.clone() + shortfall.matmul(response(fixed.log_plan(&potentials)).swap_dims(1, 2));
    }
    let particles = problem.log_plan(&potentials).exp().matmul(offsets) + centre;
    Ok(Transported { particles, iterations: Iterations::OnDevice(Box::new(counts)) })
}

struct Problem {
    /// Over ε: `[batch, new, old]`.
    cost: Tensor<3>,
    /// `[batch, 1, old]`, as the potentials are.
    log_weights: Tensor<3>,
}

impl Problem {
    /// The plan, with rows that sum to one.
    fn log_plan(&self, potentials: &Tensor<3>) -> Tensor<3> {
        let logits = potentials.clone() - self.cost.clone();
        let logits = logits.clone() - logits.detach().max_dim(2);
        logits.clone() - logits.exp().sum_dim(2).log()
    }

    /// The potentials, and each cloud's count of iterations. Sinkhorn's update in logs is
    /// gⱼ ← gⱼ + log wⱼ − log Σᵢ Pᵢⱼ, here over-relaxed as in the CPU's kernel.
    fn solve(&self, solver: Sinkhorn, compute: &Compute) -> Result<(Tensor<3>, Tensor<3>)> {
        let mut potentials = self.log_weights.clone();
        let weights = self.log_weights.clone().exp();
        let mut counts = compute.zeros([weights.dims()[0], 1, 1]);
        for iteration in 0..=solver.max_iterations {
            let reached = log_columns(self.log_plan(&potentials));
            let met = (reached.clone().exp() - weights.clone()).abs().sum_dim(2).lower_equal_scalar(solver.tolerance);
            let active = counts.ones_like().mask_fill(met.clone(), 0.0);
            // Asking a GPU whether it is done would stall it, so there every iteration runs.
            if iteration == solver.max_iterations || !compute.is_gpu() && !Compute::read(&active)?.contains(&1.0) {
                counts = counts.mask_fill(met.bool_not(), -1.0);
                break;
            }
            let shortfall = self.log_weights.clone() - reached;
            let over_relaxed = shortfall.clone() + shortfall.clamp(-LN_2, LN_2) * 0.75;
            potentials = potentials + over_relaxed * active.clone();
            counts = counts + active;
        }
        Ok((potentials, counts))
    }
}

/// The log of each old particle's share of the plan.
fn log_columns(log_plan: Tensor<3>) -> Tensor<3> {
    let particles = log_plan.dims()[1] as f64;
    log_sum_exp(log_plan, 1) - particles.ln()
}

/// How the potentials answer a shortfall in the columns: (I − Q)⁻¹ = Π (I + Q^2ᵏ), where Q is the
/// chain that goes from an old particle to a new one and back, less its stationary part.
fn response(log_plan: Tensor<3>) -> Tensor<3> {
    let back = (log_plan.clone() - log_sum_exp(log_plan.clone(), 1)).exp().swap_dims(1, 2);
    let mut power = (back.matmul(log_plan.clone().exp()) - log_columns(log_plan).exp()) / (1.0 + DAMPING);
    let mut inverse = power.ones_like().triu(0).tril(0);
    for _ in 0..SQUARINGS {
        inverse = inverse.clone() + power.clone().matmul(inverse);
        power = power.clone().matmul(power);
    }
    inverse
}
