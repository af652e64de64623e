use dipf_filters::{Estimate, Warning};
use std::sync::{Mutex, PoisonError};

/// The steps at which a filter warned, counted by kind, from any number of threads.
#[derive(Default)]
pub struct StepWarnings(Mutex<Vec<Kind>>);

struct Kind {
    warning: Warning,
    count: usize,
    /// The earliest by name and step, so that the order of the work does not show.
    series: String,
    step: usize,
    text: String,
}

impl StepWarnings {
    /// Counts the step if its estimate has a warning.
    pub fn record(&self, series: &str, step: usize, estimate: &Estimate) {
        let Some((warning, text)) = estimate.warning.zip(estimate.warning_text()) else { return };
        let mut kinds = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        let new = Kind { warning, count: 1, series: series.to_owned(), step, text };
        match kinds.iter_mut().find(|kind| kind.warning == warning) {
            Some(kind) if (series.len(), series, step) < (kind.series.len(), &kind.series, kind.step) => {
                *kind = Kind { count: kind.count + 1, ..new };
            }
            Some(kind) => kind.count += 1,
            None => kinds.push(new),
        }
    }

    /// A line for each kind, about `filter`.
    pub fn take(&self, filter: &str) -> Vec<String> {
        let mut kinds = std::mem::take(&mut *self.0.lock().unwrap_or_else(PoisonError::into_inner));
        kinds.sort_by_key(|kind| kind.warning as usize);
        let line = |Kind { count, series, step, text, .. }| {
            format!("{filter} warned at {count} step(s), first in series {series:?}, step {step}: {text}")
        };
        kinds.into_iter().map(line).collect()
    }
}
