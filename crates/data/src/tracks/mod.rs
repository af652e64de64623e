//! Recorded tracks, turned into paths that the `radar` system's defender can follow.

mod fixes;
mod geodesy;
mod times;

use crate::series::PIECE_MARK;
use crate::{DataError, Series, Simulator, memory};
use dipf_filters::Seed;
use fixes::{Fix, Track};
use geodesy::LocalPlane;
use std::fs::File;
use std::path::Path;

/// A silence of more than this many steps splits a track.
const LONGEST_GAP: f64 = 10.0;
/// A run of up to this many fixes, cut off by jumps, is a fault rather than a track.
const LONGEST_GLITCH: usize = 3;
/// In metres per second. Nothing that stays near the Earth is faster.
const ESCAPE_SPEED: f64 = 11_200.0;

/// A fix that is in no path.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DroppedFix {
    /// Its line in the file.
    pub line: usize,
    /// Its track's id.
    pub track: String,
    /// Why.
    pub reason: String,
}

struct Segment {
    track: usize,
    /// East, north and their rates per step, for each step.
    states: Vec<[f64; 4]>,
}

/// A file of fixes, cleaned, projected to metres and resampled to a regular step.
pub struct Tracks {
    ids: Vec<String>,
    pieces: Vec<Segment>,
    interval: f64,
    dropped: Vec<DroppedFix>,
}

fn quantile(mut values: Vec<f64>, share: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    values.get((values.len().saturating_sub(1) as f64 * share) as usize).copied()
}

impl Tracks {
    /// Reads time, latitude, longitude and optionally an id, and cuts each track into pieces of
    /// at most `steps` steps. A step lasts `interval` seconds: by default the median time
    /// between fixes.
    ///
    /// # Errors
    /// If the file cannot be read, lacks a column, or has no usable track.
    pub fn read(path: &Path, steps: usize, interval: Option<f64>) -> Result<Self, DataError> {
        let file = path.display().to_string();
        let mut dropped = Vec::new();
        let mut tracks = fixes::read(File::open(path).map_err(DataError::io("read", path))?, &file, &mut dropped)?;
        for track in tracks.iter_mut() {
            drop_repeats(track, &mut dropped);
        }

        let hops = || tracks.iter().flat_map(|track| track.fixes.windows(2));
        let too_few = || DataError::content(&file, "no track has two usable fixes close enough in time");
        let usual = quantile(hops().map(|hop| hop[1].time - hop[0].time).collect(), 0.5).ok_or_else(too_few)?;
        let interval = interval.unwrap_or(if usual < 1.0 { usual } else { usual.round() });
        if !(interval.is_finite() && interval > 0.0) {
            return Err(DataError::Refused(format!("a step must last a positive time, not {interval} s")));
        }
        let longest_gap = LONGEST_GAP * interval.max(usual);
        memory::check(
            "resampling the tracks",
            64.0 * hops().count() as f64 * longest_gap / interval,
            "choose a longer step",
        )?;
        let brisk = quantile(hops().map(|hop| hop[0].speed_to(&hop[1])).collect(), 0.75).unwrap_or(0.0);
        if brisk > ESCAPE_SPEED {
            let cause = format!(
                "a quarter of the fixes move at {brisk:.0} m/s or more, so the times may be a spreadsheet's days \
                 (save them as dates), or several tracks lack an `id` column"
            );
            return Err(DataError::content(&file, cause));
        }
        let fastest = (30.0 * brisk).max(100.0);

        let mut pieces = Vec::new();
        for (number, track) in tracks.iter_mut().enumerate() {
            drop_glitches(track, fastest, &mut dropped);
            let Some(plane) = track.fixes.get(track.fixes.len() / 2).map(|middle| LocalPlane::at(middle.place)) else {
                continue;
            };
            for run in
                track.fixes.chunk_by(|from, to| to.time - from.time <= longest_gap && !from.jumps_to(to, fastest))
            {
                let states = resample(run, &plane, interval);
                if states.is_empty() {
                    let reason = format!(
                        "it is cut off from its track by a jump or over {longest_gap:.1} s of silence, \
                         and spans less than a step"
                    );
                    dropped.extend(run.iter().map(|fix| track.dropping(fix, &reason)));
                }
                pieces.extend(
                    states.chunks(steps.max(1)).map(|states| Segment { track: number, states: states.to_vec() }),
                );
            }
        }
        dropped.sort_by_key(|fix| fix.line);
        if pieces.is_empty() {
            return Err(too_few());
        }
        Ok(Self { ids: tracks.into_iter().map(|track| track.id).collect(), pieces, interval, dropped })
    }

