//! Reads estimates that were made elsewhere, in the columns that the job `Filter` writes.

use crate::error::quoted;
use crate::{ColumnNames, DataError, Dataset, Series, Signal, Table};
use dipf_filters::{Estimate, limits};
use std::collections::HashMap;

/// A row and a column of a covariance's upper triangle.
type Entry = [usize; 2];

fn column([i, j]: Entry) -> String {
    format!("cov_{i}_{j}")
}

/// Has the means read as labels, and the `entries` as observations.
fn named(table: &Table, entries: &[Entry]) -> Table {
    let y = entries.iter().copied().map(column).collect();
    table.clone().named(ColumnNames { xhat: vec!["mean_*".into()], y, ..ColumnNames::default() })
}

impl Dataset {
    /// The estimates that a `table` has of each of its series, in radians. Covariances that it lacks off the diagonal are 0.
    ///
    /// # Errors
    /// If the table lacks a series, a step, a component or a value, or has a negative variance.
    #[doc(hidden)]
    pub fn estimates_in(&self, table: &Table, name: &str) -> Result<Vec<Vec<Estimate>>, DataError> {
        let n = self.layout().width(Signal::Estimate);
        let table = named(table, &[]).settled(None)?;
        let reader = table.rows(None)?;
        let width = reader.layout().width(Signal::Estimate);
        if width != n {
            return Err(DataError::content(
                name,
                format!("it has {width} `mean_` columns, and the data has {n} of `xhat_`"),
            ));
        }
        let header = reader.header();
        let triangle = (0..n).flat_map(|i| (i..n).map(move |j| [i, j]));
        let entries: Vec<Entry> = triangle.filter(|&entry| header.contains(&column(entry))).collect();
        if let Some(i) = (0..n).find(|&i| !entries.is_empty() && !entries.contains(&[i, i])) {
            return Err(DataError::content(name, format!("it has some `cov_` columns, but no `{}`", column([i, i]))));
        }
        let blank = |series: &Series| {
            let mut estimate = Estimate::default();
            estimate.covariance = (!entries.is_empty()).then(|| vec![0.0; n * n]);
            vec![estimate; series.steps()]
        };
        let mut estimates: Vec<Vec<Estimate>> = self.series().iter().map(blank).collect();
        // A signal has only so many components, so a large covariance is read in parts.
        for part in entries.chunks(limits::DIMENSION).chain(entries.is_empty().then_some(&[][..])) {
            let read = named(&table, part).bind(None)?;
            for (theirs, estimates) in self.matched(&read, name)?.into_iter().zip(&mut estimates) {
                for (index, estimate) in estimates.iter_mut().enumerate() {
                    self.fill(estimate, part, |signal| theirs.row(signal, index)).map_err(|cause| {
                        DataError::content(
                            name,
                            format!("series {}, step {}: {cause}", quoted(theirs.name()), index + 1),
                        )
                    })?;
                }
            }
        }
        Ok(estimates)
    }

    /// For each of its series, the one of the same name among the `others`. Two that are alone need no names.
    fn matched<'a>(&self, others: &'a Self, name: &str) -> Result<Vec<&'a Series>, DataError> {
        let by_name: HashMap<&str, &Series> = others.series().iter().map(|series| (series.name(), series)).collect();
        let lone = others.series().first().filter(|_| self.series().len() == 1 && others.series().len() == 1);
        let counterpart = |own: &Series| {
            let shown = quoted(own.name());
            match by_name.get(own.name()).copied().or(lone) {
                Some(other) if other.steps() == own.steps() => Ok(other),
                Some(other) => {
                    Err(format!("its series {shown} has {} steps, and the data's has {}", other.steps(), own.steps()))
                }
                None => Err(format!("it lacks the data's series {shown}")),
            }
        };
        self.series().iter().map(counterpart).collect::<Result<_, _>>().map_err(|cause| DataError::content(name, cause))
    }

    fn fill<'r>(
        &self,
        estimate: &mut Estimate,
        entries: &[Entry],
        row: impl Fn(Signal) -> &'r [f64],
    ) -> Result<(), String> {
        let unit = |i: usize| self.layout().unit(Signal::Estimate, i);
        let mean = row(Signal::Estimate);
        if let Some(i) = mean.iter().position(|value| value.is_nan()) {
            return Err(format!("`mean_{i}` is missing, and every filter is scored on every step"));
        }
        estimate.mean = mean.iter().enumerate().map(|(i, value)| value / unit(i)).collect();
        let Some(covariance) = &mut estimate.covariance else { return Ok(()) };
        for (&[i, j], &value) in entries.iter().zip(row(Signal::Observation)) {
            if value.is_nan() || i == j && value < 0.0 {
                return Err(format!("`{}` is missing or no variance", column([i, j])));
            }
            covariance[i * mean.len() + j] = value / (unit(i) * unit(j));
            covariance[j * mean.len() + i] = value / (unit(i) * unit(j));
        }
        Ok(())
    }
}
