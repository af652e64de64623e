//! Tells a clock that was put back or forward from rows that are out of order or far apart.

use super::Clock;
use super::calendar::DAY;
use crate::statistics::{quantile, rounded};

const HOUR: f64 = 3600.0;
/// Daylight saving begins and ends before this hour of the night.
const LATEST_CHANGE: f64 = 4.0;
/// A gap of over so many usual steps has rows missing.
const HOLE: f64 = 1.5;
/// A counter has wrapped if it is within so many steps of its least value.
const JUST_WRAPPED: f64 = 3.0;
const REMEDY: &str = "write the times in UTC, or with their offset";

/// A row at which the clock, and not the order, went back.
pub struct SetBack {
    pub row: usize,
    pub cause: String,
}

/// Among one series' `times`, in the file's order, which may be the newest first.
pub fn set_backs(clock: &Clock, times: &[f64]) -> Vec<SetBack> {
    let descents = times.windows(2).filter(|pair| pair[1] < pair[0]).count();
    if 2 * descents <= times.len() {
        return ascending_set_backs(clock, times);
    }
    let reversed: Vec<f64> = times.iter().rev().copied().collect();
    let found = ascending_set_backs(clock, &reversed).into_iter();
    found.map(|set_back| SetBack { row: times.len() - set_back.row, ..set_back }).collect()
}

fn gaps(times: &[f64]) -> impl Iterator<Item = f64> {
    times.windows(2).map(|pair| pair[1] - pair[0])
}

fn ascending_set_backs(clock: &Clock, times: &[f64]) -> Vec<SetBack> {
    let runs: Vec<&[f64]> = times.chunk_by(|earlier, later| earlier <= later).collect();
    // Shuffled rows make short runs.
    if runs.len() < 2 || 3 * runs.len() > times.len() {
        return Vec::new();
    }
    let Some(step) = quantile(gaps(times).filter(|&gap| gap > 0.0), 0.5) else { return Vec::new() };
    let mut sorted = times.to_vec();
    sorted.sort_by(f64::total_cmp);
    // Rows that were only out of order fall into place.
    if gaps(&sorted).all(|gap| (0.75 * step..1.25 * step).contains(&gap)) {
        return Vec::new();
    }
    let mut row = 0;
    let mut found = Vec::new();
    for pair in runs.windows(2) {
        row += pair[0].len();
        found.extend(cause(clock, pair[0], pair[1], step).map(|cause| SetBack { row, cause }));
    }
    found
}

/// Why the run `after` does not follow the one `before`, if the clock is to blame.
fn cause(clock: &Clock, before: &[f64], after: &[f64], step: f64) -> Option<String> {
    let (last, next) = (before[before.len() - 1], after[0]);
    let is_night =
        clock.on_the_wall(next).is_some_and(|wall| (wall + HOUR).rem_euclid(DAY) < (LATEST_CHANGE + 1.0) * HOUR);
    if is_night && (last + step - next - HOUR).abs() <= (0.5 * step).max(5.0) {
        return Some(format!("the clock goes back by an hour, as when daylight saving ends; {REMEDY}"));
    }
    let has_wrapped = clock.first_count().is_some_and(|first| {
        let (last, next) = (first + last, first + next);
        next.abs().min((next + last).abs()) < JUST_WRAPPED * step && after.len() > 1
    });
    let fall = rounded(last - next);
    if has_wrapped {
        return Some(format!("the clock falls by {fall} s and starts again, as a counter that wraps or is reset does"));
    }
    runs_twice(before, after, step)
        .then(|| format!("the clock goes back by {fall} s, and runs through that time again"))
}

/// Late rows fall into the holes that they left. Those of a clock that was put back fall between rows that lack none.
fn runs_twice(before: &[f64], after: &[f64], step: f64) -> bool {
    let mut places: Vec<usize> = after.iter().map(|&time| before.partition_point(|&other| other <= time)).collect();
    places.retain(|place| (1..before.len()).contains(place));
    places.dedup();
    let widths = places.iter().map(|&place| before[place] - before[place - 1]);
    places.len() >= 8 || places.len() >= 2 && widths.sum::<f64>() < HOLE * step * places.len() as f64
}

/// The shortest gap that holds a whole hour of the night, on a clock without a zone.
#[derive(Default)]
pub struct SkippedHour {
    /// Its length, and where it ends.
    shortest: Option<(f64, String)>,
}

impl SkippedHour {
    /// Takes the gap between two times. `place` says where the later one is.
    pub fn add(&mut self, clock: &Clock, [from, to]: [f64; 2], place: impl FnOnce() -> String) {
        let gap = to - from;
        if gap <= HOUR || self.shortest.as_ref().is_some_and(|(shortest, _)| *shortest <= gap) {
            return;
        }
        let Some(wall) = clock.on_the_wall(from) else { return };
        let hour = (wall / HOUR).floor() + 1.0;
        if (hour + 1.0) * HOUR <= wall + gap && hour.rem_euclid(24.0) < LATEST_CHANGE {
            self.shortest = Some((gap, place()));
        }
    }

    /// Warns of it if it is an hour longer than the `usual` step.
    pub fn warning(&self, usual: f64) -> Option<String> {
        let (gap, place) = self.shortest.as_ref()?;
        (gap - HOUR <= HOLE * usual && *gap > HOLE * usual).then(|| {
            format!(
                "{place}: the clock skips an hour, as when daylight saving begins, and that hour counts as time that \
                 passed; if none did, {REMEDY}"
            )
        })
    }
}
