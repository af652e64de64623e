//! How a weighted cloud becomes an evenly weighted one.

mod adaptive;
mod diffusion;
mod kernel;
mod marginal;
mod soft;
mod stop_gradient;
mod systematic;
mod transformer;
mod transport;

pub use adaptive::below_threshold;
pub use stop_gradient::StopGradient;
pub use systematic::Systematic;

use crate::error::Result;
use crate::nn::{Builder, KernelDensity};
use crate::particles::{Cloud, FilterContext};
use burn::tensor::Tensor;

config_enum! {
    /// The `[model.resampler]` table.
    ResamplerConfig: ResamplerInit {
        Ot(transport::Transport),
        Soft(soft::Soft),
        Systematic(systematic::Systematic),
        StopGradient(stop_gradient::StopGradient),
        Transformer(transformer::TransformerConfig),
        Kernel(kernel::KernelConfig),
        Diffusion(diffusion::Diffusion),
        Marginal(marginal::Marginal),
    }
}

impl Default for ResamplerConfig {
    fn default() -> Self {
        Self::Ot(transport::Transport::default())
    }
}

pub trait ResamplerInit {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Resampler>>;

    /// Whether it has a network to pre-train.
    fn is_learned(&self) -> bool {
        false
    }

    /// Whether it draws from a kernel density, which is then part of the model.
    fn has_kernel(&self) -> bool {
        false
    }

    /// Roughly how many `particles × particles` matrices it keeps for the backward pass, with
    /// fused kernels or without. `None` if it never makes one.
    fn matrices(&self, _is_fused: bool) -> Option<usize> {
        None
    }

    /// Roughly how many more copies of x̂ it keeps for each particle.
    fn copies(&self) -> usize {
        0
    }

    /// Whether it has a setting that earlier checkpoint formats lack.
    fn is_of_format_4(&self) -> bool {
        false
    }

    /// Whether a GPU has the fused kernel that the CPU has, if that has one.
    fn has_gpu_kernel(&self) -> bool {
        true
    }
}

pub trait Resampler: Send + Sync {
    /// `cloud`'s weights are normalised. The result's sum to one on average.
    fn resample(&self, cloud: Cloud, context: &mut FilterContext) -> Result<Cloud>;

    /// Whether it leaves the cloud as it is, for the next step to weigh each child against all of it.
    fn is_marginal(&self) -> bool {
        false
    }

    /// The kernel that makes the posterior a density, if it has one.
    fn kernel(&self) -> Option<&KernelDensity> {
        None
    }

    /// The loss that pre-trains it on `cloud`, if it has weights: `[batch, 1, 1]`.
    fn pretraining_loss(&self, _cloud: &Cloud, _pass: &FilterContext) -> Option<Tensor<3>> {
        None
    }
}

#[cfg(test)]
mod tests;
