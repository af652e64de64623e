//! A table's estimates as CSV, in constant memory.

use super::csv::Rows;
use super::output::{Output, Sinks};
use super::spool::{self, Spool};
use super::subject::Subject;
use super::watch::Watch;
use dipf_data::memory::Holding;
use dipf_data::{DataError, Observer, Progress, RowReader, Series, Table};
use dipf_filters::Estimate;
use rayon::prelude::*;
use std::fs::File;
use std::io::{Seek, Write};

/// Series that may wait in temporary files at once.
const MOST_SPOOLS: usize = 128;
/// Short series go in batches so much smaller than the buffer, since fresh memory costs more than waiting for a thread.
const BATCHES_PER_BUFFER: usize = 8;

impl Subject {
    /// Its memory is constant if each series' rows come together and in order, but a smoother holds whole series.
    pub(crate) fn write(&self, table: &Table, sinks: Sinks, observer: &dyn Observer) -> Result<(), DataError> {
        let mut reader = self.open(table)?.keeping_stamps();
        let mut series = 0;
        let name = table.name();
        let mut smoothed = Holding::new(&name);
        let is_in_order = self.open(table)?.is_in_order(|row, is_first| {
            if is_first {
                series += 1;
                smoothed = Holding::new(&name);
            }
            if self.outputs.smooth { smoothed.add(row.bytes() + size_of::<Estimate>()) } else { Ok(()) }
        })?;
        let whole = if is_in_order { None } else { Some(reader.dataset()?) };
        let output = Output::new(sinks, self, &reader, observer)?;
        let mut queue = Queue {
            subject: self,
            most_rows: self.buffered_rows(output.format.units.width()),
            output,
            short: Vec::new(),
            rows: 0,
            spooled: Vec::new(),
            long: 0,
        };
        match whole {
            Some(data) => {
                for series in data.series() {
                    queue.push_whole(series.clone())?;
                }
            }
            None => queue.read(&mut reader, series > 1)?,
        }
        queue.run_short()?;
        queue.run_spooled()?;
        observer.progress(reader.understanding());
        queue.output.finish(reader.notes())
    }
}

/// Series that wait until there is work for every thread. Only one of its lists is in use at a
/// time, which keeps the file's order.
struct Queue<'a, 'o> {
    subject: &'a Subject,
    output: Output<'o, 'a>,
    most_rows: usize,
    short: Vec<Series>,
    rows: usize,
    spooled: Vec<Spool>,
    /// How many of those are there for their length, and not only for their place in the file.
    long: usize,
}

impl Queue<'_, '_> {
    /// Reads series whose rows come together and in order.
    fn read(&mut self, reader: &mut RowReader, has_several: bool) -> Result<(), DataError> {
        let mut has_row = reader.advance()?;
        while has_row {
            let name = reader.row().series.clone();
            // A smoother needs its series whole.
            let most_rows = if self.subject.outputs.smooth { usize::MAX } else { self.most_rows };
            let mut progress = Progress::default();
            let mut next_stretch = || {
                let mut stretch = Series::new(&name);
                while has_row && reader.row().series == name && stretch.steps() < most_rows {
                    reader.append(&mut progress, &mut stretch)?;
                    has_row = reader.advance()?;
                }
                Ok::<_, DataError>(stretch)
            };
            let mut stretch = next_stretch()?;
            if stretch.steps() < most_rows {
                self.push_whole(stretch)?;
                continue;
            }
            self.run_short()?;
            if has_several && rayon::current_num_threads() > 1 {
                let mut spool = Spool::new(&name)?;
                while stretch.steps() > 0 {
                    spool.push(&stretch)?;
                    stretch = next_stretch()?;
                }
                self.long += 1;
                self.push_spooled(spool)?;
            } else {
                let mut live = self.subject.begin(&name, 1)?;
                while stretch.steps() > 0 {
                    let rows =
                        live.write(&stretch, &self.output.format, &mut self.output.watch, self.output.observer)?;
                    self.output.append(&rows)?;
                    stretch = next_stretch()?;
                }
            }
        }
        Ok(())
    }

    fn push_whole(&mut self, series: Series) -> Result<(), DataError> {
        if !self.spooled.is_empty() {
            let mut spool = Spool::new(series.name())?;
            spool.push(&series)?;
            return self.push_spooled(spool);
        }
        self.rows += series.steps();
        self.short.push(series);
        let is_full = self.rows >= self.most_rows / BATCHES_PER_BUFFER
            && self.short.len().is_multiple_of(rayon::current_num_threads());
        if is_full { self.run_short() } else { Ok(()) }
    }

    fn push_spooled(&mut self, spool: Spool) -> Result<(), DataError> {
        self.spooled.push(spool);
        let is_full = self.long == rayon::current_num_threads() || self.spooled.len() == MOST_SPOOLS;
        if is_full { self.run_spooled() } else { Ok(()) }
    }

    fn run_short(&mut self) -> Result<(), DataError> {
        let batch = std::mem::take(&mut self.short);
        self.rows = 0;
        let mut estimates = self.subject.run(&batch, self.output.observer)?;
        for (series, estimates) in batch.iter().zip(&estimates) {
            self.output.watch.observe_series(series, estimates);
        }
        let format = &self.output.format;
        let as_csv = |(series, estimates): (&Series, &mut Vec<_>)| {
            format.units.convert_series(series, estimates);
            format.rows(series, 0, estimates)
        };
        let rows: Vec<Rows> = batch.par_iter().zip(&mut estimates).map(as_csv).collect();
        for rows in rows {
            self.output.append(&rows)?;
        }
        Ok(())
    }

    fn run_spooled(&mut self) -> Result<(), DataError> {
        let subject = self.subject;
        let format = &self.output.format;
        let observer = self.output.observer;
        let filter = |spool: Spool| -> Result<([File; 2], Watch), DataError> {
            let mut live = subject.begin(spool.name(), rayon::current_num_threads())?;
            let mut watch = Watch::new(subject.profile.as_ref());
            let mut estimates = tempfile::tempfile().map_err(spool::failed)?;
            let mut particles = tempfile::tempfile().map_err(spool::failed)?;
            spool.replay(|stretch| {
                let rows = live.write(stretch, format, &mut watch, observer)?;
                estimates
                    .write_all(&rows.estimates)
                    .and_then(|()| particles.write_all(&rows.particles))
                    .map_err(spool::failed)
            })?;
            estimates.rewind().and_then(|()| particles.rewind()).map_err(spool::failed)?;
            Ok(([estimates, particles], watch))
        };
        self.long = 0;
        let filtered: Vec<_> = std::mem::take(&mut self.spooled).into_par_iter().with_max_len(1).map(filter).collect();
        for outcome in filtered {
            let ([estimates, particles], watch) = outcome?;
            self.output.watch.absorb(watch);
            self.output.copy(estimates, particles)?;
        }
        Ok(())
    }
}
