//! What a file of tracks holds, before it is made sense of.

use super::fix::Fix;
use super::geodesy::Place;
use super::position::Order;
use crate::memory::Holding;
use crate::time::TimeHints;
use crate::{ColumnNames, DataError, Message, Sources};
use std::collections::{BTreeMap, HashMap};

/// How to read tracks. Whatever is left out is found from the files.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct TrackOptions {
    /// The seconds between steps.
    pub interval: Option<f64>,
    /// Only what it says of the time and of the decimal mark counts.
    pub columns: ColumnNames,
    /// The unit of latitude and longitude: degrees, radians, e7, semicircles or ddmm.
    pub coordinates: Option<String>,
    pub(super) latitude: Option<String>,
    pub(super) longitude: Option<String>,
    /// One column that holds both.
    pub(super) pair: Option<(Order, String)>,
    /// Empty if each file is one track.
    pub(super) id: Option<String>,
}

impl TrackOptions {
    /// Names the column for a `role`: time, latitude, longitude or id, or latlon or lonlat for both in one cell.
    ///
    /// # Errors
    /// If the role is unknown.
    pub fn name(&mut self, role: &str, name: &str) -> Result<(), String> {
        if let Some(order) = Order::named(role.trim()) {
            self.pair = Some((order, name.to_owned()));
            return Ok(());
        }
        *match role.trim() {
            "time" => &mut self.columns.time,
            "latitude" | "lat" => &mut self.latitude,
            "longitude" | "lon" => &mut self.longitude,
            "id" | "series" => &mut self.id,
            other => return Err(format!("`{other}` is not one of time, latitude, longitude, latlon, lonlat and id")),
        } = Some(name.to_owned());
        Ok(())
    }

    /// What turns a coordinate into degrees.
    pub(super) fn to_degrees(&self) -> Result<fn(f64) -> f64, DataError> {
        Ok(match self.coordinates.as_deref() {
            None | Some("degrees") => |value| value,
            Some("radians") => f64::to_degrees,
            Some("e7") => |value| value / 1e7,
            Some("semicircles") => |value| value * 180.0 / 2_f64.powi(31),
            Some("ddmm") => |value| (value / 100.0).trunc() + value % 100.0 / 60.0,
            Some(other) => {
                return Err(DataError::Refused(format!(
                    "coordinates are in degrees, radians, e7, semicircles or ddmm, not `{other}`"
                )));
            }
        })
    }
}

pub struct Record {
    pub id: String,
    pub stamp: String,
    /// As yet without its time.
    pub fix: Fix,
}

/// A column that has no role, in case it turns out to be the id.
#[derive(Default)]
pub struct Spare {
    numbers: HashMap<String, usize>,
    /// For each record, the number of its value.
    pub values: Vec<usize>,
}

impl Spare {
    /// Returns the bytes that this takes.
    pub fn push(&mut self, text: &str) -> usize {
        if let Some(&known) = self.numbers.get(text) {
            self.values.push(known);
            return size_of::<usize>();
        }
        self.values.push(self.numbers.len());
        self.numbers.insert(text.to_owned(), self.numbers.len());
        2 * size_of::<String>() + text.len()
    }

    pub fn distinct(&self) -> usize {
        self.numbers.len()
    }
}

pub struct Records {
    pub all: Vec<Record>,
    pub spares: BTreeMap<String, Spare>,
    pub hints: TimeHints,
    /// The columns of the last file, in words.
    pub roles: String,
    /// How to say that the coordinates are the other way round.
    pub swapping: Option<Message>,
    pub notes: Vec<Message>,
    /// That of the records that come next.
    pub segment: usize,
    pub holding: Holding,
}

impl Records {
    pub fn new(sources: &Sources) -> Self {
        Self {
            all: Vec::new(),
            spares: BTreeMap::new(),
            hints: TimeHints::default(),
            roles: String::new(),
            swapping: None,
            notes: sources.notes.iter().cloned().map(Message::from).collect(),
            segment: 0,
            holding: Holding::new(&sources.name()),
        }
    }

    pub fn push(
        &mut self,
        id: String,
        stamp: String,
        [latitude, longitude]: [f64; 2],
        [file, line]: [usize; 2],
    ) -> Result<(), DataError> {
        // Its fix is copied into a track, or into the list of those that are dropped.
        self.holding.add(size_of::<Record>() + 2 * size_of::<Fix>() + 2 * id.len() + stamp.len())?;
        let place = Place::from_degrees(latitude, longitude);
        let fix =
            Fix { file, line, record: self.all.len(), segment: self.segment, time: 0.0, latitude, longitude, place };
        self.all.push(Record { id, stamp, fix });
        Ok(())
    }
}
