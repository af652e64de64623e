use crate::error::{Error, Result};
use crate::jobs::with_parameters;
use crate::presets::preset;
use dipf_data::DataError;
use dipf_systems::SystemSource;
use dipf_trainer::Config;
use serde::de::{DeserializeOwned, IntoDeserializer, value};
use std::path::Path;

/// Reads a name as a config would spell it.
pub fn choice<T: DeserializeOwned>(name: &str) -> std::result::Result<T, value::Error> {
    T::deserialize(name.into_deserializer())
}

/// A name that is no system is wrong usage; a file that is broken is a failed job.
pub fn open_system(name: &str, parameters: &[(String, f64)]) -> Result<SystemSource> {
    match SystemSource::open(name) {
        Err(DataError::Refused(cause)) => Err(Error::usage(cause)),
        source => with_parameters(source?, parameters),
    }
}

/// A preset, or a file.
pub fn named_config(name: &str) -> Result<Config> {
    if Path::new(name).is_file() || name.contains(['.', '/']) {
        return Ok(Config::read(name)?);
    }
    preset(name).map_err(|cause| Error::Usage(cause.message()))
}
