//! Train differentiable inverse particle filters, and score them against the exact I-PF.
//!
//! An attacker tracks a defender with a filter and acts on its estimate x̂. An inverse filter
//! infers x̂ from the defender's own state x, the known inputs u and the actions a. Learned and
//! known-model filters share one interface: an [`Estimator`] starts an [`InverseFilter`], which
//! takes a step at a time.
//!
//! ```
//! use dipf::{Compute, Estimator, Seed};
//!
//! let mut config = dipf::preset("quickstart")?;
//! for shorter in ["data.series=50", "data.validation=10", "data.test=5", "stages.0.steps=20", "stages.1.steps=2"] {
//!     config = config.set(shorter)?;
//! }
//! let folder = tempfile::tempdir()?;
//! let learned = dipf::train(config, folder.path())?.filter(&Compute::cpu(), None)?;
//!
//! let mut filter = learned.start(Seed::new(0))?;
//! let estimate = filter.step(&[2.0], &[], &[0.4])?;
//! assert_eq!(estimate.mean.len(), 1);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

/// It serves the command and the Python package, and is no part of the stable interface.
#[doc(hidden)]
pub mod commands;
mod presets;

pub use presets::{preset, preset_names, preset_text};

pub use dipf_data::{ColumnNames, DataError, Dataset, Layout, Series, Signal, Simulator, SystemSource};
pub use dipf_eval::{Compared, Comparison, Scores};
pub use dipf_filters::{
    Attacker, Channel, Dependence, Estimate, Estimator, FilterError, Forecast, ForwardFilter, ForwardKind,
    ForwardSettings, InverseFilter, InverseKind, InverseSettings, KnownModel, Law, Map, Moment, Noise, Outputs,
    OwnState, Particles, Resampling, Seed, Spec, Start, StepError, Stream, System, Visible, Warning,
};
/// The name that [`LearnedFilter`] was first released under.
pub use dipf_model::LearnedFilter as Learned;
pub use dipf_model::{Abilities, Compute, DeviceKind, LearnedFilter, Model, ModelConfig, ModelError, Origin};
pub use dipf_trainer::{Config, TrainError, train};

/// What it takes to write a likelihood of one's own.
pub mod parts {
    pub use burn;
    /// The name that [`StepInput`] was first released under.
    pub use dipf_model::StepInput as Frame;
    pub use dipf_model::{BuildLikelihood, Builder, Likelihood, Mlp, StepInput, Widths};
}
