//! The marginal particle filter (Klaas, de Freitas and Doucet, UAI 2005), with its parents drawn by weights
//! that have no gradient. It weighs each child against every parent, so it resamples as the next step begins.

use super::{Resampler, ResamplerInit};
use crate::error::Result;
use crate::nn::Builder;
use crate::particles::{Cloud, FilterContext};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Marginal {}

impl ResamplerInit for Marginal {
    fn init(&self, _: &mut Builder) -> Result<Box<dyn Resampler>> {
        Ok(Box::new(Self {}))
    }

    fn matrices(&self, _: bool) -> Option<usize> {
        Some(6)
    }
}

impl Resampler for Marginal {
    fn resample(&self, cloud: Cloud, _: &mut FilterContext) -> Result<Cloud> {
        Ok(cloud)
    }

    fn is_marginal(&self) -> bool {
        true
    }
}
