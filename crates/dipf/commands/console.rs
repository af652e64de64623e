//! Results go to standard output, and everything else to standard error.

use crate::error::{Error, Result};
use dipf_data::DataError;
use dipf_data::files::AtomicFile;
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

const STANDARD_OUTPUT: &str = "standard output";

/// Unlike `eprintln!`, it does not panic when nobody listens.
pub fn tell(text: impl Display) {
    writeln!(io::stderr(), "{text}").ok();
}

pub fn warn(text: impl Display) {
    tell(format_args!("warning: {text}"));
}

pub fn print(text: impl Display) -> Result {
    Ok(writeln!(io::stdout(), "{text}").map_err(DataError::io("write", Path::new(STANDARD_OUTPUT)))?)
}

pub fn print_result(result: &(impl Display + Serialize), as_json: bool) -> Result {
    if as_json {
        print(serde_json::to_string_pretty(result).map_err(|cause| Error::invalid(cause.to_string()))?)
    } else {
        print(result)
    }
}

/// Has `fill` write to a file, which appears only once it is whole, or else to standard output.
/// `fill` is also given the name to use in messages.
pub fn write_to(file: Option<&Path>, fill: impl FnOnce(&mut dyn Write, &Path) -> Result) -> Result {
    let Some(path) = file.filter(|path| *path != Path::new("-")) else {
        return fill(&mut io::stdout().lock(), Path::new(STANDARD_OUTPUT));
    };
    let mut file = AtomicFile::create(path)?;
    fill(&mut file, path)?;
    Ok(file.finish()?)
}
