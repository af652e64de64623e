//! What to train, on what, and how.

mod adapting;
mod automatic;
mod check;
mod edit;
mod stage;

pub(crate) use stage::{Losses, OptimiserKind, Stage, StageKind, StagePosition};

use crate::error::{Result, TrainError, ensure};
use dipf_data::{ColumnNames, DataError, Family, SystemSource, files};
use dipf_filters::{ForwardKind, Seed};
use dipf_model::{BuildLikelihood, ModelConfig};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use toml::Table;

/// What picks the best checkpoint, on the validation series.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Select {
    /// The RMSE if the run reads labels and validation has some, and else the log-likelihood.
    Auto,
    Rmse,
    LogLikelihood,
}

/// One file or folder, or a list of them. `-` is standard input.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a path, or a list of paths")]
pub(crate) enum Paths {
    One(PathBuf),
    Several(Vec<PathBuf>),
}

impl Paths {
    fn new(paths: Vec<PathBuf>) -> Self {
        <[PathBuf; 1]>::try_from(paths).map_or_else(Self::Several, |[path]| Self::One(path))
    }

    pub fn all(&self) -> &[PathBuf] {
        match self {
            Self::One(path) => std::slice::from_ref(path),
            Self::Several(paths) => paths,
        }
    }
}

/// One filter, or a list to draw from for each series.
#[derive(Debug, Clone, Serialize)]
#[serde(untagged)]
pub(crate) enum Attackers {
    One(ForwardKind),
    Several(Vec<ForwardKind>),
}

impl<'de> Deserialize<'de> for Attackers {
    /// By hand, so that a wrong name is answered with the right ones.
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        let value = toml::Value::deserialize(deserializer)?;
        let read = if value.is_array() { value.try_into().map(Self::Several) } else { value.try_into().map(Self::One) };
        read.map_err(|cause| serde::de::Error::custom(cause.message()))
    }
}

/// A parameter's value, or the bounds to draw it from for each series.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, or a range such as [0.5, 4]")]
pub(crate) enum Setting {
    Value(f64),
    Range([f64; 2]),
}

/// The `[data]` table.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct DataConfig {
    pub file: Option<Paths>,
    pub system: Option<String>,
    pub attacker: Option<Attackers>,
    /// Values that replace the system's own.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub parameters: BTreeMap<String, Setting>,
    /// The seed of the simulation or the split, where it is not the run's own.
    pub seed: Option<u64>,
    /// The numbers of simulated series, and their length.
    pub series: usize,
    pub validation: usize,
    pub test: usize,
    pub steps: Option<usize>,
    /// The share of a file that goes to validation, and again to the test.
    pub held_out: f64,
    /// Keeps the labels of only so many training series.
    pub labelled: Option<usize>,
    /// Whether a row with only some components of x̂ counts. Configs from before this key left them out.
    #[serde(default)]
    pub partial_labels: bool,
    /// Whether uneven gaps between a file's times become an input. Configs from before this key ignored them.
    #[serde(default)]
    pub gaps: bool,
    pub hide_state: bool,
    /// Longer series are cut into pieces of this length for training.
    pub piece: usize,
    pub columns: ColumnNames,
}

impl Default for DataConfig {
    fn default() -> Self {
        Self {
            file: None,
            system: None,
            attacker: None,
            parameters: BTreeMap::new(),
            seed: None,
            series: 4000,
            validation: 500,
            test: 500,
            steps: None,
            held_out: 0.1,
            labelled: None,
            partial_labels: true,
            gaps: true,
            hide_state: false,
            piece: 100,
            columns: ColumnNames::default(),
        }
    }
}

impl DataConfig {
    /// The system, with its parameters set.
    pub fn system(&self) -> Result<Option<SystemSource>> {
        let Some(name) = &self.system else {
            ensure(self.parameters.is_empty(), "a parameter is set, but there is no system; set data.system")?;
            return Ok(None);
        };
        let mut source = SystemSource::open(name)?;
        for (name, setting) in &self.parameters {
            if let Setting::Value(value) = setting {
                source = source.with(name, *value)?;
            }
        }
        Ok(Some(source))
    }

