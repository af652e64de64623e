//! The scale on which a parameter is searched.

use dipf_data::DataError;
use dipf_systems::SystemSource;
use nalgebra::DVector;

#[derive(Debug, Clone, Copy)]
enum Scale {
    /// For a parameter that must be positive. A step of 0.7 about doubles it.
    Logarithmic,
    /// Linear within this size, and logarithmic beyond, so that a scan reaches far on both sides of 0.
    Asinh(f64),
    /// In this unit. A sum of parameters then stays a straight line.
    Linear(f64),
}

/// Maps every real number to a value of the parameter, with 0 at its current one.
#[derive(Debug, Clone)]
pub struct Coordinate {
    /// What the user started it at.
    pub given: f64,
    current: f64,
    scale: Scale,
}

impl Coordinate {
    pub fn new(source: &SystemSource, name: &str) -> Result<Self, DataError> {
        let given = source.parameter(name)?;
        let takes = |value: f64| source.clone().with(name, value).and_then(|source| source.build()).is_ok();
        // A correlation, say, takes both signs only within bounds.
        let sizes = [1.0, 0.1, 0.01].map(|share| share * if given == 0.0 { 1.0 } else { given.abs() });
        if given < 0.0 || sizes.iter().any(|&size| takes(size) && takes(-size)) {
            return Ok(Self { given, current: given, scale: Scale::Asinh(sizes[0]) });
        }
        // A variance of 0 has no logarithm to start from.
        let current = sizes.into_iter().find(|&size| takes(size)).unwrap_or(sizes[0]);
        Ok(Self { given, current, scale: Scale::Logarithmic })
    }

    /// The same parameter at 1, or at 0 if it takes both signs.
    pub fn plain(&self) -> Self {
        match self.scale {
            Scale::Logarithmic => Self { current: 1.0, ..*self },
            Scale::Asinh(_) | Scale::Linear(_) => Self { current: 0.0, scale: Scale::Asinh(1.0), ..*self },
        }
    }

    pub fn value(&self, place: f64) -> f64 {
        match self.scale {
            _ if place == 0.0 => self.current,
            Scale::Logarithmic => self.current * place.exp(),
            Scale::Asinh(size) => size * ((self.current / size).asinh() + place).sinh(),
            Scale::Linear(unit) => self.current + unit * place,
        }
    }

    /// The derivative of [`value`](Self::value).
    pub fn slope(&self, place: f64) -> f64 {
        match self.scale {
            Scale::Logarithmic => self.value(place),
            Scale::Asinh(size) => self.value(place).hypot(size),
            Scale::Linear(unit) => unit,
        }
    }

    /// Its unit near 0, if it takes both signs.
    pub fn size(&self) -> Option<f64> {
        match self.scale {
            Scale::Logarithmic => None,
            Scale::Asinh(size) | Scale::Linear(size) => Some(size),
        }
    }

    pub fn move_to(&mut self, value: f64) {
        self.current = value;
    }

    /// For one that takes both signs, and matters over distances of about `reach`.
    pub fn spread_for_scan(&mut self, reach: f64) {
        self.scale = Scale::Asinh(reach.max(self.current.abs()));
    }

    pub fn straighten_for_climb(&mut self, reach: f64) {
        self.scale = Scale::Linear(reach.max(self.current.abs()));
    }
}

/// The parameters at a `place`.
pub fn values(coordinates: &[Coordinate], place: &DVector<f64>) -> Vec<f64> {
    coordinates.iter().zip(place).map(|(coordinate, &place)| coordinate.value(place)).collect()
}
