use crate::particles::Cloud;
use burn::tensor::Tensor;

/// The posteriors of some steps, one under another.
pub(crate) struct FilterOutput {
    /// The scaled x̂ alone, with normalised weights.
    pub posterior: Cloud,
    /// The log-density of each scaled action given the earlier ones: `[rows, 1, 1]`.
    pub evidence: Option<Tensor<3>>,
}

impl FilterOutput {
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
