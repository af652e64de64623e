//! The costly operations. Each is written in tensor operations, which run on any device and in `f64`, and
//! as a fused kernel that takes over on the CPU. Those of a particle filter's step have a GPU kernel too.

mod ancestors;
mod attention;
mod bounds;
mod bridge;
mod columns;
mod dense;
mod gate;
#[cfg(feature = "wgpu")]
pub(crate) mod gpu;
mod gru;
mod kalman;
mod mixture;
mod moments;
mod traced;
mod transport;
mod weights;

pub use ancestors::Ancestors;
pub use attention::attend;
pub use bounds::bounded;
pub use columns::{columns, side_by_side};
pub use dense::{Dense, Layer};
pub use gate::gate;
pub use gru::gru;
pub use kalman::{contaminated_terms, kalman_nll};
pub use mixture::{log_density, sample};
pub use moments::moments;
pub use traced::{Traced, flat, for_each_particle, for_each_series};
pub use transport::{Iterations, WeightedPoints, transport};
pub use weights::{Blended, Reweighed, blend, reweigh};

use burn::tensor::Tensor;

/// Zero, with the gradient of `tensor`.
pub fn gradient_of(tensor: Tensor<3>) -> Tensor<3> {
    tensor.clone() - tensor.detach()
}

/// log Σ exp along `axis`, which is kept with length 1.
pub fn log_sum_exp(values: Tensor<3>, axis: usize) -> Tensor<3> {
    let largest = values.clone().without_autodiff().max_dim(axis);
    (values - largest.clone()).exp().sum_dim(axis).log() + largest
}

/// Repeats `[batch, 1, width]` for each of `particles`.
pub fn per_particle(shared: Tensor<3>, particles: usize) -> Tensor<3> {
    let [batch, own, width] = shared.dims();
    if own == particles { shared } else { shared.expand([batch, particles, width]) }
}

/// The squared distance from each point of `from` to each of `to`: `[batch, from, to]`.
pub fn squared_distances(from: &Tensor<3>, to: &Tensor<3>) -> Tensor<3> {
    let along = |axis| (columns(from.clone(), axis, 1) - columns(to.clone(), axis, 1).swap_dims(1, 2)).square();
    let mut total = along(0);
    for axis in 1..from.dims()[2] {
        total = total + along(axis);
    }
    total
}

#[cfg(test)]
mod tests;
