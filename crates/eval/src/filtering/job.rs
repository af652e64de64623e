use super::subject::Subject;
use super::table::{Columns, Rows};
use super::watch::Watch;
use crate::running::check_memory;
use dipf_data::{ColumnNames, DataError, RowReader, Series, Signal};
use dipf_filters::{InverseFilter, Seed};

/// A filter, and how to feed it from a file.
pub struct FilterJob {
    /// The filter.
    pub subject: Subject,
    /// The names that the user gave the columns.
    pub columns: ColumnNames,
    /// The key of the filter's noise.
    pub seed: Seed,
    /// Is told what the columns and the rows were taken for.
    pub tell: fn(String),
}

/// A series under way.
pub(super) struct Live<'a> {
    filter: Box<dyn InverseFilter + 'a>,
    measured: Signal,
    pub steps: usize,
}

impl FilterJob {
    /// Sets `reader` up for the filter, and gives the columns of the estimates.
    pub(super) fn admit<'r>(&self, reader: RowReader<'r>) -> Result<(RowReader<'r>, Columns), DataError> {
        let mut reader = reader.requiring(self.subject.complete).keeping_stamps();
        if let Some(expected) = self.subject.layout() {
            reader = reader.expecting(expected)?;
        }
        let columns = self.subject.columns(reader.layout().clone(), reader.has_time());
        let columns = columns.map_err(|cause| reader.error(cause))?;
        Ok((reader, columns))
    }

    /// Starts a series, as one of so many `filters` that run at once.
    pub(super) fn begin(&self, name: &str, filters: usize) -> Result<Live<'_>, DataError> {
        check_memory(&*self.subject.estimator, filters)?;
        let filter = self.subject.estimator.start(self.seed.for_filtering(name))?;
        Ok(Live { filter, measured: self.subject.measured, steps: 0 })
    }
}

impl Live<'_> {
    /// Filters the series' next steps, and returns their estimates as rows of CSV.
    pub fn advance(&mut self, stretch: &Series, columns: &Columns, watch: &mut Watch) -> Result<Rows, DataError> {
        let earlier = self.steps;
        let mut estimates = Vec::new();
        for index in 0..stretch.steps() {
            let row = |signal| stretch.row(signal, index);
            self.steps += 1;
            let estimate = self.filter.step(row(Signal::State), row(Signal::Input), row(self.measured));
            let estimate = estimate.map_err(|error| error.at(stretch.name(), self.steps))?;
            watch.observe(stretch.name(), self.steps, row, &estimate);
            estimates.push(estimate);
        }
        Ok(columns.rows(stretch, earlier, &estimates))
    }
}
