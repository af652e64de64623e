//! The learned inverse particle filter: its parts, its one step, and its checkpoints.
//!
//! A [`Model`] is plain data: an architecture, a scaling and weights. Placed on a device it
//! becomes a [`Network`], which can be differentiated, or a [`Learned`] filter, which streams.
//!
//! ```
//! use dipf_data::{Simulator, SystemSource};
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

#[macro_use]
mod menu;

pub mod archive;

mod builder;
mod checkpoint;
mod config;
mod density;
mod device;
mod error;
mod filter;
mod frame;
mod known;
mod learned;
mod lesson;
mod likelihood;
mod mlp;
mod model;
mod network;
mod ops;
mod pass;
mod proposal;
mod recurrent;
mod resampler;
mod scaling;
mod steps;
mod weights;

pub use builder::{Builder, Widths};
pub use config::{Abilities, ModelConfig};
pub use device::{Compute, DeviceKind};
pub use dipf_kernels::instruction_set;
pub use error::ModelError;
pub use frame::Frame;
pub use learned::Learned;
pub use lesson::{Outcome, Piece, Total};
pub use likelihood::{BuildLikelihood, Likelihood};
pub use mlp::Mlp;
pub use model::{Model, Origin};
pub use network::{Network, Unroll};
pub use pass::TransportTally;
pub use weights::Part;

#[cfg(test)]
mod testing;
