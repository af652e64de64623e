//! Recorded tracks, turned into paths that the `radar` system's defender can follow.

mod assemble;
mod clean;
mod csv;
mod doubts;
mod fix;
mod geodesy;
mod gpx;
mod options;
mod position;
mod records;
mod vehicles;

pub use fix::DroppedFix;
pub use options::TrackOptions;

use crate::series::PIECE_MARK;
use crate::statistics::{quantile, rounded};
use crate::time::SkippedHour;
use crate::{DataError, Message, Series, Simulator, Sources, memory};
use assemble::Assembled;
use dipf_filters::Seed;
use fix::{Fix, Track};
use geodesy::{LocalPlane, Place, unrolled};
use std::path::Path;

/// A silence of more than this many steps splits a track.
const LONGEST_GAP: f64 = 10.0;
/// Within so many metres of its middle, one plane shortens no hop of a track by more than 0.003%.
const FLAT: f64 = 50_000.0;

struct Segment {
    track: usize,
    /// East, north and their rates per step, for each step.
    states: Vec<[f64; 4]>,
}

/// Files of fixes, cleaned, projected to metres and resampled to a regular step.
pub struct Tracks {
    ids: Vec<String>,
    pieces: Vec<Segment>,
    interval: f64,
    dropped: Vec<DroppedFix>,
    understanding: String,
    notes: Vec<Message>,
}

fn hops(tracks: &[Track]) -> impl Iterator<Item = &[Fix]> {
    tracks.iter().flat_map(|track| track.fixes.windows(2))
}

impl Tracks {
    /// As [`open`](Self::open), for one file or folder with usual column names.
    ///
    /// # Errors
    /// As that.
    pub fn read(path: &Path, steps: usize, interval: Option<f64>) -> Result<Self, DataError> {
        Self::open(&Sources::find(&[path])?, steps, &TrackOptions { interval, ..TrackOptions::default() })
    }

    /// Reads time, latitude, longitude and optionally an id, and cuts each track into pieces of
    /// at most `steps` steps. By default a step lasts the median time between fixes.
    ///
    /// # Errors
    /// If a file cannot be read, lacks a column or leaves a unit in doubt, or no track is usable.
    pub fn open(sources: &Sources, steps: usize, options: &TrackOptions) -> Result<Self, DataError> {
        let name = sources.name();
        let mut dropped = Vec::new();
        let Assembled { mut tracks, clock, roles, mut notes } = assemble::read(sources, options, &mut dropped)?;
        for track in &mut tracks {
            clean::drop_repeats(track, &mut dropped);
            clean::drop_stale(track, &mut dropped);
        }

        let too_few = || DataError::content(&name, "no track has two usable fixes close enough in time");
        let usual = quantile(hops(&tracks).map(|hop| hop[1].time - hop[0].time), 0.5).ok_or_else(too_few)?;
        let speed = |share: f64| quantile(hops(&tracks).map(|hop| hop[0].speed_to(&hop[1])), share).unwrap_or(0.0);
        let median_speed = speed(0.5);
        let brisk = speed(0.75);
        if let Some(cause) = doubts::wrong_unit(&clock, usual, brisk) {
            return Err(DataError::at(&name, cause));
        }
        let mut skipped = SkippedHour::default();
        for hop in hops(&tracks) {
            let place = || format!("{}, line {}", sources.files[hop[1].file].name, hop[1].line);
            skipped.add(&clock, [hop[0].time, hop[1].time], place);
        }
        notes.extend(skipped.warning(usual).map(Message::from));
        let interval = options.interval.unwrap_or(if usual < 1.0 { usual } else { usual.round() });
        if !(interval.is_finite() && interval > 0.0) {
            return Err(DataError::Refused(format!("a step must last a positive time, not {interval} s")));
        }
        let longest_gap = LONGEST_GAP * interval.max(usual);
        memory::check(
            "resampling the tracks",
            64.0 * hops(&tracks).count() as f64 * longest_gap / interval,
            "choose a longer step",
        )?;

        let cutting = Cutting { interval, steps: steps.max(1), longest_gap, fastest: (30.0 * brisk).max(100.0) };
        let mut pieces = Vec::new();
        let mut used = 0;
        for (number, track) in tracks.iter_mut().enumerate() {
            clean::drop_glitches(track, cutting.fastest, &mut dropped);
            let cut = cutting.pieces(track, &mut dropped);
            used += usize::from(!cut.is_empty());
            pieces.extend(cut.into_iter().map(|states| Segment { track: number, states }));
        }
        if pieces.is_empty() {
            return Err(too_few());
        }
        dropped.sort_by_key(|fix| (fix.file, fix.line));
        let understanding = format!(
            "read {name} as {roles}: {used} track(s) in {} pieces, with a step of {} s and a median speed of {} m/s",
            pieces.len(),
            (interval * 1e9).round() / 1e9,
            rounded(median_speed)
        );
        let notes = [notes, drops_by_kind(&dropped, sources)].concat();
        Ok(Self {
            ids: tracks.into_iter().map(|track| track.id).collect(),
            pieces,
            interval,
            dropped,
            understanding,
            notes,
        })
    }

