//! The configs that are compiled in.

use dipf_trainer::{Config, TrainError};

macro_rules! presets {
    ($($name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../configs/", $name, ".toml")))),*]
    };
}

const PRESETS: &[(&str, &str)] = &presets![
    "auto",
    "default",
    "quickstart",
    "quickstart-rmse",
    "quickstart-elbo",
    "growth-pf",
    "growth-ekf",
    "growth-family",
    "bearing-ekf",
    "gamma-ekf",
    "gamma-upf",
    "linear-ekf",
    "linear-calibrate",
    "radar-ekf",
    "fielded-radar",
    "semi-supervised",
    "gru",
];

/// The name of every preset.
pub fn preset_names() -> impl Iterator<Item = &'static str> {
    PRESETS.iter().map(|(name, _)| *name)
}

/// A preset's TOML, with its comments.
pub fn preset_text(name: &str) -> Option<&'static str> {
    PRESETS.iter().find(|(known, _)| *known == name).map(|(_, text)| *text)
}

/// A preset's config.
///
/// # Errors
/// If there is no such preset.
pub fn preset(name: &str) -> Result<Config, TrainError> {
    let unknown =
        || format!("there is no preset `{name}`; there are {}", preset_names().collect::<Vec<_>>().join(", "));
    Config::from_toml(name, preset_text(name).ok_or_else(|| TrainError::Refused(unknown()))?)
}