    /// The number of pieces.
    pub fn pieces(&self) -> usize {
        self.pieces.len()
    }

    /// The length of a step, in seconds.
    pub fn interval(&self) -> f64 {
        self.interval
    }

    /// The fixes that were left out, in the file's order.
    pub fn dropped(&self) -> &[DroppedFix] {
        &self.dropped
    }

    /// Series `number`, named `ID~number`. Past the last piece they come round again, each
    /// time with a new radar and new noise.
    ///
    /// # Errors
    /// As [`Simulator::along`].
    pub fn simulate(&self, simulator: &Simulator, number: usize, seed: Seed) -> Result<Series, DataError> {
        let piece = &self.pieces[number % self.pieces.len()];
        simulator.along(&format!("{}{PIECE_MARK}{number}", self.ids[piece.track]), piece.states.as_flattened(), seed)
    }
}

fn drop_repeats(track: &mut Track, dropped: &mut Vec<DroppedFix>) {
    track.fixes.sort_by(|a, b| a.time.total_cmp(&b.time));
    for same in track.fixes.chunk_by(|a, b| a.time == b.time) {
        dropped.extend(
            same[1..].iter().map(|fix| track.dropping(fix, &format!("it repeats the time of line {}", same[0].line))),
        );
    }
    track.fixes.dedup_by_key(|fix| fix.time);
}

fn drop_glitches(track: &mut Track, fastest: f64, dropped: &mut Vec<DroppedFix>) {
    let runs: Vec<&[Fix]> = track.fixes.chunk_by(|from, to| !from.jumps_to(to, fastest)).collect();
    let longest = runs.iter().map(|run| run.len()).max().unwrap_or(0);
    let mut kept: Vec<Fix> = Vec::new();
    for (i, run) in runs.iter().enumerate() {
        // A short run that carries on from what is kept, or on to what follows a glitch, is sound.
        let from_before = kept.last().is_some_and(|last| !last.jumps_to(&run[0], fastest));
        let to_after = kept.is_empty() && runs.get(i + 2).is_some_and(|after| !run[0].jumps_to(&after[0], fastest));
        if run.len() <= LONGEST_GLITCH && (run.len() < longest || !kept.is_empty()) && !from_before && !to_after {
            let reason = |fix: &Fix| {
                format!(
                    "latitude {}, longitude {} is an impossible jump, of over {fastest:.0} m/s",
                    fix.latitude, fix.longitude
                )
            };
            dropped.extend(run.iter().map(|fix| track.dropping(fix, &reason(fix))));
        } else {
            kept.extend_from_slice(run);
        }
    }
    track.fixes = kept;
}

/// Interpolates positions linearly, and takes velocities as their central differences.
fn resample(run: &[Fix], plane: &LocalPlane, interval: f64) -> Vec<[f64; 4]> {
    let start = run[0].time;
    let end = run[run.len() - 1].time;
    let last = ((end - start) / interval + 1e-9) as usize;
    if last == 0 {
        return Vec::new();
    }
    let position = |step: usize| {
        let time = start + step as f64 * interval;
        let next = run.partition_point(|fix| fix.time <= time).clamp(1, run.len() - 1);
        let from = &run[next - 1];
        let to = &run[next];
        let share = (time - from.time) / (to.time - from.time);
        let from = plane.project(from.place);
        let to = plane.project(to.place);
        [0, 1].map(|axis| from[axis] + share * (to[axis] - from[axis]))
    };
    let state = |step: usize| {
        let before = step.saturating_sub(1);
        let after = last.min(step + 1);
        let rate = |axis: usize| (position(after)[axis] - position(before)[axis]) / (after - before) as f64;
        [position(step)[0], position(step)[1], rate(0), rate(1)]
    };
    (0..=last).map(state).collect()
}
