//! The one particle loop over tensors. Every variant is a part that plugs into it.

use super::output::FilterOutput;
use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::Convolution;
use crate::ops::{Reweighed, columns, log_sum_exp, reweigh};
use crate::particles::{Cloud, Descent, FilterContext};
use crate::parts::likelihood::{Categorical, Likelihood};
use crate::parts::proposal::{Pairwise, Proposal, Proposed};
use crate::parts::resampler::{Resampler, Systematic};
use burn::tensor::Tensor;

pub(crate) struct ParticleFilter {
    pub proposal: Box<dyn Proposal>,
    /// `None` if the proposal's correction has the action's likelihood in it.
    pub likelihood: Option<Box<dyn Likelihood>>,
    pub categorical: Option<Categorical>,
    /// The likelihood of a profile or an image.
    pub convolution: Option<Convolution>,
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
        let drawn = if resampler.is_marginal() {
            self.draw_marginally(cloud, input, context)?
        } else {
            self.proposal.propose(parents.clone(), input, context)?
        };
        let estimates = columns(drawn.particles.clone(), 0, cloud.dimension);

        // 2. Weigh.
        let Reweighed { log_weights, evidence } = self.weigh(cloud, &drawn, &estimates, input)?;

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

    fn weigh(&self, cloud: &Cloud, drawn: &Proposed, estimates: &Tensor<3>, input: &StepInput) -> Result<Reweighed> {
        let log_weights = cloud.log_weights.clone();
        let correction = drawn.log_correction.clone();
        let Some(likelihood) = &self.likelihood else {
            let log_likelihood = correction.unwrap_or_else(|| log_weights.zeros_like());
            return Ok(reweigh(log_weights, log_likelihood));
        };
        let scored = if self.scored == cloud.dimension {
            estimates.clone()
        } else {
            columns(drawn.particles.clone(), 0, self.scored)
        };
        let mut log_likelihood = match input.bins.map(|bins| bins.scores(estimates.clone())) {
            Some(of_bins) if input.has_bins_alone() => of_bins,
            of_bins => {
                of_bins.into_iter().fold(input.where_acted(likelihood.log_likelihood(scored, input)?), Tensor::add)
            }
        };
        if let Some(categorical) = &self.categorical {
            log_likelihood = log_likelihood + categorical.log_likelihood(estimates.clone(), input);
        }
        Ok(reweigh(correction.into_iter().fold(log_weights, |sum, correction| sum + correction), log_likelihood))
    }

    /// Resamples `cloud` by w̄ = sg(w), where sg stops the gradient, and draws its children. The correction of
    /// child i is log Σⱼ wⱼ p(x̂ᵢ | x̂ⱼ) − log Σⱼ w̄ⱼ q(x̂ᵢ | x̂ⱼ, a).
    fn draw_marginally(&self, cloud: &mut Cloud, input: &StepInput, context: &mut FilterContext) -> Result<Proposed> {
        let candidates = cloud.clone();
        *cloud = Systematic {}.resample(candidates.clone(), context)?;
        let Pairwise { drawn, transition, proposal } =
            self.proposal.propose_pairwise(cloud.particles.clone(), candidates.particles, input, context)?;
        let log_weights = candidates.log_weights.transpose();
        let proposal = proposal.unwrap_or_else(|| transition.clone());
        let mut log_correction = log_sum_exp(transition + log_weights.clone(), 2)
            - log_sum_exp(proposal + log_weights.without_autodiff(), 2);
        if let Some(log_choice) = drawn.log_correction {
            log_correction = log_correction + log_choice;
        }
        Ok(Proposed { particles: drawn.particles, log_correction: Some(log_correction) })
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
        let parents = columns(parents, 0, self.scored);
        let children = columns(cloud.particles.clone(), 0, self.scored);
        let numbered = Cloud { particles: Tensor::cat(vec![cloud.particles, numbers], 2), ..cloud };
        let resampled = resampler.resample(numbered, context)?;
        lineage.push(Descent { parents, children, survivors: columns(resampled.particles.clone(), width, 1) });
        context.lineage = Some(lineage);
        Ok(Cloud { particles: columns(resampled.particles, 0, width), ..resampled })
    }
}
