//! Fixes, and the tracks that they make.

use super::geodesy::Place;

/// Fixes closer than this, in metres, are never a jump: clocks jitter.
const SHORTEST_JUMP: f64 = 200.0;

#[derive(Clone, Copy)]
pub struct Fix {
    /// Its file, counted from 0, and its line there.
    pub file: usize,
    pub line: usize,
    /// Its place among all records.
    pub record: usize,
    /// Which stretch of unbroken reception it is in, where the file says.
    pub segment: usize,
    /// In seconds.
    pub time: f64,
    pub latitude: f64,
    pub longitude: f64,
    pub place: Place,
}

impl Fix {
    pub fn speed_to(&self, other: &Self) -> f64 {
        self.place.distance_to(other.place) / (other.time - self.time).abs()
    }

    pub fn jumps_to(&self, other: &Self, fastest: f64) -> bool {
        self.place.distance_to(other.place) > SHORTEST_JUMP && self.speed_to(other) > fastest
    }
}

pub struct Track {
    pub id: String,
    pub fixes: Vec<Fix>,
}

/// A fix that is in no path.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct DroppedFix {
    /// Its file, counted from 0.
    pub file: usize,
    /// Its line in the file.
    pub line: usize,
    /// Its track's id.
    pub track: String,
    /// Why, in words that all fixes of its kind share.
    pub reason: String,
}

impl DroppedFix {
    pub(super) fn new(track: &str, fix: &Fix, reason: &str) -> Self {
        Self { file: fix.file, line: fix.line, track: track.to_owned(), reason: reason.to_owned() }
    }
}

impl Track {
    /// Keeps the fixes that are not `unwanted`, by their places in the track.
    pub fn drop_where(&mut self, unwanted: impl Fn(usize) -> bool, reason: &str, dropped: &mut Vec<DroppedFix>) {
        let mut place = 0;
        self.fixes.retain(|fix| {
            place += 1;
            dropped.extend(unwanted(place - 1).then(|| DroppedFix::new(&self.id, fix, reason)));
            !unwanted(place - 1)
        });
    }
}
