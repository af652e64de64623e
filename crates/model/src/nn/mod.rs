//! A model's parameters, and the networks and densities that are built from them.

pub(crate) mod density;

mod adopt;
mod builder;
mod convolution;
mod kernel_density;
mod known_system;
mod linear_sensor;
mod mlp;
mod parameters;
pub(crate) mod traced_sensor;

pub(crate) use builder::{BuildSettings, Leaf};
pub use builder::{Builder, Widths};
pub(crate) use convolution::{Bumps, Cells, Convolution};
pub(crate) use kernel_density::KernelDensity;
pub(crate) use known_system::{IMPOSSIBLE, KnownSystem};
pub(crate) use linear_sensor::{LinearSensor, Linearisation, Tails};
pub use mlp::Mlp;
pub(crate) use mlp::Start;
pub(crate) use parameters::ParameterStore;
pub use parameters::Part;
