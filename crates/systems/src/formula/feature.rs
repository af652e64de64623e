//! A formula that a user adds to a learned filter's inputs.

use super::function::{Formulas, Function};
use super::scope::Scope;
use crate::parameters::Parameters;
use dipf_filters::{Moment, limits};
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Debug, Clone, Serialize, Deserialize)]
struct Source {
    text: String,
    states: usize,
    inputs: usize,
}

/// A formula of `x_i`, `u_i` and `k`. It is stored as its text.
#[derive(Clone, Serialize, Deserialize)]
#[serde(try_from = "Source", into = "Source")]
pub struct FeatureFormula {
    source: Source,
    formula: Arc<Function>,
}

impl FeatureFormula {
    /// A formula for so many columns of x and of u.
    ///
    /// # Errors
    /// If the text is no formula, or names something that is not there.
    pub fn parse(text: &str, states: usize, inputs: usize) -> Result<Self, String> {
        Source { text: text.to_owned(), states, inputs }.try_into()
    }

    /// What the user wrote.
    pub fn text(&self) -> &str {
        &self.source.text
    }

    /// Whether it was made for these widths of x and u.
    pub fn fits(&self, states: usize, inputs: usize) -> bool {
        self.source.states == states && self.source.inputs == inputs
    }

    /// Its value.
    pub fn value(&self, state: &[f64], at: Moment) -> f64 {
        let mut value = [0.0];
        self.formula.apply(state, state.len(), at, &mut value);
        value[0]
    }

    /// Writes its derivative by each component of x.
    pub fn gradient(&self, state: &[f64], at: Moment, gradient: &mut [f64]) {
        self.formula.linearise(state, state.len(), at, &mut [0.0], gradient);
    }
}

impl TryFrom<Source> for FeatureFormula {
    type Error = String;

    fn try_from(source: Source) -> Result<Self, String> {
        let width = source.states.min(limits::DIMENSION);
        let inputs = Some(source.inputs.min(limits::DIMENSION));
        let parameters = Parameters::new();
        let mut formulas = Formulas::new(Scope { argument: &["x"], width, inputs, ..Scope::constants(&parameters) });
        formulas.push(&source.text)?;
        Ok(Self { source, formula: Arc::new(formulas.compile()) })
    }
}

impl From<FeatureFormula> for Source {
    fn from(feature: FeatureFormula) -> Self {
        feature.source
    }
}

impl std::fmt::Debug for FeatureFormula {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.source.fmt(out)
    }
}
