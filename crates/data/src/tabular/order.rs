//! Takes rows as the steps of series, and checks what only the row before can show.

use super::angles::{self, Verdict};
use super::part::Row;
use super::placement::Mark;
use super::rows::{Note, RowReader};
use crate::error::quoted;
use crate::memory::Holding;
use crate::{DataError, Message, Series, Setting, Signal, message};
use std::collections::HashSet;
use std::hash::BuildHasher;

/// How far one series has come.
#[derive(Debug, Default)]
pub struct Progress {
    steps: usize,
    time: Option<f64>,
    /// The last value of each angle in radians.
    angles: Vec<f64>,
}

impl RowReader<'_> {
    /// Whether each series' rows come together and in order. If they do it reads them all, and gives `take`
    /// each row, and whether that begins a series.
    ///
    /// # Errors
    /// As [`advance`](Self::advance) and [`append`](Self::append).
    pub fn is_in_order(
        &mut self,
        mut take: impl FnMut(&Row, bool) -> Result<(), DataError>,
    ) -> Result<bool, DataError> {
        let mut current = String::new();
        let mut progress = Progress::default();
        // Two names with one hash only send the table the slower way.
        let mut seen = HashSet::<u64>::new();
        let mut holding = Holding::new(&self.name);
        while self.advance()? {
            if self.row.series != current {
                holding.add(2 * size_of::<u64>())?;
                if !seen.insert(seen.hasher().hash_one(&self.row.series)) {
                    return Ok(false);
                }
                current.clone_from(&self.row.series);
                progress = Progress::default();
            }
            if self.check_order(&progress).is_err() {
                return Ok(false);
            }
            self.follow(&mut progress)?;
            take(&self.row, progress.steps == 1)?;
        }
        Ok(true)
    }

    /// Says what is wrong if the current row is not the one that follows `progress`.
    ///
    /// # Errors
    /// If its step, or without steps its time, is out of turn.
    pub fn check_order(&mut self, progress: &Progress) -> Result<(), String> {
        let series = || quoted(&self.row.series);
        let Some(step) = self.row.step else {
            let is_earlier = self.row.time.zip(progress.time).is_some_and(|(time, last)| time < last);
            return if is_earlier {
                Err(format!(
                    "the time of series {} goes back: its clock was put back, or its rows are out of order",
                    series()
                ))
            } else {
                Ok(())
            };
        };
        let expected = *self.first_step.get_or_insert(step.min(1)) + progress.steps;
        match progress.steps {
            _ if step == expected => Ok(()),
            0 => Err(format!(
                "series {} starts at step {step} instead of {expected}; every series of a file starts at 1, or every one at 0",
                series()
            )),
            _ if step < expected => Err(format!("series {} repeats step {step}", series())),
            _ => Err(format!(
                "series {} has a gap: step {step} follows step {}; add the missing steps, with empty actions",
                series(),
                expected - 1
            )),
        }
    }

    /// Takes the current row, which is in order, as the next step of `series`.
    ///
    /// # Errors
    /// If its time or an angle cannot follow the row before.
    pub fn append(&mut self, progress: &mut Progress, series: &mut Series) -> Result<(), DataError> {
        self.follow(progress)?;
        series.push(|signal| self.row.get(signal));
        if series.images.is_none() {
            series.images = self.images();
        }
        if self.keeps_stamps {
            series.push_stamp(&self.row.stamp);
        }
        Ok(())
    }

    /// As [`append`](Self::append), without keeping the row.
    fn follow(&mut self, progress: &mut Progress) -> Result<(), DataError> {
        self.check_angles(progress)?;
        let gap = self.row.time.zip(progress.time).map(|(time, last)| time - last);
        match gap {
            Some(gap) if gap < 0.0 => {
                let error =
                    self.error("the time goes back, though the step goes on: the clock was put back, or has wrapped");
                if self.layout.has_gap() {
                    return Err(error);
                }
                self.timing.given_up.get_or_insert(error.message());
            }
            Some(gap) => {
                self.timing.gaps.add(gap);
                if let Some((clock, from)) = self.timing.clock.as_ref().zip(progress.time) {
                    let table = &self.part.table;
                    let file = self.files.get(self.file).map_or(table.file(), |source| &source.name);
                    let place = || format!("{file}, {}", table.describe_line(table.line()));
                    self.timing.skipped_hour.add(clock, [from, from + gap], place);
                }
            }
            None => {}
        }
        if let Some(step) = self.layout.time_step().filter(|step| step.is_input) {
            self.row.values[Signal::Input as usize].push(gap.unwrap_or(step.usual));
        }
        self.series += usize::from(progress.steps == 0);
        self.rows += 1;
        progress.steps += 1;
        progress.time = self.row.time;
        Ok(())
    }

    /// Refuses an angle that is taken for radians, if it looks like degrees or says that it is.
    fn check_angles(&mut self, progress: &mut Progress) -> Result<(), DataError> {
        let mut count = 0;
        for &signal in Signal::ALL {
            for i in 0..self.marks[signal as usize].len() {
                if self.marks[signal as usize][i] != Mark::Angle {
                    continue;
                }
                if progress.angles.len() == count {
                    progress.angles.push(f64::NAN);
                }
                self.check_angle(signal, i, &mut progress.angles[count])?;
                count += 1;
            }
        }
        Ok(())
    }

    /// `last` is the series' latest value of this component, or NaN.
    fn check_angle(&mut self, signal: Signal, i: usize, last: &mut f64) -> Result<(), DataError> {
        let value = self.row.get(signal)[i];
        let verdict = angles::judge(value, *last);
        let is_first = last.is_nan();
        if !value.is_nan() {
            *last = value;
        }
        let cause = match verdict {
            Verdict::Degrees => format!("is {value}, which looks like degrees"),
            _ if is_first && self.says_degrees(signal, i) => "says that it is in degrees".into(),
            Verdict::Unwrapped => {
                let cause = "goes past a full turn, and is read as radians";
                self.note_once(Note::Unwrapped, |reader| reader.doubt_about(signal, i, cause).message());
                return Ok(());
            }
            Verdict::Radians => return Ok(()),
        };
        Err(self.doubt_about(signal, i, &cause))
    }

    fn says_degrees(&self, signal: Signal, i: usize) -> bool {
        let column = self.part.placement.signals[signal as usize].get(i);
        let unit = column.and_then(|&column| self.part.table.unit(column));
        angles::says_degrees(&self.name_of(signal, i)) || unit.is_some_and(angles::says_degrees)
    }

    fn doubt_about(&self, signal: Signal, i: usize, cause: &str) -> DataError {
        let name = self.name_of(signal, i);
        let advice: Message =
            message![Setting::Degrees.to(&name), ", or ", Setting::Radians.to(&name), " if it is in radians"];
        self.error(message![format!("the angle `{name}` {cause}; pass "), advice])
    }
}
