//! The shape of a system's TOML file.

use crate::DataError;
use crate::systems::parameters::Parameters;
use dipf_filters::ForwardKind;
use serde::Deserialize;
use std::collections::BTreeMap;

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
    pub state: MapTable,
    pub observation: MapTable,
    pub action: MapTable,
    pub inputs: Option<Inputs>,
    pub start: Starts,
    #[serde(default)]
    pub attacker: AttackerTable,
}

/// A number, or a formula.
#[derive(Deserialize, Clone)]
#[serde(untagged, expecting = "expected a number, or a formula in quotes")]
pub enum Term {
    Number(f64),
    Formula(String),
}

pub type Matrix = Vec<Vec<Term>>;

/// What the attacker, or one mode of its IMM, takes f or h to be. The rest is inherited.
#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
pub struct Override {
    pub formulas: Option<Vec<Term>>,
    pub matrix: Option<Matrix>,
    pub noise: Option<Distribution>,
}

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct AttackerTable {
    pub parameters: BTreeMap<String, Term>,
    pub state: Override,
    pub observation: Override,
    pub gain: Option<Matrix>,
    pub modes: Vec<ModeTable>,
    pub switching: Option<Matrix>,
    pub probabilities: Option<Vec<Term>>,
}

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct ModeTable {
    pub parameters: BTreeMap<String, Term>,
    pub state: Override,
    pub observation: Override,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MapTable {
    pub formulas: Option<Vec<Term>>,
    pub matrix: Option<Matrix>,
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
    pub covariance: Option<Matrix>,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Distribution {
    Gaussian { mean: Option<Vec<Term>>, variance: Option<Vec<Term>>, covariance: Option<Matrix> },
    StudentT { dof: Vec<Term>, scale: Vec<Term> },
    Gamma { shape: Vec<Term>, scale: Vec<Term>, assumed_variance: Option<Vec<Term>> },
    Uniform { low: Vec<Term>, high: Vec<Term> },
}

impl Override {
    fn terms(&self) -> impl Iterator<Item = &Term> {
        let noise: Vec<&Vec<Term>> = match &self.noise {
            None => Vec::new(),
            Some(Distribution::Gaussian { mean, variance, covariance }) => {
                mean.iter().chain(variance).chain(covariance.iter().flatten()).collect()
            }
            Some(Distribution::StudentT { dof, scale }) => vec![dof, scale],
            Some(Distribution::Gamma { shape, scale, assumed_variance }) => {
                [shape, scale].into_iter().chain(assumed_variance).collect()
            }
            Some(Distribution::Uniform { low, high }) => vec![low, high],
        };
        self.formulas.iter().chain(self.matrix.iter().flatten()).chain(noise).flatten()
    }
}

impl AttackerTable {
    /// Whether any of its formulas has this name in it.
    pub fn mentions(&self, name: &str) -> bool {
        let matrices = self.gain.iter().chain(&self.switching).flatten().chain(&self.probabilities).flatten();
        let modes = self
            .modes
            .iter()
            .flat_map(|mode| mode.parameters.values().chain(mode.state.terms()).chain(mode.observation.terms()));
        let mut terms = matrices.chain(modes).chain(self.state.terms()).chain(self.observation.terms());
        terms.any(|term| term.mentions(name))
    }
}

impl Term {
    fn mentions(&self, name: &str) -> bool {
        let Self::Formula(text) = self else { return false };
        text.split(|letter: char| !(letter.is_alphanumeric() || letter == '_' || letter == '.'))
            .any(|word| word == name)
    }
}
