//! A model's parameters, and the networks and densities that are built from them.

pub(crate) mod density;

mod adopt;
mod builder;
mod known_system;
mod mlp;
mod parameters;

pub(crate) use builder::{BuildSettings, Leaf};
pub use builder::{Builder, Widths};
pub(crate) use known_system::KnownSystem;
pub use mlp::Mlp;
pub(crate) use parameters::ParameterStore;
pub use parameters::Part;
