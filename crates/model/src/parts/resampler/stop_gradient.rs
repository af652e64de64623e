//! Systematic resampling whose even weights keep their parents' gradients (Ścibior and Wood,
//! arXiv 2106.10314).

use super::{Resampler, ResamplerInit};
use crate::error::Result;
use crate::nn::Builder;
use crate::ops::gradient_of;
use crate::particles::{Cloud, FilterContext};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct StopGradient {}

impl ResamplerInit for StopGradient {
    fn init(&self, _: &mut Builder) -> Result<Box<dyn Resampler>> {
        Ok(Box::new(Self {}))
    }
}

impl Resampler for StopGradient {
    /// A child of parent i weighs wᵢ / (N sg(wᵢ)), where sg stops the gradient.
    fn resample(&self, cloud: Cloud, context: &mut FilterContext) -> Result<Cloud> {
        let count = cloud.particles.dims()[1] as f64;
        let ancestors = context.ancestors(cloud.log_weights.clone().without_autodiff().exp())?;
        let log_weights = gradient_of(ancestors.pick(cloud.log_weights)) - count.ln();
        Ok(Cloud { particles: ancestors.pick(cloud.particles), log_weights, dimension: cloud.dimension })
    }
}
