//! Estimates in memory. They go to a collector as they come, so that it may keep them in a smaller form.

use super::subject::Subject;
use super::units::Units;
use super::watch::Watch;
use dipf_data::{DataError, Layout, Observer, Series, Signal, Table, memory};
use dipf_filters::Estimate;
use rayon::prelude::*;

/// About as many rows are filtered before the collector gets them.
const BATCH_ROWS: usize = 1 << 14;

/// One series' estimates.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Filtered {
    /// The series' name.
    pub name: String,
    /// One for each step.
    pub estimates: Vec<Estimate>,
}

/// Keeps estimates, which come in the order of the series and their steps.
pub trait Collector: Send {
    /// What it takes for each step, besides the numbers.
    const BYTES_PER_STEP: usize;

    /// One that is going to get so many `steps`.
    fn for_steps(steps: usize) -> Self;

    /// Takes the next steps of a `series`.
    fn add(&mut self, series: &str, estimates: Vec<Estimate>);

    /// Takes all that another has, which comes after its own.
    fn append(&mut self, later: Self);
}

impl Collector for Vec<Filtered> {
    const BYTES_PER_STEP: usize = 2 * size_of::<Estimate>();

    fn for_steps(_: usize) -> Self {
        Self::new()
    }

    fn add(&mut self, series: &str, estimates: Vec<Estimate>) {
        match self.last_mut() {
            Some(last) if last.name == series => last.estimates.extend(estimates),
            _ => self.push(Filtered { name: series.to_owned(), estimates }),
        }
    }

    fn append(&mut self, later: Self) {
        self.extend(later);
    }
}

/// A collection under way.
struct Collecting<'a, C> {
    subject: &'a Subject,
    units: &'a Units,
    observer: &'a dyn Observer,
    most_rows: usize,
    watch: Watch<'a>,
    collector: C,
}

impl Subject {
    /// Filters a table. Its layout says which labels the probabilities of a mode are for.
    ///
    /// # Errors
    /// If the table does not fit the filter, a step fails, or the estimates exceed the memory.
    pub fn collect<C: Collector>(&self, table: &Table, observer: &dyn Observer) -> Result<(C, Layout), DataError> {
        let (data, reader) = table.dataset_by(|table| self.open(table))?;
        observer.progress(reader.understanding());
        self.introduce(observer);
        observer.warn_of(reader.notes());
        observer.warn_of(self.reordered(&reader.column_names()));
        let units = self.units(reader.layout());
        self.check_room(data.series(), units.width(), C::BYTES_PER_STEP)?;

        let most_rows = self.buffered_rows(units.width());
        let collector = C::for_steps(data.series().iter().map(Series::steps).sum());
        let watch = Watch::with_caveats(self);
        let mut job = Collecting { subject: self, units: &units, observer, most_rows, watch, collector };
        // A smoother needs its series whole.
        let is_long = |series: &Series| series.steps() > most_rows && !self.outputs.smooth;
        for alike in data.series().chunk_by(|one, next| is_long(one) == is_long(next)) {
            if is_long(&alike[0]) { job.add_long(alike)? } else { job.add_short(alike)? }
        }
        job.watch.finish();
        job.watch.pass_on(observer);
        Ok((job.collector, data.layout().clone()))
    }

    fn check_room(&self, all: &[Series], width: usize, bytes_per_step: usize) -> Result<(), DataError> {
        let mut numbers = 2 * width.pow(2) + width + 2;
        if self.outputs.actions {
            numbers += (all[0].row(Signal::Action, 0).len() + 1).pow(2);
        }
        if self.outputs.particles {
            // Only a step shows how many particles a filter has.
            let mut first = all[0].emptied();
            first.push(|signal| all[0].row(signal, 0));
            let found = self.run(&[first], &())?;
            numbers += found[0][0].particles.as_ref().map_or(0, |cloud| cloud.points.len() + cloud.weights.len());
        }
        let rows: usize = all.iter().map(Series::steps).sum();
        // Each number is held twice for a moment.
        let bytes = (16 * numbers + bytes_per_step) as f64 * rows as f64;
        memory::check("holding these estimates", bytes, "filter fewer series at once")
    }
}

impl<C: Collector> Collecting<'_, C> {
    /// A batch at a time, with a series for every thread.
    fn add_short(&mut self, mut rest: &[Series]) -> Result<(), DataError> {
        while !rest.is_empty() {
            let mut rows = 0;
            let has_room = |series: &&Series| {
                rows += series.steps();
                rows <= self.most_rows.min(BATCH_ROWS)
            };
            let count = rest.iter().take_while(has_room).count().max(1).next_multiple_of(rayon::current_num_threads());
            let (batch, later) = rest.split_at(count.min(rest.len()));
            for (series, mut estimates) in batch.iter().zip(self.subject.run(batch, self.observer)?) {
                self.watch.observe_series(series, &estimates);
                self.units.convert_series(series, &mut estimates);
                self.collector.add(series.name(), estimates);
            }
            rest = later;
        }
        Ok(())
    }

    /// Each on a thread of its own, a stretch at a time.
    fn add_long(&mut self, all: &[Series]) -> Result<(), DataError> {
        let &mut Self { subject, units, observer, most_rows, .. } = self;
        let stretch = most_rows.min(BATCH_ROWS);
        let filter = |series: &Series| -> Result<(C, Watch), DataError> {
            let mut live = subject.begin(series.name(), rayon::current_num_threads())?;
            let mut watch = Watch::new(subject.profile.as_ref());
            let mut collector = C::for_steps(series.steps());
            for first in (0..series.steps()).step_by(stretch) {
                let rows = first..series.steps().min(first + stretch);
                collector.add(series.name(), live.advance(series, rows, units, &mut watch, observer)?);
            }
            Ok((collector, watch))
        };
        for outcome in all.par_iter().with_max_len(1).map(filter).collect::<Vec<_>>() {
            let (collector, watch) = outcome?;
            self.collector.append(collector);
            self.watch.absorb(watch);
        }
        Ok(())
    }
}
