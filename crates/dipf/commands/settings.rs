//! From the flags that `train` and `sweep` share to a config.

use super::options::{ColumnFlags, Parameters};
use crate::client::Changes;
use crate::error::Result;
use dipf_data::Sources;
use dipf_trainer::Config;
use std::path::PathBuf;

#[derive(clap::Args)]
pub struct Settings {
    /// Train on these files or a folder, in place of simulated data. For `train`, - is standard input
    #[arg(long, value_name = "DATA.csv", num_args = 1..)]
    pub data: Vec<PathBuf>,
    /// A rough idea of the attacker, as a built-in system or a TOML file. A tracker is learned on it, and needs no labels
    #[arg(long, value_name = "ROUGH.toml")]
    system: Option<String>,
    /// Change one setting of the config
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    parameters: Parameters,
    /// The seed of the data, the weights and the particles [default: the config's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=i64::MAX as u64))]
    seed: Option<u64>,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl Settings {
    /// After --data, a config arrives as the last of the files.
    pub fn take_trailing_config(&mut self) -> Option<String> {
        let has_others = self.data.len() > 1;
        self.data.pop_if(|last| has_others && !Sources::looks_like_data(last)).map(|last| last.display().to_string())
    }

    pub fn changes(&self) -> Changes {
        let parameters = self.parameters.values.clone();
        Changes {
            set: self.set.clone(),
            parameters,
            files: self.data.clone(),
            system: self.system.clone(),
            seed: self.seed,
        }
    }

    pub fn with_columns(&self, mut config: Config) -> Result<Config> {
        self.columns.apply(config.columns_mut())?;
        Ok(config)
    }
}
