//! Each x̂ given the whole series. Gaussian and particle filters share the backward pass.

mod backward;
mod gaussian;
mod particle;

pub(crate) use backward::{Link, Trail};
pub use gaussian::KalmanSmoother;
pub use particle::{Generation, ParticleSmoother};
