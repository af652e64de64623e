//! Runs a filter over a file or a stream of any length, and writes its estimates as CSV.

mod output;
mod subject;

pub use subject::Subject;

use crate::running::{check_memory, run_on};
use dipf_data::{ColumnNames, DataError, Row, RowReader, Series, Signal, StepOrder};
use dipf_filters::{InverseFilter, Seed};
use output::Output;
use std::collections::{HashMap, HashSet};
use std::hash::BuildHasher;
use std::io::{Read, Write};
use std::path::Path;

/// Rows that are held at once. A longer series is filtered as it is read.
const BUFFERED_ROWS: usize = 1 << 16;
/// Series of a stream that can be under way at once.
const LIVE_SERIES: usize = 1024;
/// A stream is set against the training data after every so many rows.
const ROWS_PER_CHECK: usize = 100;

/// A filter, and how to feed it from a file.
pub struct FilterJob {
    /// The filter.
    pub subject: Subject,
    /// The names that the user gave the columns.
    pub columns: ColumnNames,
    /// The key of the filter's noise.
    pub seed: Seed,
}

/// A series under way.
struct Live<'a> {
    filter: Box<dyn InverseFilter + 'a>,
    steps: usize,
    last_line: usize,
}

impl FilterJob {
    /// Filters a file. Its memory is constant if each series' rows come together and in order.
    ///
    /// # Errors
    /// If the file is malformed or does not fit the filter, a step fails, or writing does.
    pub fn over_file(
        &self,
        path: &Path,
        out: &mut dyn Write,
        out_name: &str,
        warn: &mut dyn FnMut(String),
    ) -> Result<(), DataError> {
        let open = || {
            Ok::<_, DataError>(
                RowReader::open(path, &self.columns, &self.subject.remembered)?.requiring(self.subject.complete),
            )
        };
        let mut reader = open()?;
        let width = self.subject.admit(reader.layout()).map_err(|cause| reader.error(cause))?;
        // A pipe cannot be read twice.
        let is_contiguous = path.is_file() && is_contiguous(&mut open()?)?;
        let whole = if is_contiguous { None } else { Some(reader.dataset()?) };
        let mut output = Output::new(out, out_name, width, self.subject.profile.as_ref(), warn)?;
        match whole {
            Some(data) => {
                for some in data.series().chunks(LIVE_SERIES) {
                    self.write(some, &mut output)?;
                }
            }
            None => self.in_order(&mut reader, &mut output)?,
        }
        output.finish(reader.notes())
    }

    /// Filters a stream, and passes each estimate on as soon as its row has arrived.
    ///
    /// # Errors
    /// As [`over_file`](Self::over_file), and if a series comes out of order.
    pub fn over_stream(
        &self,
        source: impl Read,
        out: &mut dyn Write,
        out_name: &str,
        warn: &mut dyn FnMut(String),
    ) -> Result<(), DataError> {
        let mut reader = RowReader::new(source, "standard input", &self.columns, &self.subject.remembered)?
            .requiring(self.subject.complete);
        let width = self.subject.admit(reader.layout()).map_err(|cause| reader.error(cause))?;
        let mut output = Output::new(out, out_name, width, self.subject.profile.as_ref(), warn)?;
        let mut order = StepOrder::default();
        let mut live = HashMap::<String, Live>::new();
        let mut has_forgotten = false;
        let mut rows: usize = 0;
        output.flush()?;
        while reader.advance()? {
            let row = reader.row();
            if !live.contains_key(&row.series) && live.len() == LIVE_SERIES {
                // Only step numbers would show it if the forgotten series came back.
                row.step.ok_or_else(|| {
                    reader.error(format!("a stream of over {LIVE_SERIES} series needs a `step` column"))
                })?;
                let oldest = live.values().map(|series| series.last_line).min();
                live.retain(|_, series| Some(series.last_line) != oldest);
                has_forgotten = true;
            }
            let mut series = match live.remove(&row.series) {
                Some(series) => series,
                None => self.begin(&row.series, live.len() + 1)?,
            };
            order.check(row, series.steps).map_err(|cause| {
                let limit = if has_forgotten {
                    format!(", with at most {LIVE_SERIES} series under way")
                } else {
                    String::new()
                };
                reader.error(format!("{cause} (a stream must bring each series in order{limit})"))
            })?;
            self.step(&mut series, &row.series, |signal| row.get(signal), &mut output)?;
            // A stream may never end, so it is judged as it goes.
            rows += 1;
            if rows.is_multiple_of(ROWS_PER_CHECK) {
                output.check_familiarity();
            }
            output.flush()?;
            live.insert(row.series.clone(), Live { last_line: row.line, ..series });
        }
        output.finish(reader.notes())
    }

