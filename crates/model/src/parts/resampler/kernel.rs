//! Kernel resampling (Younis and Sudderth, NeurIPS 2023): draw from the cloud's kernel density m,
//! and let importance weights carry the gradient.

use super::{Resampler, ResamplerInit};
use crate::error::{Result, require};
use crate::nn::{Builder, KernelDensity};
use crate::ops::{columns, gradient_of};
use crate::particles::{Cloud, FilterContext};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct KernelConfig {
    /// Where the learned bandwidths start, in scales.
    bandwidth: f64,
}

impl Default for KernelConfig {
    fn default() -> Self {
        Self { bandwidth: 0.1 }
    }
}

impl ResamplerInit for KernelConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Resampler>> {
        require((0.003..=2.0).contains(&self.bandwidth), "model.resampler.bandwidth must be between 0.003 and 2")?;
        Ok(Box::new(KernelResampler(KernelDensity::new(builder, self.bandwidth)?)))
    }

    fn has_kernel(&self) -> bool {
        true
    }

    fn matrices(&self, _: bool) -> Option<usize> {
        Some(24)
    }
}

struct KernelResampler(KernelDensity);

impl Resampler for KernelResampler {
    /// A child at x weighs m(x) / (N sg(m(x))), where sg stops the gradient. It takes all that it
    /// carries besides x̂ from its parent.
    fn resample(&self, cloud: Cloud, context: &mut FilterContext) -> Result<Cloud> {
        let [_, count, width] = cloud.particles.dims();
        let dimension = cloud.dimension;
        let parents =
            context.ancestors(cloud.log_weights.clone().without_autodiff().exp())?.pick(cloud.particles.clone());
        let estimates = columns(parents.clone(), 0, dimension).without_autodiff() + self.0.sample(count, context);
        let mut children = Cloud::uniform(estimates.clone(), dimension, &context.compute);
        if width > dimension {
            children.particles =
                Tensor::cat(vec![estimates.clone(), columns(parents, dimension, width - dimension)], 2);
        }
        if cloud.particles.is_tracked() || cloud.log_weights.is_tracked() || self.0.is_tracked() {
            children.log_weights = children.log_weights + gradient_of(self.0.log_density(&cloud, &estimates, None));
        }
        Ok(children)
    }

    fn kernel(&self) -> Option<&KernelDensity> {
        Some(&self.0)
    }
}
