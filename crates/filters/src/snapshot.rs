//! A running filter's state as plain data.

use crate::{FilterError, Stream};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// All that a running filter carries from one step to the next, without its model. Any `serde` format holds it exactly.
#[derive(Debug, Clone, PartialEq, Default, Serialize, Deserialize)]
pub struct Snapshot {
    steps: usize,
    /// By their bits, since JSON has no infinity.
    numbers: BTreeMap<String, Vec<u64>>,
    streams: BTreeMap<String, Stream>,
}

fn unfit(part: &str) -> FilterError {
    FilterError::Invalid(format!("the snapshot is of another filter: its `{part}` is missing or has another size"))
}

impl Snapshot {
    /// An empty one, of a filter that has taken so many `steps`.
    pub fn after(steps: usize) -> Self {
        Self { steps, ..Self::default() }
    }

    /// Those that the filter had taken.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Keeps the `values` under the name of their `part`.
    pub fn put(&mut self, part: &str, values: &[f64]) {
        self.numbers.insert(part.to_owned(), values.iter().map(|value| value.to_bits()).collect());
    }

    /// The values of a `part`, however many they are.
    ///
    /// # Errors
    /// If it has no such part.
    pub fn get(&self, part: &str) -> Result<Vec<f64>, FilterError> {
        Ok(self.numbers.get(part).ok_or_else(|| unfit(part))?.iter().copied().map(f64::from_bits).collect())
    }

    /// Overwrites the `values` with those of a `part`.
    ///
    /// # Errors
    /// If it has no such part of that size.
    pub fn fill(&self, part: &str, values: &mut [f64]) -> Result<(), FilterError> {
        let kept = self.get(part)?;
        if kept.len() != values.len() {
            return Err(unfit(part));
        }
        values.copy_from_slice(&kept);
        Ok(())
    }

    /// Keeps a `stream` where it now stands.
    pub fn put_stream(&mut self, part: &str, stream: &Stream) {
        self.streams.insert(part.to_owned(), stream.clone());
    }

    /// A stream that was kept.
    ///
    /// # Errors
    /// If it has no such stream.
    pub fn stream(&self, part: &str) -> Result<Stream, FilterError> {
        self.streams.get(part).cloned().ok_or_else(|| unfit(part))
    }
}
