//! The scale on which a parameter is searched.

use dipf_data::DataError;
use dipf_systems::SystemSource;

/// Maps every real number to a value that the parameter may have, with 0 at its start. A step of
/// 0.7 about doubles it.
#[derive(Debug, Clone)]
pub struct Coordinate {
    pub name: String,
    start: f64,
    /// If the system takes both signs, the size below which the scale is linear.
    linear_within: Option<f64>,
}

impl Coordinate {
    pub fn new(source: &SystemSource, name: &str) -> Result<Self, DataError> {
        let start = source.parameter(name)?;
        let takes = |value: f64| source.clone().with(name, value).and_then(|source| source.build()).is_ok();
        let size = if start == 0.0 { 1.0 } else { start.abs() };
        let is_signed = takes(size) && takes(-size) || start < 0.0;
        // A variance of 0 has no logarithm to start from.
        let start = if start == 0.0 && !is_signed { 1.0 } else { start };
        Ok(Self { name: name.to_owned(), start, linear_within: is_signed.then_some(size) })
    }

    pub fn value(&self, place: f64) -> f64 {
        match self.linear_within {
            _ if place == 0.0 => self.start,
            Some(size) => size * ((self.start / size).asinh() + place).sinh(),
            None => self.start * place.exp(),
        }
    }

    /// The derivative of [`value`](Self::value).
    pub fn slope(&self, place: f64) -> f64 {
        self.value(place).hypot(self.linear_within.unwrap_or(0.0))
    }

    /// Where the value has the start's sign and the size that it has at `place`, if that is elsewhere.
    pub fn mirrored(&self, place: f64) -> Option<f64> {
        if self.value(place).signum() == self.start.signum() {
            return None;
        }
        let size = self.linear_within?;
        Some(-place - 2.0 * (self.start / size).asinh())
    }
}
