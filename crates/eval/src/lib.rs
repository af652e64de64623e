//! Runs filters over datasets, scores and compares them, and reports on them.
//!
//! ```
//! use dipf_data::Simulator;
//! use dipf_systems::SystemSource;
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
mod doubts;
mod evaluation;
mod identify;
mod inverted;
mod metrics;
mod out_of_fold;
mod paper;
mod report;
mod running;
mod spread;
mod sweep;

pub use comparison::Comparison;
pub use evaluation::{Compared, Evaluation, PairedDifference};
pub use identify::{Candidate, Difference, Fitted, Identification, Inquiry};
pub use metrics::Scores;
pub use out_of_fold::OutOfFold;
pub use paper::Reproduction;
pub use report::{Destination, FindingsText, Provenance, Report, TrainingCurve};
pub use running::{Forward, check_memory, run, run_on, scores, scores_of};
pub use sweep::{Baseline, Figures, RunResult, Status, SweepResults, SweepSummary, VariantResults};