    /// The columns, the number of tracks, the step and the median speed.
    pub fn understanding(&self) -> &str {
        &self.understanding
    }

    /// What the user should know, with one line for each kind of fix that was left out.
    pub fn notes(&self) -> &[Message] {
        &self.notes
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

fn drops_by_kind(dropped: &[DroppedFix], sources: &Sources) -> Vec<Message> {
    let mut kinds: Vec<(&DroppedFix, usize)> = Vec::new();
    for fix in dropped {
        match kinds.iter_mut().find(|(first, _)| first.reason == fix.reason) {
            Some((_, count)) => *count += 1,
            None => kinds.push((fix, 1)),
        }
    }
    let line = |(first, count): (&DroppedFix, usize)| {
        let file = &sources.files[first.file].name;
        format!(
            "dropped {count} fix(es) for {}; the first is in {file}, line {}, of track {:?}",
            first.reason, first.line, first.track
        )
    };
    kinds.into_iter().map(line).map(Message::from).collect()
}

/// How tracks become pieces.
struct Cutting {
    interval: f64,
    steps: usize,
    /// A longer silence splits a track, and so does a faster hop.
    longest_gap: f64,
    fastest: f64,
}

impl Cutting {
    fn pieces(&self, track: &Track, dropped: &mut Vec<DroppedFix>) -> Vec<Vec<[f64; 4]>> {
        let Some(middle) = track.fixes.get(track.fixes.len() / 2) else { return Vec::new() };
        let is_flat = track.fixes.iter().all(|fix| fix.place.distance_to(middle.place) < FLAT);
        let plane = LocalPlane::at(middle.place);
        let mut pieces = Vec::new();
        let goes_on = |from: &Fix, to: &Fix| {
            from.segment == to.segment && to.time - from.time <= self.longest_gap && !from.jumps_to(to, self.fastest)
        };
        for run in track.fixes.chunk_by(goes_on) {
            let places: Vec<Place> = run.iter().map(|fix| fix.place).collect();
            let positions =
                if is_flat { places.iter().map(|&place| plane.project(place)).collect() } else { unrolled(&places) };
            let states = resample(run, &positions, self.interval);
            if states.is_empty() {
                let reason =
                    format!("less than a step of motion between jumps or over {:.1} s of silence", self.longest_gap);
                dropped.extend(run.iter().map(|fix| DroppedFix::new(&track.id, fix, &reason)));
            }
            for piece in states.chunks(self.steps) {
                let [east, north, ..] = if is_flat { [0.0; 4] } else { piece[0] };
                pieces
                    .push(piece.iter().map(|state| [state[0] - east, state[1] - north, state[2], state[3]]).collect());
            }
        }
        pieces
    }
}

/// Interpolates positions linearly, and takes velocities as their central differences.
fn resample(run: &[Fix], positions: &[[f64; 2]], interval: f64) -> Vec<[f64; 4]> {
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
        let from = positions[next - 1];
        let to = positions[next];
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
