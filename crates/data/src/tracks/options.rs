//! What a user says of a file of tracks.

use crate::tabular::letters;
use crate::{ColumnNames, DataError};

/// The usual names of each column, the most trusted first, without punctuation or units.
pub const LATITUDE: &[&str] = &["latitude", "lat"];
pub const LONGITUDE: &[&str] = &["longitude", "lon", "lng", "long"];

/// Which coordinate comes first in a cell that holds both.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Order {
    LatLon,
    LonLat,
}

impl Order {
    /// By a name such as `lat_lng`.
    pub fn named(name: &str) -> Option<Self> {
        let name = letters(name);
        let is = |first: &[&str], second: &[&str]| {
            first.iter().any(|first| name.strip_prefix(first).is_some_and(|rest| second.contains(&rest)))
        };
        if is(LATITUDE, LONGITUDE) { Some(Self::LatLon) } else { is(LONGITUDE, LATITUDE).then_some(Self::LonLat) }
    }
}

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
