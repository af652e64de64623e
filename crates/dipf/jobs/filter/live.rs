//! A series that is filtered a stretch at a time.

use super::csv::{EstimateFormat, Rows};
use super::subject::Subject;
use super::units::Units;
use super::watch::Watch;
use dipf_data::{DataError, Observer, Series, Signal};
use dipf_eval::check_memory;
use dipf_filters::{Estimate, InverseFilter};
use std::ops::Range;

/// Rows whose estimates are held at once, or fewer if those would take more numbers than that.
const BUFFERED_ROWS: usize = 1 << 16;
const BUFFERED_NUMBERS: usize = 1 << 22;
const BUFFERED_PARTICLE_BYTES: u64 = 1 << 27;

pub(super) struct Live<'a> {
    pub filter: Box<dyn InverseFilter + 'a>,
    measured: Signal,
    name: String,
    /// Those that it has taken.
    pub steps: usize,
}

impl Subject {
    /// Starts a series, as one of so many `filters` that run at once.
    pub(super) fn begin(&self, name: &str, filters: usize) -> Result<Live<'_>, DataError> {
        check_memory(&*self.estimator, filters)?;
        let filter = self.estimator.start(self.seed.for_filtering(name))?;
        Ok(Live { filter, measured: self.measured, name: name.to_owned(), steps: 0 })
    }

    /// How many rows' estimates of this `width` may be held at once. A longer series goes a stretch at a time.
    pub(super) fn buffered_rows(&self, width: usize) -> usize {
        let rows = BUFFERED_ROWS.min(BUFFERED_NUMBERS / width.pow(2));
        if !self.outputs.particles {
            return rows;
        }
        // A row then takes about as much as the filter itself.
        rows.min((BUFFERED_PARTICLE_BYTES / self.estimator.bytes_per_filter().max(1)).max(64) as usize)
    }
}

impl Live<'_> {
    /// Filters one `row`, and gives its estimate in the table's `units`. A step that fails does not count.
    pub fn step<'r>(
        &mut self,
        row: impl Fn(Signal) -> &'r [f64],
        units: &Units,
        watch: &mut Watch,
    ) -> Result<Estimate, DataError> {
        let estimate = self.filter.step(row(Signal::State), row(Signal::Input), row(self.measured));
        let mut estimate = estimate.map_err(|error| error.at(&self.name, self.steps + 1))?;
        self.steps += 1;
        watch.observe(&self.name, self.steps, &row, &estimate);
        units.convert(&mut estimate, row(self.measured));
        Ok(estimate)
    }

    /// Takes these `rows` of a `stretch` as its next steps.
    pub fn advance(
        &mut self,
        stretch: &Series,
        rows: Range<usize>,
        units: &Units,
        watch: &mut Watch,
        observer: &dyn Observer,
    ) -> Result<Vec<Estimate>, DataError> {
        let count = rows.len();
        let step = |index| {
            observer.check()?;
            let action = stretch.visible().action_in_full(index);
            self.step(
                |signal| if signal == Signal::Action { &action } else { stretch.row(signal, index) },
                units,
                watch,
            )
        };
        observer.counting(count, || rows.map(step).collect())
    }

    /// As [`advance`](Self::advance), for all of a `stretch` and as rows of CSV.
    pub fn write(
        &mut self,
        stretch: &Series,
        format: &EstimateFormat,
        watch: &mut Watch,
        observer: &dyn Observer,
    ) -> Result<Rows, DataError> {
        let earlier = self.steps;
        let estimates = self.advance(stretch, 0..stretch.steps(), &format.units, watch, observer)?;
        Ok(format.rows(stretch, earlier, &estimates))
    }
}
