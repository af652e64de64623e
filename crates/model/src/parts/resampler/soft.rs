//! Soft resampling (Karkus et al., arXiv 1805.08975): draw from a blend of the weights and the
//! uniform law, and correct by importance weights, which carry the gradient.

use super::{Resampler, ResamplerInit};
use crate::error::{Result, require};
use crate::nn::Builder;
use crate::ops::{Blended, blend};
use crate::particles::{Cloud, FilterContext};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Soft {
    /// The weights' share of the blend.
    lambda: f64,
}

impl Default for Soft {
    fn default() -> Self {
        Self { lambda: 0.7 }
    }
}

impl ResamplerInit for Soft {
    fn init(&self, _: &mut Builder) -> Result<Box<dyn Resampler>> {
        require((0.0..1.0).contains(&self.lambda), "model.resampler.lambda must be at least 0 and less than 1")?;
        Ok(Box::new(self.clone()))
    }
}

impl Resampler for Soft {
    /// Parents are drawn by qᵢ = λwᵢ + (1 − λ)/N, and a child of parent i weighs wᵢ / (N qᵢ).
    fn resample(&self, cloud: Cloud, context: &mut FilterContext) -> Result<Cloud> {
        let Blended { expected_copies, log_ratios } = blend(cloud.log_weights, self.lambda, &context.compute);
        let ancestors = context.ancestors(expected_copies)?;
        let log_weights = ancestors.pick(log_ratios);
        Ok(Cloud { particles: ancestors.pick(cloud.particles), log_weights, dimension: cloud.dimension })
    }
}
