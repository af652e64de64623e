//! A log's times: whether they can be trusted, and the gaps between them.

use super::part::{Part, Row};
use crate::statistics::{quantile, rounded};
use crate::time::{Clock, SkippedHour};
use crate::{DataError, Message, Remedy, TimeStep, message};

/// Gaps are even if the longest is within this factor of the shortest. Clocks round.
const EVEN: f64 = 1.1;
/// The first so many gaps give the median.
const SAMPLED_GAPS: usize = 100_000;

/// The gaps between the rows of each series, in constant memory.
#[derive(Default)]
pub struct Gaps {
    sample: Vec<f64>,
    longest: f64,
    shortest: Option<f64>,
    zeros: usize,
}

impl Gaps {
    pub fn add(&mut self, gap: f64) {
        if self.sample.len() < SAMPLED_GAPS {
            self.sample.push(gap);
        }
        self.longest = self.longest.max(gap);
        self.shortest = Some(self.shortest.map_or(gap, |shortest| shortest.min(gap)));
        self.zeros += usize::from(gap == 0.0);
    }

    pub fn usual(&self) -> Option<f64> {
        quantile(self.sample.iter().copied().filter(|&gap| gap > 0.0), 0.5)
    }

    pub fn are_uneven(&self) -> bool {
        self.shortest.is_some_and(|shortest| self.longest > EVEN * shortest)
    }

    /// Whether most rows share their time with the one before, so that the clock is too coarse for gaps.
    pub fn are_coarse(&self) -> bool {
        2 * self.sample.iter().filter(|&&gap| gap == 0.0).count() >= self.sample.len()
    }

    pub fn describe(&self) -> Option<String> {
        let usual = rounded(self.usual()?);
        let range = format!(" (from {} to {})", rounded(self.shortest?), rounded(self.longest));
        Some(format!("a step of {usual} s{}", if self.are_uneven() { &range } else { "" }))
    }

    /// How the gaps are unlike the `step` that a filter takes them to have.
    pub fn mismatch(&self, step: Option<TimeStep>) -> Option<String> {
        let described = self.describe()?;
        match step {
            Some(TimeStep { is_input: true, .. }) => (self.zeros > 0)
                .then(|| format!("{} rows have the time of the row before, and so a gap of 0", self.zeros)),
            _ if self.are_uneven() => Some(format!(
                "the times are uneven, with {described}, but the filter assumes even steps; \
                 use `dt` in a system's formulas, or train with data.gaps = true"
            )),
            Some(TimeStep { usual, .. }) if !(1.0 / EVEN..=EVEN).contains(&(self.usual()? / usual)) => {
                Some(format!("it has {described}, but the filter was trained on steps of {} s", rounded(usual)))
            }
            _ => None,
        }
    }
}

#[derive(Default)]
pub struct Timing {
    pub clock: Option<Clock>,
    has_begun: bool,
    pub gaps: Gaps,
    pub skipped_hour: SkippedHour,
    /// Why the times have been given up on. Where a file has steps, it never depended on them.
    pub given_up: Option<Message>,
    /// The first place where two spellings differ, should the gaps come to matter.
    pub dispute: Option<DataError>,
}

impl Timing {
    /// What suggests that the gaps of the table called `name` are not what its clock shows.
    pub fn doubts(&self, name: &str) -> Vec<Message> {
        let Some((clock, usual)) = self.clock.as_ref().zip(self.gaps.usual()) else { return Vec::new() };
        let unit = clock.doubt_of_unit(usual).map(|doubt| message![format!("{name}: "), doubt]);
        unit.into_iter().chain(self.skipped_hour.warning(usual).map(Message::from)).collect()
    }

    /// Reads the current record's time. Unless it `is_needed` for the gaps, it may be left unknown.
    pub fn read(&mut self, part: &mut Part, row: &mut Row, is_needed: bool) -> Result<(), DataError> {
        row.time = None;
        let Some(column) = &mut part.placement.time else {
            row.stamp.clear();
            return Ok(());
        };
        let stamped = column.stamp(&*part.table, &mut row.stamp, Remedy::column);
        if self.given_up.is_some() {
            return Ok(());
        }
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        if self.clock.is_none() {
            self.clock = Some(Clock::new(&column.hints(&*part.table, &part.names)?, &row.stamp));
        }
        let Some(clock) = &mut self.clock else { return Ok(()) };
        let orders_rows = row.step.is_none();
        match stamped.and_then(|()| clock.read(&row.stamp)) {
            Ok(time) => row.time = Some(time),
            Err(cause) => {
                let may_be_a_time = !is_first || row.stamp.contains(|letter: char| letter.is_ascii_digit());
                let error = part.table.error_in(
                    column.column(),
                    message![cause, ", or ignore the column with ", Remedy::column("time", "")],
                );
                if is_needed || column.is_named || orders_rows && may_be_a_time {
                    return Err(error);
                }
                self.given_up = Some(error.message());
            }
        }
        if let (Some(dispute), None) = (&clock.dispute, &self.dispute) {
            let error = part.table.error_in(column.column(), dispute.cause.clone());
            if is_needed || orders_rows && dispute.affects_order {
                return Err(error);
            }
            self.dispute = Some(error);
        }
        Ok(())
    }

    /// Reads on in `part` until only one spelling fits, and returns whether it has come to that.
    pub fn survey(&mut self, part: &mut Part) -> Result<bool, DataError> {
        let Some(column) = &mut part.placement.time else { return Ok(false) };
        let mut stamp = String::new();
        // What is wrong with a row is reported when it is read for its values.
        while part.table.advance().unwrap_or(false) && column.stamp(&*part.table, &mut stamp, Remedy::column).is_ok() {
            let mut clock = match self.clock.take() {
                Some(clock) => clock,
                None => Clock::new(&column.hints(&*part.table, &part.names)?, &stamp),
            };
            let is_read = clock.read(&stamp).is_ok();
            let is_settled = clock.is_settled();
            self.clock = Some(clock);
            if !is_read || is_settled {
                return Ok(true);
            }
        }
        Ok(false)
    }
}
