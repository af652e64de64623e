//! Ranges and angles from a sensor to the defender.
//!
//! Positions span kilometres where the attacker's error is metres, so no network can learn these
//! well enough. They are worked out in `f64`.

use serde::{Deserialize, Serialize};

/// What a sensor measures of the offset (p, q) or (p, q, z) to the defender.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Measure {
    /// Its length.
    Range,
    /// atan2(q, p).
    Bearing,
    /// atan2(z, √(p² + q²)).
    Elevation,
}

/// One component of that offset: a column of x, less one of u if the sensor moves, less `site`.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Coordinate {
    pub state: usize,
    pub input: Option<usize>,
    pub site: f64,
}

impl Coordinate {
    pub fn offset(self, state: &[f64], input: &[f64]) -> f64 {
        state[self.state] - self.input.map_or(0.0, |column| input[column]) - self.site
    }
}

impl std::fmt::Display for Coordinate {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "x_{}", self.state)?;
        if let Some(column) = self.input {
            write!(out, " - u_{column}")?;
        }
        if self.site != 0.0 {
            write!(out, " {} {:.2}", if self.site > 0.0 { '-' } else { '+' }, self.site.abs())?;
        }
        Ok(())
    }
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Geometry {
    pub measure: Measure,
    /// Two or three.
    pub coordinates: Vec<Coordinate>,
    pub is_angle: bool,
}

impl Geometry {
    fn offset(&self, state: &[f64], input: &[f64]) -> [f64; 3] {
        std::array::from_fn(|i| self.coordinates.get(i).map_or(0.0, |coordinate| coordinate.offset(state, input)))
    }

    pub fn value(&self, state: &[f64], input: &[f64]) -> f64 {
        let [p, q, z] = self.offset(state, input);
        match self.measure {
            Measure::Range => (p * p + q * q + z * z).sqrt(),
            Measure::Bearing => q.atan2(p),
            Measure::Elevation => z.atan2((p * p + q * q).sqrt()),
        }
    }

    /// The value's derivative by each coordinate; zero at the sensor itself.
    pub fn gradient(&self, state: &[f64], input: &[f64]) -> [f64; 3] {
        let [p, q, z] = self.offset(state, input);
        let level = (p * p + q * q).max(1e-100);
        let square = level + z * z;
        match self.measure {
            Measure::Range => [p, q, z].map(|along| along / square.sqrt()),
            Measure::Bearing => [-q / level, p / level, 0.0],
            Measure::Elevation => [-p * z, -q * z, level].map(|along| along / (square * level.sqrt())),
        }
    }

    /// Whether it reads only columns that exist.
    pub fn fits(&self, states: usize, inputs: usize) -> bool {
        let exists = |coordinate: &Coordinate| {
            coordinate.state < states && coordinate.input.is_none_or(|column| column < inputs)
        };
        self.coordinates.len() <= 3 && self.coordinates.iter().all(exists)
    }
}

impl std::fmt::Display for Geometry {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let coordinates: Vec<String> = self.coordinates.iter().map(Coordinate::to_string).collect();
        write!(out, "the ")?;
        self.measure.serialize(&mut *out)?;
        write!(out, " of ({})", coordinates.join(", "))
    }
}
