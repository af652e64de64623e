//! Trains a learned inverse filter: configs, losses, stages, and runs that can be resumed.
//!
//! ```
//! use dipf_trainer::Config;
//!
//! let config = Config::from_toml(
//!     "example",
//!     r#"
//!     data = { system = "growth", attacker = "pf", series = 50, validation = 10, test = 10 }
//!     stages = [{ kind = "individual", steps = 20 }]
//!     "#,
//! )?;
//! let folder = tempfile::tempdir()?;
//! let model = dipf_trainer::train(config, folder.path())?;
//! assert!(model.weights().iter().all(|weight| weight.is_finite()));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod bench;
mod config;
mod data;
mod error;
mod evaluation;
mod metrics;
mod run;
mod step;
mod store;
mod sweep;

pub use bench::{DeviceCheck, StructureTiming, StructureWorkload, TimedStructure, Timing, Workload};
pub use config::Config;
pub use data::{Inputs, TEST_PREFIX, has_labels};
pub use error::TrainError;
pub use evaluation::{Learned, Scored, folds_of, held_out_file, picked, simulated, training_curves};
pub use run::{Ending, Run, Summary, train};
pub use store::{Existing, Folds, read_series};
pub use sweep::{Axis, Claim, Grid, SweepFolder};

#[cfg(test)]
mod tests;