    fn begin(&self, name: &str, filters: usize) -> Result<Live<'_>, DataError> {
        check_memory(&*self.subject.estimator, filters)?;
        Ok(Live { filter: self.subject.estimator.start(self.seed.for_filtering(name))?, steps: 0, last_line: 0 })
    }

    fn step<'r>(
        &self,
        series: &mut Live,
        name: &str,
        row: impl Fn(Signal) -> &'r [f64],
        output: &mut Output,
    ) -> Result<(), DataError> {
        series.steps += 1;
        let estimate = series.filter.step(row(Signal::State), row(Signal::Input), row(self.subject.measured));
        output.write(name, series.steps, row, &estimate.map_err(|error| error.at(name, series.steps))?)
    }

    fn write(&self, batch: &[Series], output: &mut Output) -> Result<(), DataError> {
        for (series, estimates) in
            batch.iter().zip(run_on(&*self.subject.estimator, batch, self.subject.measured, self.seed)?)
        {
            for (index, estimate) in estimates.iter().enumerate() {
                output.write(series.name(), index + 1, |signal| series.row(signal, index), estimate)?;
            }
        }
        Ok(())
    }

    fn in_order(&self, reader: &mut RowReader, output: &mut Output) -> Result<(), DataError> {
        let mut batch = Vec::new();
        let mut rows = 0;
        let mut has_row = reader.advance()?;
        while has_row {
            let mut series = Series::new(&reader.row().series);
            let continues = |row: &Row, series: &Series| row.series == series.name();
            while has_row && continues(reader.row(), &series) && series.steps() < BUFFERED_ROWS {
                series.push(|signal| reader.row().get(signal));
                has_row = reader.advance()?;
            }
            if has_row && continues(reader.row(), &series) {
                self.write(&std::mem::take(&mut batch), output)?;
                let name = series.name();
                let mut live = self.begin(series.name(), 1)?;
                for i in 0..series.steps() {
                    self.step(&mut live, name, |signal| series.row(signal, i), output)?;
                }
                while has_row && continues(reader.row(), &series) {
                    self.step(&mut live, name, |signal| reader.row().get(signal), output)?;
                    has_row = reader.advance()?;
                }
                continue;
            }
            rows += series.steps();
            batch.push(series);
            if rows >= BUFFERED_ROWS {
                self.write(&std::mem::take(&mut batch), output)?;
                rows = 0;
            }
        }
        self.write(&batch, output)
    }
}

/// Whether each series' rows come together and in order. It reads the whole file if they do.
fn is_contiguous(reader: &mut RowReader) -> Result<bool, DataError> {
    let mut order = StepOrder::default();
    let mut current = String::new();
    let mut steps = 0;
    // Two names with one hash only send the file the slower way.
    let mut seen = HashSet::<u64>::new();
    while reader.advance()? {
        let row = reader.row();
        if row.series != current {
            if !seen.insert(seen.hasher().hash_one(&row.series)) {
                return Ok(false);
            }
            current = row.series.clone();
            steps = 0;
        }
        if order.check(row, steps).is_err() {
            return Ok(false);
        }
        steps += 1;
    }
    Ok(true)
}
