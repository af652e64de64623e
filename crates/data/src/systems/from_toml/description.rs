//! The shape of a system's TOML file.

use crate::DataError;
use crate::systems::parameters::Parameters;
use dipf_filters::ForwardKind;
use serde::Deserialize;

pub fn parse(file: &str, text: &str) -> Result<Description, DataError> {
    toml::from_str(text).map_err(|error| DataError::content(file, error.to_string().trim_end()))
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Description {
    pub name: Option<String>,
    pub steps: Option<usize>,
    pub attacker_particles: Option<usize>,
    pub inverse_particles: Option<usize>,
    pub assume: Option<ForwardKind>,
    #[serde(default)]
    pub linear: bool,
    #[serde(default)]
    pub parameters: Parameters,
    pub state: Function,
    pub observation: Function,
    pub action: Function,
    pub inputs: Option<Inputs>,
    pub start: Starts,
}

/// A number, or a formula.
#[derive(Deserialize, Clone)]
#[serde(untagged, expecting = "expected a number, or a formula in quotes")]
pub enum Term {
    Number(f64),
    Formula(String),
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Function {
    pub formulas: Vec<Term>,
    /// The components that are angles, counted from 0.
    #[serde(default)]
    pub angles: Vec<usize>,
    pub noise: Distribution,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Inputs {
    pub formulas: Vec<Term>,
    pub noise: Option<Distribution>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Starts {
    pub defender: Start,
    pub attacker: Option<Start>,
    pub inverse: Option<Start>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Start {
    pub mean: Vec<Term>,
    pub variance: Option<Vec<Term>>,
    pub covariance: Option<Vec<Vec<Term>>>,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Distribution {
    Gaussian { mean: Option<Vec<Term>>, variance: Option<Vec<Term>>, covariance: Option<Vec<Vec<Term>>> },
    StudentT { dof: Vec<Term>, scale: Vec<Term> },
    Gamma { shape: Vec<Term>, scale: Vec<Term>, assumed_variance: Option<Vec<Term>> },
    Uniform { low: Vec<Term>, high: Vec<Term> },
}
