use super::job::FilterJob;
use super::output::{Output, Sinks};
use super::spool::{self, Spool};
use super::table::Rows;
use super::watch::Watch;
use crate::running::run_on;
use dipf_data::{DataError, Progress, RowReader, Series, Sources};
use rayon::prelude::*;
use std::collections::HashSet;
use std::fs::File;
use std::hash::BuildHasher;
use std::io::{Seek, Write};

/// Rows that are held at once, or fewer if their estimates would take more numbers than that.
/// A longer series is filtered a stretch at a time.
const BUFFERED_ROWS: usize = 1 << 16;
const BUFFERED_NUMBERS: usize = 1 << 22;
const BUFFERED_PARTICLE_BYTES: u64 = 1 << 27;
/// Series that may wait in temporary files at once.
const MOST_SPOOLS: usize = 128;

impl FilterJob {
    /// Filters files. Its memory is constant if each series' rows come together and in order, but a smoother holds whole series.
    ///
    /// # Errors
    /// If the file is malformed or does not fit the filter, a step fails, or writing does.
    pub fn over_file(&self, sources: &Sources, sinks: Sinks) -> Result<(), DataError> {
        let open = || self.admit(RowReader::open(sources, &self.columns, &self.subject.remembered)?);
        let (mut reader, columns) = open()?;
        let contiguous = contiguous_series(&mut open()?.0)?;
        let whole = if contiguous.is_some() { None } else { Some(reader.dataset()?) };
        let mut most_rows = BUFFERED_ROWS.min(BUFFERED_NUMBERS / columns.width().pow(2));
        if columns.outputs.particles {
            // A row then takes about as much as the filter itself.
            let rows = BUFFERED_PARTICLE_BYTES / self.subject.estimator.bytes_per_filter().max(1);
            most_rows = most_rows.min(rows.max(64) as usize);
        }
        let mut queue = Queue {
            job: self,
            most_rows,
            output: Output::new(sinks, columns, self.subject.profile.as_ref())?,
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
            None => queue.read(&mut reader, contiguous > Some(1))?,
        }
        queue.run_short()?;
        queue.run_spooled()?;
        (self.tell)(reader.understanding());
        queue.output.finish(reader.notes())
    }
}

/// Series that wait until there is work for every thread. Only one of its lists is in use at a
/// time, which keeps the file's order.
struct Queue<'a, 'o> {
    job: &'a FilterJob,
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
            let most_rows = if self.output.columns.outputs.smooth { usize::MAX } else { self.most_rows };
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
                let mut live = self.job.begin(&name, 1)?;
                while stretch.steps() > 0 {
                    let rows = live.advance(&stretch, &self.output.columns, &mut self.output.watch)?;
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
        let is_full = self.rows >= self.most_rows && self.short.len().is_multiple_of(rayon::current_num_threads());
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
        let estimates = run_on(&*self.job.subject.estimator, &batch, self.job.subject.measured, self.job.seed)?;
        let columns = &self.output.columns;
        let rows: Vec<Rows> =
            batch.par_iter().zip(&estimates).map(|(series, estimates)| columns.rows(series, 0, estimates)).collect();
        for (series, estimates) in batch.iter().zip(&estimates) {
            self.output.watch.observe_series(series, estimates);
        }
        for rows in rows {
            self.output.append(&rows)?;
        }
        Ok(())
    }

    fn run_spooled(&mut self) -> Result<(), DataError> {
        let job = self.job;
        let columns = &self.output.columns;
        let filter = |spool: Spool| -> Result<([File; 2], Watch), DataError> {
            let mut live = job.begin(spool.name(), rayon::current_num_threads())?;
            let mut watch = Watch::new(job.subject.profile.as_ref());
            let mut estimates = tempfile::tempfile().map_err(spool::failed)?;
            let mut particles = tempfile::tempfile().map_err(spool::failed)?;
            spool.replay(|stretch| {
                let rows = live.advance(stretch, columns, &mut watch)?;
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

/// The number of series, if each one's rows come together and in order. It reads the whole file if they do.
fn contiguous_series(reader: &mut RowReader) -> Result<Option<usize>, DataError> {
    let mut current = String::new();
    let mut progress = Progress::default();
    // Two names with one hash only send the file the slower way.
    let mut seen = HashSet::<u64>::new();
    while reader.advance()? {
        let row = reader.row();
        if row.series != current {
            if !seen.insert(seen.hasher().hash_one(&row.series)) {
                return Ok(None);
            }
            current = row.series.clone();
            progress = Progress::default();
        }
        if reader.check_order(&progress).is_err() {
            return Ok(None);
        }
        reader.follow(&mut progress)?;
    }
    Ok(Some(seen.len()))
}
