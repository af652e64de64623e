//! What several jobs refuse before they begin.

use crate::error::{Error, Result};
use dipf_data::{Setting, message};
use dipf_systems::SystemSource;
use std::path::Path;

/// Refuses the `output` that a `setting` names, if it `is_input` too.
pub fn spare(setting: Setting, output: Option<&Path>, is_input: impl Fn(&Path) -> bool) -> Result {
    if output.is_some_and(is_input) {
        return Err(Error::Usage(message![setting, " would replace the data; choose another file"]));
    }
    Ok(())
}

/// Whether two paths name one file, which need not exist yet.
pub fn is_same_place(one: &Path, other: &Path) -> bool {
    let place = |path: &Path| {
        let path = path.canonicalize().or_else(|_| std::path::absolute(path)).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    one == other || place(one).is_some_and(|one| Some(one) == place(other))
}

pub fn with_parameters(mut source: SystemSource, parameters: &[(String, f64)]) -> Result<SystemSource> {
    for (name, value) in parameters {
        source = source.with(name, *value).map_err(|cause| Error::wrong(Setting::Parameters, cause))?;
    }
    Ok(source)
}
