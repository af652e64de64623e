//! Systematic resampling. It keeps modes apart, but passes no gradient to the weights.

use super::ancestors::Ancestors;
use super::{Recipe, Resampler};
use crate::Builder;
use crate::error::Result;
use crate::filter::Cloud;
use crate::pass::Pass;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Systematic {}

impl Recipe for Systematic {
    fn init(&self, _: &mut Builder) -> Result<Box<dyn Resampler>> {
        Ok(Box::new(Self {}))
    }
}

impl Resampler for Systematic {
    fn resample(&self, cloud: Cloud, pass: &mut Pass) -> Result<Cloud> {
        let ancestors = Ancestors::draw(cloud.log_weights.without_autodiff().exp(), pass)?;
        Ok(Cloud::uniform(ancestors.pick(cloud.particles), cloud.dimension, &pass.compute))
    }
}
