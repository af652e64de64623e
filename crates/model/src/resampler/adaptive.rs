//! Resampling only when the effective sample size has fallen, around any resampler.

use super::Resampler;
use crate::error::Result;
use crate::filter::Cloud;
use crate::pass::Pass;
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
    fn resample(&self, cloud: Cloud, pass: &mut Pass) -> Result<Cloud> {
        let count = cloud.particles.dims()[1] as f64;
        let ess = (cloud.log_weights.clone().without_autodiff() * 2.0).exp().sum_dim(1).recip();
        let is_low = ess.lower_scalar(self.share * count);
        // Resampling all and choosing afterwards needs no word from the device.
        let resampled = self.inner.resample(cloud.clone(), pass)?;
        let choose = |kept: Tensor<3>, new: Tensor<3>| kept.mask_where(is_low.clone().expand(new.dims()), new);
        Ok(Cloud {
            particles: choose(cloud.particles, resampled.particles),
            log_weights: choose(cloud.log_weights, resampled.log_weights),
            dimension: cloud.dimension,
        })
    }

    fn misfit(&self, cloud: &Cloud, pass: &Pass) -> Option<Tensor<3>> {
        self.inner.misfit(cloud, pass)
    }
}
