//! Train differentiable inverse particle filters, and score them against the exact I-PF.
//!
//! An attacker tracks a defender with a filter and acts on its estimate x̂. An inverse filter
//! infers x̂ from the defender's own state x, the known inputs u and the actions a.
//!
//! There are six jobs: [`Simulate`], [`Train`], [`Filter`], [`Evaluate`], [`Identify`] and [`Sweep`]. Each reads a
//! [`Table`] or a [`Dataset`], and reports to an [`Observer`]. The command and the Python package are their clients.
//!
//! ```
//! use dipf::{Filter, Simulate, SystemSource, Train};
//!
//! let data = Simulate::new(SystemSource::open("growth")?).series(50).run(&())?;
//! let brief = dipf::Config::default().set("stages=[{ kind = 'individual', steps = 20 }]")?;
//! let folder = tempfile::tempdir()?;
//! let trained = Train::new(brief).data(&data).out(folder.path()).run(&())?;
//!
//! let found = Filter::learned(&trained.model).run(&data, &|event| println!("{event:?}"))?;
//! assert_eq!(found[0].estimates.len(), 50);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! Below the jobs, learned and known-model filters share one interface: an [`Estimator`] starts an
//! [`InverseFilter`], which takes a step at a time.

/// What the command and the Python package share. It is no part of the stable interface.
#[doc(hidden)]
pub mod client;
/// The command. It is no part of the stable interface.
#[doc(hidden)]
pub mod commands;
mod error;
mod jobs;
mod presets;

pub use error::Error;
pub use jobs::{Evaluate, Filter, Filtered, Identify, Simulate, Sweep, Train, Trained};
pub use presets::{preset, preset_names, preset_text};

pub use dipf_data::{
    Cells, ColumnNames, DataError, Dataset, Event, Field, Layout, Manoeuvre, Meaning, Message, Observer, Remedy,
    Schema, Series, Setting, Signal, Simulator, Table, TrackOptions, Validation,
};
pub use dipf_eval::{
    Candidate, Compared, Comparison, Evaluation, Fitted, Identification, PairedDifference, Scores, SweepSummary,
};
pub use dipf_filters::{
    Attacker, AttackerSpec, Channel, CustomAttacker, Dependence, Draws, Encounter, Estimate, Estimator, FilterError,
    Forecast, ForwardFilter, ForwardKind, ForwardSettings, Future, Images, InverseFilter, InverseKind, InverseSettings,
    KnownModel, Law, Map, Moment, Noise, Outputs, OwnState, Particles, Pixel, Plan, Resampling, Scan, Scene, Seed,
    Snapshot, Spec, Start, StepError, Stream, System, Visible, Warning,
};
/// The name that [`LearnedFilter`] was first released under.
pub use dipf_model::LearnedFilter as Learned;
pub use dipf_model::{Abilities, Compute, DeviceKind, LearnedFilter, Model, ModelConfig, ModelError, Origin};
pub use dipf_systems::{AnySystem, SystemSource};
pub use dipf_trainer::{Config, Existing, Summary, TrainError, train};

/// Runs the manual's code as tests.
#[cfg(doctest)]
#[doc = include_str!("../../docs/rust.md")]
struct Manual;

/// What it takes to write a likelihood of one's own.
pub mod parts {
    pub use burn;
    /// The name that [`StepInput`] was first released under.
    pub use dipf_model::StepInput as Frame;
    pub use dipf_model::{BuildLikelihood, Builder, Likelihood, Mlp, StepInput, Widths};
}
