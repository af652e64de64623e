//! The shape of a system's TOML file.

use crate::formula::{Definitions, Scope};
use crate::parameters::Parameters;
use dipf_data::DataError;
use dipf_filters::ForwardKind;
use serde::Deserialize;
use std::collections::{BTreeMap, BTreeSet};
use toml::Value;

pub fn parse(file: &str, text: &str) -> Result<Description, DataError> {
    let refuse = |error: toml::de::Error| DataError::content(file, error.to_string().trim_end());
    let mut description: Description = toml::from_str(text).map_err(refuse)?;
    let table: toml::Table = text.parse().map_err(refuse)?;
    let categories = table.get("categories").and_then(Value::as_array).into_iter().flatten();
    let probabilities = categories.filter_map(|category| category.get("probabilities"));
    for value in table.values().filter(|value| value.is_table()).chain(probabilities) {
        collect_words(value, &mut description.words);
    }
    for value in ["action", "categories"].into_iter().filter_map(|key| table.get(key)) {
        collect_words(value, &mut description.action_words);
    }
    if let Some(definitions) = table.get("definitions").and_then(Value::as_table) {
        // A definition may use others, so each pass reaches one further.
        let mut unused: Vec<_> = definitions.iter().collect();
        while let Some(place) = unused.iter().position(|(name, _)| description.action_words.contains(*name)) {
            collect_words(unused.swap_remove(place).1, &mut description.action_words);
        }
    }
    if description.action.is_none() && description.categories.is_empty() {
        return Err(DataError::content(file, "missing field `action`"));
    }
    Ok(description)
}

fn collect_words(value: &Value, words: &mut BTreeSet<String>) {
    let inner: Vec<&Value> = match value {
        Value::String(text) => {
            let is_gap = |letter: char| !(letter.is_alphanumeric() || letter == '_' || letter == '.');
            return words.extend(text.split(is_gap).map(str::to_owned));
        }
        Value::Array(items) => items.iter().collect(),
        Value::Table(table) => table.values().collect(),
        _ => Vec::new(),
    };
    for value in inner {
        collect_words(value, words);
    }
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
    pub action: Option<MapTable>,
    #[serde(default)]
    pub categories: Vec<CategoryTable>,
    #[serde(default)]
    pub definitions: Definitions,
    pub detection: Option<DetectionTable>,
    pub false_alarms: Option<FalseAlarmTable>,
    pub inputs: Option<Inputs>,
    pub start: Starts,
    #[serde(default)]
    pub attacker: AttackerTable,
    pub time: Option<TimeTable>,
    /// Every name in any of its formulas.
    #[serde(skip)]
    pub words: BTreeSet<String>,
    /// Those of g, and of the definitions that it uses.
    #[serde(skip)]
    action_words: BTreeSet<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CategoryTable {
    pub values: Vec<String>,
    pub probabilities: Vec<Term>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DetectionTable {
    pub probability: Term,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct FalseAlarmTable {
    pub mean: Term,
    pub half_widths: Vec<Term>,
    pub most: Option<usize>,
}

#[derive(Deserialize, Clone, Copy, PartialEq)]
#[serde(rename_all = "kebab-case")]
pub enum Association {
    Nearest,
    Pda,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PdaTable {
    pub detection: Option<Term>,
    pub density: Option<Term>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct DropTable {
    pub when: Term,
    pub start: Option<Start>,
}

impl Description {
    /// The `parameters`, and the definitions as far as they follow from those.
    pub fn constants<'a>(&'a self, parameters: &'a Parameters) -> Scope<'a> {
        Scope { definitions: &self.definitions, ..Scope::constants(parameters) }
    }

    /// An `x_i` of a g that also has some `xhat_j`, and so probably takes it for the true state.
    pub fn state_beside_estimate(&self) -> Option<usize> {
        let component =
            |prefix: &str| self.action_words.iter().find_map(|word| word.strip_prefix(prefix)?.parse().ok());
        component("xhat_").and(component("x_"))
    }

    /// The `[time]` table, if formulas have `dt` as the gap. A parameter of that name comes first.
    pub fn gaps(&self) -> Option<TimeTable> {
        let is_parameter = self.parameters.contains_key("dt") || self.attacker.parameters.contains_key("dt");
        self.time.or((self.words.contains("dt") && !is_parameter).then(TimeTable::default))
    }
}

#[derive(Deserialize, Clone, Copy)]
#[serde(default, deny_unknown_fields)]
pub struct TimeTable {
    /// The gap before a series' first row, and between rows that have no time.
    pub step: f64,
    /// The simulator draws the later gaps evenly from these bounds.
    pub range: Option<[f64; 2]>,
}

impl Default for TimeTable {
    fn default() -> Self {
        Self { step: 1.0, range: None }
    }
}

/// A number, or a formula.
#[derive(Deserialize, Clone)]
#[serde(untagged, expecting = "expected a number, or a formula in quotes")]
pub enum Term {
    Number(f64),
    Formula(String),
}

impl Term {
    pub fn text(&self) -> String {
        match self {
            Self::Number(number) => format!("{number:e}"),
            Self::Formula(text) => text.clone(),
        }
    }
}

pub type Matrix = Vec<Vec<Term>>;

/// What the attacker, or one mode of its IMM, takes f or h to be. The rest is inherited.
#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
pub struct Override {
    pub formulas: Option<Vec<Term>>,
    pub matrix: Option<Matrix>,
    pub noise: Option<Distribution>,
    pub angles: Option<Vec<usize>>,
}

#[derive(Deserialize, Default)]
#[serde(default, deny_unknown_fields)]
pub struct AttackerTable {
    pub parameters: BTreeMap<String, Term>,
    pub state: Override,
    pub observation: Override,
    pub gate: Option<Term>,
    pub association: Option<Association>,
    pub pda: Option<PdaTable>,
    pub drop: Option<DropTable>,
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
    /// Is added to the mean of an attacker's start.
    pub error: Option<Distribution>,
}

#[derive(Deserialize)]
#[serde(tag = "kind", rename_all = "kebab-case", deny_unknown_fields)]
pub enum Distribution {
    Gaussian { mean: Option<Vec<Term>>, variance: Option<Vec<Term>>, covariance: Option<Matrix> },
    StudentT { dof: Vec<Term>, scale: Vec<Term> },
    Gamma { shape: Vec<Term>, scale: Vec<Term>, assumed_variance: Option<Vec<Term>> },
    Uniform { low: Vec<Term>, high: Vec<Term> },
}
