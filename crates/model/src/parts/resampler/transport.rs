//! Entropy-regularised optimal transport (Corenflos et al., arXiv 2102.07850).

use super::{Resampler, ResamplerInit};
use crate::error::{Result, require};
use crate::nn::Builder;
use crate::ops::{self, WeightedPoints};
use crate::particles::{Cloud, FilterContext};
use dipf_filters::limits;
use dipf_kernels::Sinkhorn;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Transport {
    epsilon: f64,
    tolerance: f64,
    max_iterations: usize,
}

impl Default for Transport {
    fn default() -> Self {
        Self { epsilon: 0.1, tolerance: 0.005, max_iterations: 200 }
    }
}

impl ResamplerInit for Transport {
    fn init(&self, _: &mut Builder) -> Result<Box<dyn Resampler>> {
        require((1e-6..=1e6).contains(&self.epsilon), "model.resampler.epsilon must be between 1e-6 and 1e6")?;
        require((0.0..=1.0).contains(&self.tolerance), "model.resampler.tolerance must be between 0 and 1")?;
        limits::check("model.resampler.max_iterations", self.max_iterations, 1_000_000)?;
        Ok(Box::new(self.clone()))
    }

    fn matrices(&self, is_fused: bool) -> Option<usize> {
        Some(if is_fused { 0 } else { 12 })
    }
}

impl Resampler for Transport {
    fn resample(&self, cloud: Cloud, context: &mut FilterContext) -> Result<Cloud> {
        let Self { epsilon, tolerance, max_iterations } = *self;
        let solver = Sinkhorn { epsilon: epsilon as f32, tolerance: tolerance as f32, max_iterations };
        let points =
            WeightedPoints { particles: &cloud.particles, log_weights: &cloud.log_weights, dimension: cloud.dimension };
        let moved = ops::transport(solver, &points, &context.compute)?;
        context.transport.push(moved.iterations);
        Ok(Cloud::uniform(moved.particles, cloud.dimension, &context.compute))
    }
}
