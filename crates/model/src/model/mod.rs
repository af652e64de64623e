//! A whole model: its config, its stored form, and its form on a device.

mod checkpoint;
mod config;
mod exact;
mod forecasting;
mod futures;
mod inference;
mod memory;
mod metadata;
mod module;
mod objectives;
mod running;
mod screen;
mod smoothing;
mod stored;
mod streaming;
mod structure;
mod widening;

pub use config::{Abilities, ModelConfig, Unroll};
pub use inference::LearnedFilter;
pub use metadata::Origin;
pub use module::FilterModule;
pub use objectives::{LossSum, Rollout};
pub use stored::Model;
pub use structure::{Blueprint, Dynamics};

#[cfg(test)]
mod tests;
