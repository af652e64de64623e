//! A user's values for a system's parameters.

use crate::error::{Error, Result};
use dipf_data::Setting;
use dipf_systems::SystemSource;

pub fn with_parameters(mut source: SystemSource, parameters: &[(String, f64)]) -> Result<SystemSource> {
    for (name, value) in parameters {
        source = source.with(name, *value).map_err(|cause| Error::wrong(Setting::Parameters, cause))?;
    }
    Ok(source)
}
