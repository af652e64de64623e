//! Formulas whose values have a range, and noises, each for a block of rows.

use crate::formula::{Function, Scope};
use crate::from_toml::description::Term;
use crate::from_toml::key::Key;
use crate::from_toml::noise::NoiseFormulas;
use dipf_data::DataError;
use dipf_filters::{FilterError, Moment, Noise};

/// More false plots than this in a scan would take for ever.
pub const MOST_FALSE_ALARMS: f64 = 10_000.0;

#[derive(Clone, Copy)]
pub enum Range {
    Finite,
    Probability,
    Positive,
    NotNegative,
    FalseAlarms,
}

impl Range {
    fn check(self, value: f64) -> Result<(), String> {
        let (holds, rule) = match self {
            Self::Finite => (true, "finite"),
            Self::Probability => ((0.0..=1.0).contains(&value), "a probability, from 0 to 1"),
            Self::Positive => (value > 0.0, "positive and finite"),
            Self::NotNegative => (value >= 0.0, "finite and not negative"),
            Self::FalseAlarms => ((0.0..=MOST_FALSE_ALARMS).contains(&value), "from 0 to 10,000"),
        };
        if holds && value.is_finite() { Ok(()) } else { Err(format!("it must be {rule}, and is {value}")) }
    }
}

pub struct Quantity {
    key: Key,
    pub function: Function,
    range: Range,
}

impl Quantity {
    /// Refuses a constant that is out of range at once, and any other value when it comes.
    pub fn new(key: Key, function: Function, range: Range) -> Result<Self, DataError> {
        for value in function.constants().flatten() {
            range.check(value).map_err(|cause| key.error(cause))?;
        }
        Ok(Self { key, function, range })
    }

    pub fn one(key: Key, term: &Term, scope: Scope, range: Range) -> Result<Self, DataError> {
        Self::new(key.clone(), key.function(term, scope)?, range)
    }

    pub fn list(key: Key, terms: &[Term], count: usize, scope: Scope, range: Range) -> Result<Self, DataError> {
        Self::new(key.clone(), key.list(terms, count, scope)?, range)
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> FilterError {
        FilterError::Invalid(self.key.error(cause).to_string())
    }

    /// Its components for each of the `rows`.
    pub fn at(&self, rows: &[f64], width: usize, at: Moment) -> Result<Vec<f64>, FilterError> {
        let values = self.function.values(rows, width, at);
        for &value in &values {
            self.range.check(value).map_err(|cause| self.error(cause))?;
        }
        Ok(values)
    }
}

pub struct RowNoise {
    formulas: NoiseFormulas,
    nominal: Noise,
}

/// A noise at each row of a block.
pub struct Noises<'a> {
    formulas: &'a NoiseFormulas,
    /// Empty if it is constant.
    numbers: Vec<f64>,
    count: usize,
    current: Noise,
}

impl RowNoise {
    pub fn new(formulas: NoiseFormulas) -> Result<Self, DataError> {
        Ok(Self { nominal: formulas.nominal()?, formulas })
    }

    pub fn at(&self, rows: &[f64], width: usize, at: Moment) -> Noises<'_> {
        let numbers = self.formulas.varying_numbers(rows, width, at);
        Noises {
            formulas: &self.formulas,
            count: numbers.len() / (rows.len() / width),
            numbers,
            current: self.nominal.clone(),
        }
    }
}

impl Noises<'_> {
    pub fn of(&mut self, row: usize) -> Result<&Noise, FilterError> {
        if self.count > 0 {
            self.formulas.adopt(&self.numbers[row * self.count..][..self.count], &mut self.current)?;
        }
        Ok(&self.current)
    }
}