    /// The attackers and the ranges that it gives. Without an attacker, a simulation takes the one that `source` names.
    pub fn family(&self, source: Option<&SystemSource>) -> Family {
        let attackers = match &self.attacker {
            Some(Attackers::One(kind)) => vec![*kind],
            Some(Attackers::Several(kinds)) => kinds.clone(),
            None => {
                source.filter(|_| self.file.is_none()).and_then(SystemSource::stated_attacker).into_iter().collect()
            }
        };
        let mut ranges = BTreeMap::new();
        for (name, setting) in &self.parameters {
            if let Setting::Range(bounds) = setting {
                ranges.insert(name.clone(), *bounds);
            }
        }
        Family { attackers, ranges }
    }

    /// What a config without a `[data]` table means.
    fn unwritten() -> Self {
        Self { partial_labels: false, gaps: false, ..Self::default() }
    }
}

/// Every setting of a training run.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Config {
    /// Whether the run picks the structure and the stages.
    pub(crate) auto: bool,
    pub(crate) seed: u64,
    pub(crate) select: Select,
    /// Seconds between saves of the resumable state.
    pub(crate) save_every: f64,
    pub(crate) start_from: Option<PathBuf>,
    #[serde(default = "DataConfig::unwritten")]
    pub(crate) data: DataConfig,
    pub(crate) model: ModelConfig,
    pub(crate) stages: Vec<Stage>,
}

impl Default for Config {
    /// A fixed structure that suits small systems. It lacks only data. The preset `auto` picks one instead.
    fn default() -> Self {
        Self {
            auto: false,
            seed: 0,
            select: Select::Auto,
            save_every: 30.0,
            start_from: None,
            data: DataConfig::default(),
            model: ModelConfig::default(),
            stages: [StageKind::Individual, StageKind::EndToEnd].map(Stage::of).into(),
        }
    }
}

impl Config {
    /// Reads TOML that messages call `name`. An unknown key is an error.
    ///
    /// # Errors
    /// If the text is not TOML, or has an unknown key or a value of the wrong type.
    pub fn from_toml(name: &str, text: &str) -> Result<Self> {
        Self::from_table(
            name,
            text.parse().map_err(|cause: toml::de::Error| DataError::content(name, cause.to_string().trim_end()))?,
        )
    }

    fn from_table(name: &str, mut table: Table) -> Result<Self> {
        edit::fill_defaults(&mut table).map_err(|cause| DataError::content(name, cause))?;
        Ok(table.try_into().map_err(|cause| DataError::content(name, edit::one_line(&cause)))?)
    }

