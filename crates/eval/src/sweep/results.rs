use crate::metrics::Scores;
use std::collections::{BTreeMap, BTreeSet};

/// What a finished run reached.
#[derive(Debug, Clone, Default)]
pub struct Figures {
    /// On the test series.
    pub scores: Scores,
    /// Of training.
    pub seconds: f64,
    /// The system's parameters that it learned.
    pub learned: BTreeMap<String, f64>,
    /// What it warned of at its end.
    pub warnings: Vec<String>,
}

/// How far a run has come.
#[derive(Debug, Clone)]
pub enum Status {
    /// It is trained and scored.
    Done(Figures),
    /// It ended for this cause.
    Failed(String),
    /// It has not begun, is under way, or was stopped.
    Unfinished,
}

/// One seed of a variant.
#[derive(Debug, Clone)]
pub struct RunResult {
    /// Of its weights and its particles.
    pub seed: u64,
    /// Its folder, within the sweep's.
    pub folder: String,
    /// How far it has come.
    pub status: Status,
}

/// One combination of settings.
#[derive(Debug, Clone)]
pub struct VariantResults {
    /// One for each key.
    pub values: Vec<String>,
    /// Variants with the same number were scored on the same series.
    pub test_set: usize,
    /// Every variant has the same seeds, in the same order.
    pub runs: Vec<RunResult>,
}

/// A filter that is not learned.
#[derive(Debug, Clone)]
pub struct Baseline {
    /// As `eval` calls it.
    pub name: String,
    /// What it was scored on.
    pub test_set: usize,
    /// Its figures.
    pub scores: Scores,
}

/// Every run of a sweep.
#[derive(Debug, Clone)]
pub struct SweepResults {
    /// The settings that vary.
    pub keys: Vec<String>,
    /// In the order of the command line, with the last key changing fastest.
    pub variants: Vec<VariantResults>,
    /// Those that the data allows.
    pub baselines: Vec<Baseline>,
    /// The number of series in each test set.
    pub test_series: Vec<usize>,
}

impl RunResult {
    /// What it reached, if it is done.
    pub fn figures(&self) -> Option<&Figures> {
        match &self.status {
            Status::Done(figures) => Some(figures),
            Status::Failed(_) | Status::Unfinished => None,
        }
    }
}

impl SweepResults {
    /// In the order of `results.csv`.
    pub fn runs(&self) -> impl Iterator<Item = &RunResult> {
        self.variants.iter().flat_map(|variant| &variant.runs)
    }

    /// The names of the parameters that any run has learned.
    pub(super) fn learned(&self) -> BTreeSet<&String> {
        self.runs().filter_map(RunResult::figures).flat_map(|figures| figures.learned.keys()).collect()
    }
}
