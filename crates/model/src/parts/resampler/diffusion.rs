//! Diffusion resampling (Andersson and Zhao): noise is carried back to the weighted cloud, along the
//! reverse of an Ornstein-Uhlenbeck process whose score the cloud gives in closed form.

use super::{Resampler, ResamplerInit};
use crate::error::{Result, require};
use crate::nn::Builder;
use crate::ops::{attend, columns, side_by_side};
use crate::particles::{Cloud, FilterContext, NoiseShape};
use dipf_filters::limits;
use serde::{Deserialize, Serialize};

/// In squared scales. It keeps the gradient of a collapsed cloud finite.
const LEAST_VARIANCE: f64 = 1e-10;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Diffusion {
    steps: usize,
    time: f64,
    /// Whether it follows the probability flow, which adds no noise on the way.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    ode: bool,
}

impl Default for Diffusion {
    fn default() -> Self {
        Self { steps: 16, time: 2.0, ode: false }
    }
}

impl ResamplerInit for Diffusion {
    fn init(&self, _: &mut Builder) -> Result<Box<dyn Resampler>> {
        limits::check("model.resampler.steps", self.steps, 1000)?;
        require(
            self.time >= 0.01 && self.time <= 0.5 * self.steps as f64,
            "model.resampler.time must be between 0.01 and half of model.resampler.steps, or the steps are unstable",
        )?;
        Ok(Box::new(self.clone()))
    }

    fn matrices(&self, is_fused: bool) -> Option<usize> {
        Some(if is_fused { 0 } else { 10 * self.steps })
    }

    fn is_of_format_4(&self) -> bool {
        self.ode
    }

    fn copies(&self) -> usize {
        12 * self.steps
    }

    fn has_gpu_kernel(&self) -> bool {
        false
    }
}

impl Resampler for Diffusion {
    /// Works on z = (x − μ)/√v, where the process is dz = −z dt + √2 dW. With the time s left, particle j has
    /// spread to N(e⁻ˢ zⱼ, σ²) with σ² = 1 − e⁻²ˢ, and u gains (2 score + u) Δ + √(2Δ) ξ, or by the ODE (score + u) Δ.
    ///
    /// Noise has no place in a memory or a covariance, so what a particle carries is averaged by the last step's shares.
    fn resample(&self, cloud: Cloud, context: &mut FilterContext) -> Result<Cloud> {
        let [_, count, width] = cloud.particles.dims();
        let dimension = cloud.dimension;
        let weights = cloud.log_weights.clone().exp();
        let mean = (cloud.estimates() * weights.clone()).sum_dim(1);
        let centred = cloud.estimates() - mean.clone();
        let deviation = ((centred.clone().square() * weights).sum_dim(1) + LEAST_VARIANCE).sqrt();
        let standard = centred / deviation.clone();

        let draws = if self.ode { 1 } else { self.steps + 1 };
        let noise = context.noise(count, NoiseShape { normals: draws * dimension, choice: false });
        let normals = |number: usize| columns(noise.clone(), number * dimension, dimension);
        let delta = self.time / self.steps as f64;
        let mut points = normals(0);
        let mut carried = None;
        for step in 0..self.steps {
            let decay = (-delta * (self.steps - step) as f64).exp();
            let variance = 1.0 - decay * decay;
            let queries = points.clone() / variance.sqrt();
            let keys = standard.clone() * (decay / variance.sqrt());
            let average = attend(&queries, &keys, &cloud.log_weights, &standard);
            if step + 1 == self.steps && width > dimension {
                let all = columns(cloud.particles.clone(), dimension, width - dimension);
                carried = Some(attend(&queries, &keys, &cloud.log_weights, &all));
            }
            // The score is (e⁻ˢ · average − u) / σ².
            let pull = if self.ode { delta } else { 2.0 * delta };
            points = points * (1.0 + delta - pull / variance) + average * (pull * decay / variance);
            if !self.ode {
                points = points + normals(step + 1) * (2.0 * delta).sqrt();
            }
        }
        let mut particles = points * deviation + mean;
        if let Some(carried) = carried {
            particles = side_by_side(particles, carried);
        }
        Ok(Cloud::uniform(particles, dimension, &context.compute))
    }
}
