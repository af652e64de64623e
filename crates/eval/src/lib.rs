//! Runs filters over datasets, scores and compares them, and reports on them.
//!
//! ```
//! use dipf_data::{Simulator, SystemSource};
//! use dipf_eval::Comparison;
//! use dipf_filters::{ForwardKind, OwnState, Seed};
//!
//! let linear = SystemSource::open("linear")?.build()?;
//! let data = Simulator::new(linear, ForwardKind::Kf.into())?.dataset("", 200, Seed::new(0))?;
//! let mut comparison = Comparison::new(&data, Seed::new(0));
//! comparison.add("own-state", &OwnState)?;
//! assert!((comparison.rows()[0].scores.rmse.unwrap() - 1.43).abs() < 0.1);
//! # Ok::<(), dipf_data::DataError>(())
//! ```

mod baselines;
mod bound;
mod breakdown;
mod comparison;
mod filtering;
mod identify;
mod metrics;
mod paper;
mod report;
mod running;
mod sweep;

pub use comparison::{Compared, Comparison};
pub use filtering::{Array, Arrays, FilterJob, Reading, Sink, Sinks, Step, Stepper, Subject};
pub use identify::{Candidate, Difference, Fitted, Identification, Identify};
pub use metrics::Scores;
pub use paper::Reproduction;
pub use report::{Provenance, Report, TrainingCurve};
pub use running::{run, scores, scores_of};
pub use sweep::{Baseline, Figures, RunResult, Status, SweepResults, SweepSummary, VariantResults};
