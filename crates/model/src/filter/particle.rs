//! The one particle loop over tensors. Every variant is a part that plugs into it.

use super::output::FilterOutput;
use crate::batch::StepInput;
use crate::error::Result;
use crate::ops::{Reweighed, columns, reweigh};
use crate::particles::{Cloud, Descent, FilterContext};
use crate::parts::likelihood::{Categorical, Likelihood};
use crate::parts::proposal::Proposal;
use crate::parts::resampler::Resampler;
use burn::tensor::Tensor;

pub(crate) struct ParticleFilter {
    pub proposal: Box<dyn Proposal>,
    pub likelihood: Box<dyn Likelihood>,
    pub categorical: Option<Categorical>,
    /// The numbers of a particle that the likelihood reads: x̂, and with linear parts its memory too.
    pub scored: usize,
}

impl ParticleFilter {
    /// Moves `cloud` on by one step, and returns that step's posterior.
    ///
    /// log wₖ = log wₖ₋₁ + log p(aₖ | x̂ₖ) + log p(x̂ₖ | x̂ₖ₋₁) − log q(x̂ₖ | x̂ₖ₋₁, aₖ), which is equation 19 of
    /// "Inverse Particle Filter" with y marginalised. The weights' sum estimates p(aₖ | a₁:ₖ₋₁).
    pub fn step(
        &self,
        cloud: &mut Cloud,
        resampler: &dyn Resampler,
        input: &StepInput,
        context: &mut FilterContext,
    ) -> Result<FilterOutput> {
        // 1. Draw.
        if let Some(moved) = self.proposal.look_ahead(cloud, input, &context.compute) {
            *cloud = moved;
        }
        let parents = cloud.particles.clone();
        let drawn = self.proposal.propose(parents.clone(), input, context)?;
        let estimates = columns(drawn.particles.clone(), 0, cloud.dimension);

        // 2. Weigh.
        let scored = if self.scored == cloud.dimension {
            estimates.clone()
        } else {
            columns(drawn.particles.clone(), 0, self.scored)
        };
        let mut log_likelihood = input.where_acted(self.likelihood.log_likelihood(scored, input)?);
        if let Some(categorical) = &self.categorical {
            log_likelihood = log_likelihood + categorical.log_likelihood(estimates.clone(), input);
        }

        let mut log_weights = cloud.log_weights.clone();
        if let Some(correction) = drawn.log_correction {
            log_weights = log_weights + correction;
        }
        let Reweighed { log_weights, evidence } = reweigh(log_weights, log_likelihood);

        // 3. Estimate, before resampling adds its noise.
        let posterior = Cloud { particles: estimates, log_weights: log_weights.clone(), dimension: cloud.dimension };

        // 4. Resample.
        let weighted = Cloud { particles: drawn.particles, log_weights, ..*cloud };
        *cloud = match context.lineage.take() {
            Some(lineage) => self.resample_traced(weighted, parents, lineage, resampler, context)?,
            None => resampler.resample(weighted, context)?,
        };
        Ok(FilterOutput { posterior, evidence: Some(evidence) })
    }

    /// Sends each particle's number through the resampler with it, and adds the step to the context's `lineage`.
    fn resample_traced(
        &self,
        cloud: Cloud,
        parents: Tensor<3>,
        mut lineage: Vec<Descent>,
        resampler: &dyn Resampler,
        context: &mut FilterContext,
    ) -> Result<Cloud> {
        let [batch, count, width] = cloud.particles.dims();
        let numbers =
            context.compute.tensor((0..batch * count).map(|i| (i % count) as f32).collect(), [batch, count, 1]);
        let [parents, children] = [parents, cloud.particles.clone()].map(|all| columns(all, 0, self.scored));
        let numbered = Cloud { particles: Tensor::cat(vec![cloud.particles, numbers], 2), ..cloud };
        let resampled = resampler.resample(numbered, context)?;
        lineage.push(Descent { parents, children, survivors: columns(resampled.particles.clone(), width, 1) });
        context.lineage = Some(lineage);
        Ok(Cloud { particles: columns(resampled.particles, 0, width), ..resampled })
    }
}
