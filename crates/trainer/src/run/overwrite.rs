//! A run that replaces another must not delete what it is made from.

use crate::config::Config;
use crate::data::Inputs;
use crate::error::{Result, TrainError};
use dipf_data::{Guard, Input, Setting, Table, files};
use dipf_model::run_folder;
use dipf_systems::{AnySystem, SystemSource};
use std::path::Path;

pub(super) fn spare_inputs(config: &Config, inputs: &Inputs, folder: &Path) -> Result<()> {
    let data = &config.data;
    let systems = data.system.iter().chain(&data.rough).filter(|name| !SystemSource::is_built_in(name));
    // A run's own config may start it afresh, since the same text is written again.
    let text = config.to_toml()?;
    let changed_config = inputs.config_file.iter().filter(|file| files::read_text(file).is_ok_and(|old| old != text));
    Guard::default()
        .reading(Input::Data, data.file.iter().flat_map(|paths| paths.all()))
        .reading(Input::Data, inputs.table.iter().flat_map(Table::inputs))
        .reading(Input::System, systems)
        .reading(Input::System, inputs.system.as_ref().and_then(AnySystem::file))
        .reading(Input::Checkpoint, config.start_from.as_deref().and_then(run_folder::checkpoint_file))
        .reading(Input::Config, changed_config)
        .replacing(Setting::Overwrite, &run_folder::written_files(folder))
        .map_err(TrainError::refused)
}
