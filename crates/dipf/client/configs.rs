use super::names::named_config;
use crate::error::{Error, Result};
use crate::presets::preset;
use dipf_data::{Setting, message};
use dipf_trainer::{Config, Run};
use std::path::{Path, PathBuf};

/// What a run's config starts as.
pub enum Starting<'a> {
    /// A preset or a file.
    Named(&'a str),
    /// The one that adapts this checkpoint.
    Adapting(&'a Path),
    /// That of the run in this folder.
    Stored(&'a Path),
    /// The one that picks its own settings, unless the changes set some of those.
    Unnamed,
}

impl<'a> Starting<'a> {
    /// The first of these that the user has given.
    pub fn of(name: Option<&'a str>, adapt: Option<&'a Path>, resumed: Option<&'a Path>) -> Self {
        name.map(Self::Named).or(adapt.map(Self::Adapting)).or(resumed.map(Self::Stored)).unwrap_or(Self::Unnamed)
    }
}

/// What a user changes in a config.
#[derive(Default)]
pub struct Changes {
    /// Each as [`Config::set`] takes it.
    pub set: Vec<String>,
    pub parameters: Vec<(String, f64)>,
    pub files: Vec<PathBuf>,
    pub system: Option<String>,
    pub seed: Option<u64>,
}

impl Changes {
    pub fn config(&self, starting: Starting) -> Result<Config> {
        self.apply(match starting {
            Starting::Named(name) => named_config(name)?,
            Starting::Adapting(checkpoint) => Config::adapting(checkpoint)?,
            Starting::Stored(folder) => Run::config_of(folder)?,
            // Whoever sets the structure or the stages gets the fixed defaults around them.
            Starting::Unnamed if self.set.iter().any(|assignment| Config::is_structural(assignment)) => {
                let is_proposal = |assignment: &&String| assignment.trim_start().starts_with("model.proposal");
                let names_tracker =
                    self.set.iter().filter(is_proposal).any(|assignment| assignment.contains("tracker"));
                if names_tracker || self.system.is_some() {
                    Config::default().set("model.proposal.kind=tracker")?
                } else {
                    Config::default()
                }
            }
            Starting::Unnamed => preset("auto")?,
        })
    }

    pub fn apply(&self, mut config: Config) -> Result<Config> {
        for assignment in &self.set {
            config =
                config.set(assignment).map_err(|cause| Error::Usage(message![Setting::Set, " ", cause.message()]))?;
        }
        for (name, value) in &self.parameters {
            config = config.with_parameter(name, *value);
        }
        if let Some(system) = &self.system {
            config = config.with_system(system);
        }
        if !self.files.is_empty() {
            config = config.with_files(&self.files);
        }
        Ok(match self.seed {
            Some(seed) => config.with_seed(seed),
            None => config,
        })
    }
}
