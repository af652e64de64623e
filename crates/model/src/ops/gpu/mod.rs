//! The costly operations as CubeCL kernels. Each returns `None` for tensors that are not on a GPU.
//!
//! A launch costs more than any of these kernels does at usual sizes, so each takes as few as it can,
//! and none waits for the device at those sizes.

mod ancestors;
mod bounds;
mod dense;
mod fusion;
mod group;
mod gru;
mod interpreter;
mod kalman;
mod launch;
mod mixture;
mod transport;
mod weights;

pub use ancestors::{pick, systematic};
pub use bounds::bounded;
pub use dense::affine;
pub use gru::gru;
pub use interpreter::interpret;
pub use kalman::kalman_nll;
pub use mixture::{log_density, sample};
pub use transport::transport;
#[cfg(test)]
pub use transport::transport_within;
pub use weights::reweigh;
