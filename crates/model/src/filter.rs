//! The one particle loop over tensors. Every variant is a part that plugs into it.

use crate::error::Result;
use crate::likelihood::Likelihood;
use crate::ops::{columns, log_sum_exp};
use crate::pass::Pass;
use crate::proposal::Proposal;
use crate::resampler::Resampler;
use crate::{Compute, Frame};
use burn::tensor::Tensor;

/// Weighted particles for each series of a batch.
#[derive(Clone)]
pub(crate) struct Cloud {
    /// `[batch, particles, _]`: the scaled x̂, then whatever else a particle carries.
    pub particles: Tensor<3>,
    /// `[batch, particles, 1]`.
    pub log_weights: Tensor<3>,
    /// The width of x̂.
    pub dimension: usize,
}

impl Cloud {
    pub fn uniform(particles: Tensor<3>, dimension: usize, compute: &Compute) -> Self {
        let [batch, count, _] = particles.dims();
        let log_weights = compute.precise(vec![-(count as f64).ln(); batch * count], [batch, count, 1]);
        Self { particles, log_weights, dimension }
    }

    pub fn estimates(&self) -> Tensor<3> {
        columns(self.particles.clone(), 0, self.dimension)
    }

    /// The same cloud, through which no gradient passes.
    pub fn detached(self) -> Self {
        let cut = Tensor::without_autodiff;
        Self { particles: cut(self.particles), log_weights: cut(self.log_weights), ..self }
    }
}

/// The posteriors of some steps, one under another.
pub(crate) struct Trace {
    /// The scaled x̂ alone, with normalised weights.
    pub posterior: Cloud,
    /// The log-density of each scaled action given the earlier ones: `[rows, 1, 1]`.
    pub evidence: Option<Tensor<3>>,
}

impl Trace {
    pub fn stack(steps: &[Self]) -> Self {
        let stacked = |part: fn(&Self) -> Tensor<3>| Tensor::cat(steps.iter().map(part).collect(), 0);
        let evidence: Option<Vec<_>> = steps.iter().map(|step| step.evidence.clone()).collect();
        let posterior = Cloud {
            particles: stacked(|step| step.posterior.particles.clone()),
            log_weights: stacked(|step| step.posterior.log_weights.clone()),
            dimension: steps[0].posterior.dimension,
        };
        Self { posterior, evidence: evidence.map(|terms| Tensor::cat(terms, 0)) }
    }
}

pub(crate) struct ParticleFilter {
    pub proposal: Box<dyn Proposal>,
    pub likelihood: Box<dyn Likelihood>,
}

impl ParticleFilter {
    /// Moves `cloud` on by one step, and returns that step's posterior.
    pub fn step(&self, cloud: &mut Cloud, resampler: &dyn Resampler, now: &Frame, pass: &mut Pass) -> Result<Trace> {
        // 1. Draw.
        let drawn = self.proposal.propose(cloud.particles.clone(), now, pass)?;
        let estimates = columns(drawn.particles.clone(), 0, cloud.dimension);

        // 2. Weigh. Taking out the best fit first keeps the prediction if all fit equally badly.
        let fit = now.where_acted(self.likelihood.log_likelihood(estimates.clone(), now)?);
        let best_fit = fit.clone().without_autodiff().max_dim(1);
        let predicted = drawn.log_correction.into_iter().fold(cloud.log_weights.clone(), |sum, term| sum + term);
        let log_weights = predicted + (fit - best_fit.clone());
        let normaliser = log_sum_exp(log_weights.clone(), 1);
        let log_weights = log_weights - normaliser.clone();

        // 3. Estimate, before resampling adds its noise.
        let posterior = Cloud { particles: estimates, log_weights: log_weights.clone(), dimension: cloud.dimension };

        // 4. Resample.
        *cloud = resampler.resample(Cloud { particles: drawn.particles, log_weights, ..*cloud }, pass)?;
        Ok(Trace { posterior, evidence: Some(normaliser + best_fit) })
    }
}
