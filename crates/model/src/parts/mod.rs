//! The exchangeable parts of the particle filter. The three kinds do not import each other.

#[macro_use]
mod kinds;

pub mod likelihood;
pub mod proposal;
pub mod resampler;
