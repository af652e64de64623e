//! Conditional densities that can be both sampled and evaluated.

mod flow;
mod mixture;
mod spline;

pub use flow::Flow;
pub use mixture::{MixtureNetwork, gaussian, student_t};

use crate::particles::NoiseShape;
use burn::tensor::Tensor;
use dipf_kernels::Copies;

pub struct Draw {
    /// `[batch, particles, dimension]`.
    pub values: Tensor<3>,
    /// The log-probability of a choice that was not reparameterised: `[batch, particles, 1]`.
    pub log_choice: Option<Tensor<3>>,
}

pub trait Density: Send + Sync {
    /// The parameters of each particle's density.
    fn given(&self, particles: Tensor<3>, context: Option<Tensor<3>>) -> Tensor<3> {
        self.given_with(particles, context, Copies::Apart)
    }

    fn given_with(&self, particles: Tensor<3>, context: Option<Tensor<3>>, copies: Copies) -> Tensor<3>;

    fn noise(&self) -> NoiseShape;

    /// Roughly the numbers that one evaluation of its density takes.
    fn footprint(&self) -> usize;

    /// The standard deviation of the noise that the density has, where [`sample`](Self::sample) takes a standard normal one.
    fn noise_deviation(&self) -> f32 {
        1.0
    }

    fn sample(&self, parameters: Tensor<3>, noise: Tensor<3>) -> Draw;

    /// `[batch, particles, 1]`. Entries whose `mask` is 0 are left out, which marginalises them
    /// if they come last or the entries are independent.
    fn log_density(&self, parameters: Tensor<3>, values: Tensor<3>, mask: Option<Tensor<3>>) -> Tensor<3>;

    /// Whether a mask marginalises any entries, and not only the last ones.
    fn marginalises(&self) -> bool {
        false
    }

    /// A value in the thick of the density, without its gradient.
    fn centre(&self, parameters: Tensor<3>) -> Tensor<3>;
}

#[cfg(test)]
mod tests;
