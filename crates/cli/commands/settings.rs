//! From the flags that `train` and `sweep` share to a config.

use super::failure::{Failure, Outcome};
use super::options::{Columns, Parameters};
use crate::Config;
use dipf_data::Sources;
use std::path::{Path, PathBuf};

#[derive(clap::Args)]
pub struct Settings {
    /// Train on these files or a folder, in place of simulated data. For `train`, - is standard input
    #[arg(long, value_name = "DATA.csv", num_args = 1..)]
    pub data: Vec<PathBuf>,
    /// Change one setting of the config
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    parameters: Parameters,
    /// The seed of the data, the weights and the particles [default: the config's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=i64::MAX as u64))]
    seed: Option<u64>,
    #[command(flatten)]
    columns: Columns,
}

/// A preset, or a file.
pub fn named_config(name: &str) -> Outcome<Config> {
    if Path::new(name).is_file() || name.contains(['.', '/']) {
        return Ok(Config::read(name)?);
    }
    crate::preset(name).map_err(Failure::usage)
}

impl Settings {
    /// After --data, a config arrives as the last of the files.
    pub fn take_trailing_config(&mut self) -> Option<String> {
        let has_others = self.data.len() > 1;
        self.data.pop_if(|last| has_others && !Sources::looks_like_data(last)).map(|last| last.display().to_string())
    }

    /// Whoever sets the structure or the stages, here or `elsewhere`, gets the fixed defaults around them.
    pub fn unnamed_config(&self, elsewhere: bool) -> Outcome<Config> {
        if elsewhere || self.set.iter().any(|assignment| Config::is_structural(assignment)) {
            return Ok(Config::default());
        }
        Ok(crate::preset("auto")?)
    }

    pub fn apply(&self, mut config: Config) -> Outcome<Config> {
        for assignment in &self.set {
            config = config.set(assignment).map_err(Failure::usage)?;
        }
        config = self.parameters.configure(config);
        self.columns.apply(config.columns_mut())?;
        if !self.data.is_empty() {
            config = config.with_files(&self.data);
        }
        if let Some(seed) = self.seed {
            config = config.with_seed(seed);
        }
        Ok(config)
    }
}
