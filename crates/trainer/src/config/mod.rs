//! What to train, on what, and how.

mod adapting;
mod automatic;
mod check;
mod data;
mod edit;
mod stage;

pub(crate) use stage::{Losses, OptimiserKind, Stage, StageKind, StagePosition};

use crate::error::{Result, TrainError};
use data::{Attackers, DataConfig, ParameterSetting, Paths};
use dipf_data::{ColumnNames, DataError, Table, files};
use dipf_filters::{ForwardKind, Seed};
use dipf_model::{BuildLikelihood, ModelConfig};
use dipf_systems::SystemSource;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// What picks the best checkpoint, on the validation series.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Select {
    /// The RMSE if the run reads labels and validation has some, and else the log-likelihood.
    Auto,
    Rmse,
    LogLikelihood,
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

    fn from_table(name: &str, mut table: toml::Table) -> Result<Self> {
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
        for system in self.data.system.iter_mut().chain(&mut self.data.rough) {
            if !SystemSource::is_built_in(system) && system.contains('.') {
                *system = absolute(Path::new(system)).display().to_string();
            }
        }
        self
    }

    /// Applies `KEY=VALUE`, such as `model.particles=200` or `stages.1.steps=500`.
    ///
    /// # Errors
    /// If there is no such key, or the value does not suit it.
    pub fn set(self, assignment: &str) -> Result<Self> {
        let mut table = self.table()?;
        edit::assign(&mut table, assignment).map_err(|cause| DataError::content(assignment, cause))?;
        if !self.model.abilities().tracker {
            edit::forget_generic_defaults(&mut table, &Self::default().table()?);
        }
        let changed = Self::from_table(assignment, table)?;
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

    /// Names a built-in system or a TOML file. Beside data it is the rough system, on which a tracker is learned.
    #[must_use]
    pub fn with_system(mut self, system: impl Into<String>) -> Self {
        self.data.system = Some(system.into());
        self.data.rough.clone_from(&self.data.system);
        self
    }

    /// Names a `table`'s files, or else the `copy` that is to be made of it, and takes over its columns' names.
    #[doc(hidden)]
    pub fn with_table(mut self, table: &Table, copy: &Path) -> Result<Self> {
        let names = table.names().clone().over(&self.data.columns);
        let paths = table.paths();
        if paths.is_empty() {
            // What a column's type overrules must not hold for its copy.
            self.data.columns = table.clone().named(names).rows(None)?.given_names();
            return Ok(self.with_data(copy));
        }
        self.data.columns = names;
        Ok(self.with_files(paths))
    }

    /// Sets a parameter of the system, as [`SystemSource::with`] does.
    #[must_use]
    pub fn with_parameter(mut self, name: &str, value: f64) -> Self {
        self.data.parameters.insert(name.to_owned(), ParameterSetting::Value(value));
        self
    }

    /// Sets the attacker's filter.
    #[doc(hidden)]
    #[must_use]
    pub fn with_attacker(mut self, attacker: ForwardKind) -> Self {
        self.data.attacker = Some(Attackers::One(attacker));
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

    fn table(&self) -> Result<toml::Table> {
        toml::Table::try_from(self).map_err(unwritable)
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
            // And so do its screening and its folds.
            config.data.screen = false;
            config.data.folds = 0;
            // So do its columns' names and marks, which a checkpoint to start from may have supplied.
            if self.start_from.is_some() {
                config.data.columns = ColumnNames::default();
            }
            config.data.system = config.data.system.filter(|name| SystemSource::is_built_in(name));
            config.data.rough = config.data.rough.filter(|name| SystemSource::is_built_in(name));
            config.table().map(toml::Value::Table)
        };
        Ok(edit::differences("", Some(&comparable(earlier)?), Some(&comparable(self)?))
            .iter()
            .map(ToString::to_string)
            .collect())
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

    pub(crate) fn seed(&self) -> Seed {
        Seed::new(self.seed)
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
