//! Filters that each take the series which they were not fitted to.

use dipf_filters::{Estimate, Estimator, FilterError, InverseFilter, Outputs, Seed, StepError, Visible};
use std::collections::HashMap;

/// One filter for each fold. A series' name says which fold it is in.
#[derive(Default)]
pub struct OutOfFold {
    filters: Vec<Box<dyn Estimator>>,
    folds: HashMap<String, usize>,
}

impl OutOfFold {
    /// Adds the `filter` of the series with these `names`.
    pub fn add<'a>(&mut self, filter: impl Estimator + 'static, names: impl IntoIterator<Item = &'a str>) {
        self.folds.extend(names.into_iter().map(|name| (name.to_owned(), self.filters.len())));
        self.filters.push(Box::new(filter));
    }
}

impl Estimator for OutOfFold {
    fn start(&self, _: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        Err(FilterError::Invalid("the filters of folds take whole series".into()))
    }

    fn run(&self, batch: &[Visible], seed: Seed) -> Result<Vec<Vec<Estimate>>, StepError> {
        let fold_of = |series: &Visible| self.folds.get(series.name());
        let mut estimates = Vec::new();
        for alike in batch.chunk_by(|one, other| fold_of(one) == fold_of(other)) {
            let unknown = || FilterError::Invalid("it is in no fold".into()).at(alike[0].name(), 1);
            estimates.extend(self.filters[*fold_of(&alike[0]).ok_or_else(unknown)?].run(alike, seed)?);
        }
        Ok(estimates)
    }

    fn with_outputs(&self, outputs: Outputs) -> Result<Box<dyn Estimator>, FilterError> {
        let filters = self.filters.iter().map(|filter| filter.with_outputs(outputs)).collect::<Result<_, _>>()?;
        Ok(Box::new(Self { filters, folds: self.folds.clone() }))
    }

    fn bytes_per_filter(&self) -> u64 {
        self.filters.iter().map(|filter| filter.bytes_per_filter()).max().unwrap_or(0)
    }
}
