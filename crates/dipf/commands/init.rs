use super::console;
use crate::error::Result;
use crate::presets::{preset_names, preset_text};
use clap::builder::PossibleValuesParser;

/// Print a commented config
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dipf init > mine.toml && dipf train mine.toml --data log.csv")]
pub struct Init {
    /// The preset; `default` explains every setting
    #[arg(default_value = "default", value_parser = PossibleValuesParser::new(preset_names()))]
    preset: String,
}

impl Init {
    pub fn run(self) -> Result {
        console::print(preset_text(&self.preset).unwrap_or_default().trim_end())
    }
}
