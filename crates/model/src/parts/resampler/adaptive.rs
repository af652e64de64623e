//! Resampling only when the effective sample size has fallen, around any resampler.

use super::Resampler;
use crate::error::Result;
use crate::nn::KernelDensity;
use crate::particles::{Cloud, FilterContext};
use burn::tensor::Tensor;

/// Has `inner` act only on the series whose ESS is below `share` of the particles, if one is given.
pub fn below_threshold(inner: Box<dyn Resampler>, share: Option<f64>) -> Box<dyn Resampler> {
    match share {
        Some(share) => Box::new(Adaptive { inner, share }),
        None => inner,
    }
}

struct Adaptive {
    inner: Box<dyn Resampler>,
    share: f64,
}

impl Resampler for Adaptive {
    fn resample(&self, cloud: Cloud, context: &mut FilterContext) -> Result<Cloud> {
        let count = cloud.particles.dims()[1] as f64;
        // ESS = 1 / Σ wᵢ².
        let ess = (cloud.log_weights.clone().without_autodiff() * 2.0).exp().sum_dim(1).recip();
        let is_low = ess.lower_scalar(self.share * count);
        // Resampling all and choosing afterwards needs no word from the device.
        let resampled = self.inner.resample(cloud.clone(), context)?;
        let choose = |kept: Tensor<3>, new: Tensor<3>| kept.mask_where(is_low.clone().expand(new.dims()), new);
        Ok(Cloud {
            particles: choose(cloud.particles, resampled.particles),
            log_weights: choose(cloud.log_weights, resampled.log_weights),
            dimension: cloud.dimension,
        })
    }

    fn kernel(&self) -> Option<&KernelDensity> {
        self.inner.kernel()
    }

    fn pretraining_loss(&self, cloud: &Cloud, context: &FilterContext) -> Option<Tensor<3>> {
        self.inner.pretraining_loss(cloud, context)
    }
}
