//! Reads the fixes of a track file.

use super::geodesy::Place;
use super::{DroppedFix, times};
use crate::DataError;
use crate::tabular::{Table, plain_name};
use std::collections::HashMap;
use std::io::Read;

/// The usual names of each column, the most trusted first, without punctuation or units.
const TIME: &[&str] =
    &["datetime", "basedatetime", "time", "timestamp", "utc", "epoch", "unixtime", "gpstime", "t", "date"];
const LATITUDE: &[&str] = &["latitude", "lat"];
const LONGITUDE: &[&str] = &["longitude", "lon", "lng", "long"];
const ID: &[&str] = &[
    "mmsi",
    "icao24",
    "icao",
    "trackid",
    "vesselid",
    "vehicleid",
    "flightid",
    "shipid",
    "deviceid",
    "id",
    "vessel",
    "callsign",
    "series",
];
const UNITS: &[&str] = &["", "degrees", "deg", "dd", "utc", "s", "sec", "seconds"];

/// Fixes closer than this, in metres, are never a jump: clocks jitter.
const SHORTEST_JUMP: f64 = 200.0;

#[derive(Clone, Copy)]
pub struct Fix {
    pub line: usize,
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

impl Track {
    pub fn dropping(&self, fix: &Fix, reason: &str) -> DroppedFix {
        DroppedFix { line: fix.line, track: self.id.clone(), reason: reason.to_owned() }
    }
}

fn is_called(name: &str, usual: &str) -> bool {
    let letters: String = plain_name(name).chars().filter(char::is_ascii_alphanumeric).collect();
    letters.strip_prefix(usual).is_some_and(|unit| UNITS.contains(&unit))
}

fn find(table: &Table, usual: &[&str]) -> Result<Option<usize>, DataError> {
    for usual in usual {
        let mut columns = (0..table.names().len()).filter(|&i| is_called(&table.names()[i], usual));
        match (columns.next(), columns.next()) {
            (Some(first), Some(second)) => {
                return Err(table.error_in(second, format!("column {} is also `{usual}`; rename one", first + 1)));
            }
            (Some(only), None) => return Ok(Some(only)),
            (None, _) => {}
        }
    }
    Ok(None)
}

pub fn read(source: impl Read, file: &str, dropped: &mut Vec<DroppedFix>) -> Result<Vec<Track>, DataError> {
    let is_known = |name: &str| [TIME, LATITUDE, LONGITUDE].concat().iter().any(|usual| is_called(name, usual));
    let mut table = Table::open(source, file, &is_known, "time, latitude and longitude columns")?;
    let required = |usual: &[&str]| {
        find(&table, usual)?
            .ok_or_else(|| table.error(format!("there is no column called any of {}", usual.join(", "))))
    };
    let time = required(TIME)?;
    let latitude = required(LATITUDE)?;
    let longitude = required(LONGITUDE)?;
    let id = find(&table, ID)?;
    let date = find(&table, &["date"])?.filter(|&date| date != time);

    let mut tracks = Vec::<Track>::new();
    let mut numbers = HashMap::new();
    let mut stamps = Vec::new();
    let mut fixes = Vec::new();
    while table.advance()? {
        let name = id.map_or("track".into(), |id| table.text(id).into_owned());
        let latitude = table.number(latitude)?;
        let longitude = table.number(longitude)?;
        let fix =
            Fix { line: table.line, time: 0.0, latitude, longitude, place: Place::from_degrees(latitude, longitude) };
        let number = *numbers.entry(name.clone()).or_insert_with(|| {
            tracks.push(Track { id: name, fixes: Vec::new() });
            tracks.len() - 1
        });
        let track = &tracks[number];
        let stamp = table.text(time);
        if track.id.is_empty() || Table::is_missing(&stamp) || latitude.is_nan() || longitude.is_nan() {
            dropped.push(track.dropping(&fix, "its id, time or position is missing"));
        } else if latitude.abs() > 90.0 || !(-180.0..=360.0).contains(&longitude) {
            dropped
                .push(track.dropping(&fix, &format!("latitude {latitude}, longitude {longitude} is not on the globe")));
        } else {
            stamps.push(match date {
                Some(date) if times::is_time_of_day(&stamp) => format!("{} {stamp}", table.text(date)),
                _ => stamp.into_owned(),
            });
            fixes.push((number, fix));
        }
    }
    let seconds = times::parse_all(&stamps).map_err(|fault| {
        table.line = fixes[fault.index].1.line;
        table.error_in(time, fault.cause)
    })?;
    for ((number, fix), time) in fixes.into_iter().zip(seconds) {
        tracks[number].fixes.push(Fix { time, ..fix });
    }
    Ok(tracks)
}
