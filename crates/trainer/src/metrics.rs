//! The figures that a run logs, and their tags in TensorBoard.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

pub const LOSS: &str = "loss/total";
pub const VALIDATION_RMSE: &str = "validation/rmse";
pub const VALIDATION_LOG_LIKELIHOOD: &str = "validation/log_likelihood";
pub const VALIDATION_COVERAGE: &str = "validation/coverage";
pub const REFERENCE_RMSE: &str = "validation/rmse_of_ipf";

/// Named figures of one step.
pub type Scalars = BTreeMap<String, f64>;

/// The figures that were logged after one step.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LogEntry {
    pub step: usize,
    pub scalars: Scalars,
}