    /// Reads a file. The paths in it are relative to its own folder.
    ///
    /// # Errors
    /// If the file cannot be read, and as [`from_toml`](Self::from_toml).
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let config = Self::from_toml(&path.display().to_string(), &files::read_text(path)?)?;
        Ok(config.with_paths_from(path.parent().unwrap_or(path)))
    }

    /// Makes each path absolute, so that the run can be resumed from anywhere.
    pub(crate) fn with_paths_from(mut self, folder: &Path) -> Self {
        let absolute = |path: &Path| std::path::absolute(folder.join(path)).unwrap_or_else(|_| path.to_owned());
        let located = |path: &PathBuf| if path == Path::new("-") { path.clone() } else { absolute(path) };
        self.data.file = self.data.file.map(|paths| Paths::new(paths.all().iter().map(located).collect()));
        self.start_from = self.start_from.as_deref().map(absolute);
        if let Some(system) =
            self.data.system.as_mut().filter(|name| !SystemSource::is_built_in(name) && name.contains('.'))
        {
            *system = absolute(Path::new(system)).display().to_string();
        }
        self
    }

    /// Applies `KEY=VALUE`, such as `model.particles=200` or `stages.1.steps=500`.
    ///
    /// # Errors
    /// If there is no such key, or the value does not suit it.
    pub fn set(self, assignment: &str) -> Result<Self> {
        self.assigned("--set", assignment)
    }

    /// As [`set`](Self::set), for an assignment that came with this `flag`.
    pub(crate) fn assigned(self, flag: &str, assignment: &str) -> Result<Self> {
        let name = format!("{flag} {assignment}");
        let mut table = self.table()?;
        edit::assign(&mut table, assignment).map_err(|cause| DataError::content(&name, cause))?;
        let changed = Self::from_table(&name, table)?;
        Ok(Self { model: changed.model.keeping_likelihood_of(&self.model), ..changed })
    }

    /// Trains on a file in place of simulated data.
    #[must_use]
    pub fn with_data(mut self, file: impl Into<PathBuf>) -> Self {
        self.data.file = Some(Paths::One(file.into()));
        self
    }

    /// As [`with_data`](Self::with_data), for several files or folders.
    #[must_use]
    pub fn with_files(mut self, files: impl IntoIterator<Item = impl Into<PathBuf>>) -> Self {
        self.data.file = Some(Paths::new(files.into_iter().map(Into::into).collect()));
        self
    }

    /// Sets a parameter of the system, as [`SystemSource::with`] does.
    #[must_use]
    pub fn with_parameter(mut self, name: &str, value: f64) -> Self {
        self.data.parameters.insert(name.to_owned(), Setting::Value(value));
        self
    }

    /// The file's own names for its columns, to be changed.
    pub fn columns_mut(&mut self) -> &mut ColumnNames {
        &mut self.data.columns
    }

    /// Sets the seed of the data, the weights and the particles.
    #[must_use]
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Trains a likelihood of the user's own.
    #[must_use]
    pub fn with_likelihood(self, build: BuildLikelihood) -> Self {
        Self { model: self.model.with_likelihood(build), ..self }
    }

    fn table(&self) -> Result<Table> {
        Table::try_from(self).map_err(unwritable)
    }

    /// Every setting, as TOML.
    ///
    /// # Errors
    /// If TOML cannot hold a value, such as a path that is not Unicode.
    pub fn to_toml(&self) -> Result<String> {
        toml::to_string(self).map_err(unwritable)
    }

    /// The settings that bear on the result and differ from `earlier`'s, each with both values.
    pub(crate) fn differences(&self, earlier: &Self) -> Result<Vec<String>> {
        let comparable = |config: &Self| {
            // Files are compared by their content, so that they may move.
            let mut config = Self { save_every: 0.0, start_from: None, ..config.clone() };
            config.data.file = None;
            // Whether the gap is an input shows in the data itself.
            config.data.gaps = false;
            config.data.system = config.data.system.filter(|name| SystemSource::is_built_in(name));
            config.table().map(toml::Value::Table)
        };
        Ok(edit::differences("", Some(&comparable(earlier)?), Some(&comparable(self)?)))
    }

    /// The position of the step that follows `taken` others, if there is one.
    pub(crate) fn position(&self, mut taken: usize) -> Option<StagePosition<'_>> {
        for (number, stage) in self.stages.iter().enumerate() {
            if taken < stage.steps {
                return Some(StagePosition { number, stage, done: taken });
            }
            taken -= stage.steps;
        }
        None
    }

    pub(crate) fn data_seed(&self) -> Seed {
        Seed::new(self.data.seed.unwrap_or(self.seed))
    }

    pub(crate) fn reads_labels(&self) -> bool {
        self.select == Select::Rmse || self.stages.iter().any(|stage| stage.needs_labels())
    }
}

fn unwritable(cause: toml::ser::Error) -> TrainError {
    TrainError::Refused(format!("the config cannot be written as TOML: {cause}"))
}
