//! Systematic resampling. It keeps modes apart, but passes no gradient to the weights.

use super::{Resampler, ResamplerInit};
use crate::error::Result;
use crate::nn::Builder;
use crate::particles::{Cloud, FilterContext};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Systematic {}

impl ResamplerInit for Systematic {
    fn init(&self, _: &mut Builder) -> Result<Box<dyn Resampler>> {
        Ok(Box::new(Self {}))
    }
}

impl Resampler for Systematic {
    fn resample(&self, cloud: Cloud, context: &mut FilterContext) -> Result<Cloud> {
        let ancestors = context.ancestors(cloud.log_weights.without_autodiff().exp())?;
        Ok(Cloud::uniform(ancestors.pick(cloud.particles), cloud.dimension, &context.compute))
    }
}
