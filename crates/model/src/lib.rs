//! The learned inverse particle filter: its parts, its one step, and its checkpoints.
//!
//! A [`Model`] is plain data: an architecture, a scaling and weights. Placed on a device it
//! becomes a [`FilterModule`], which can be differentiated, or a [`LearnedFilter`], which streams.
//!
//! ```
//! use dipf_data::Simulator;
//! use dipf_systems::SystemSource;
//! use dipf_filters::{Estimator, ForwardKind, Seed};
//! use dipf_model::{Compute, Model, ModelConfig, Origin};
//!
//! let growth = SystemSource::open("growth")?.build()?;
//! let data = Simulator::new(growth, ForwardKind::Pf.into())?.dataset("", 20, Seed::new(0))?;
//! let untrained = Model::new(ModelConfig::default(), Origin::default(), &data, Seed::new(0))?;
//! let learned = untrained.filter(&Compute::cpu(), None)?;
//! let estimate = learned.start(Seed::new(1))?.step(&[2.0], &[], &[0.4])?;
//! assert_eq!(estimate.mean.len(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

pub mod archive;
pub mod run_folder;

mod batch;
mod device;
mod error;
mod filter;
mod model;
mod nn;
mod ops;
mod particles;
mod parts;
mod scaling;

pub use batch::{StepInput, TrainingWindow};
pub use device::{Compute, DeviceKind};
pub use dipf_kernels::{Clouds, Convergence, Sinkhorn, instruction_set};
pub use error::ModelError;
pub use model::{
    Abilities, Blueprint, Dynamics, FilterModule, LearnedFilter, LossSum, Model, ModelConfig, Origin, Rollout, Unroll,
};
pub use nn::{Builder, Mlp, Part, Widths};
pub use particles::SinkhornStats;
pub use parts::likelihood::{BuildLikelihood, Likelihood};
pub use scaling::ScalingCache;

#[cfg(test)]
mod testing;
