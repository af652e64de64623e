//! Results go to standard output, and everything else to standard error.

use super::failure::Outcome;
use crate::DataError;
use dipf_data::files::AtomicFile;
use serde::Serialize;
use std::fmt::Display;
use std::io::{self, Write};
use std::path::Path;

const STANDARD_OUTPUT: &str = "standard output";

/// Whoever follows a command while it works.
pub trait Audience {
    fn progress(&self, text: String);
    fn warn(&self, text: String);
}

/// Unlike `eprintln!`, it does not panic when nobody listens.
pub fn tell(text: impl Display) {
    writeln!(io::stderr(), "{text}").ok();
}

pub fn warn(text: impl Display) {
    tell(format_args!("warning: {text}"));
}

pub fn print(text: impl Display) -> Outcome {
    Ok(writeln!(io::stdout(), "{text}").map_err(DataError::io("write", Path::new(STANDARD_OUTPUT)))?)
}

pub fn print_result(result: &(impl Display + Serialize), as_json: bool) -> Outcome {
    if as_json { print(serde_json::to_string_pretty(result)?) } else { print(result) }
}

/// Has `fill` write to a file, which appears only once it is whole, or else to standard output.
/// `fill` is also given the name to use in messages.
pub fn write_to<T, E: From<DataError>>(
    file: Option<&Path>,
    fill: impl FnOnce(&mut dyn Write, &str) -> Result<T, E>,
) -> Result<T, E> {
    let Some(path) = file.filter(|path| *path != Path::new("-")) else {
        return fill(&mut io::stdout().lock(), STANDARD_OUTPUT);
    };
    let mut file = AtomicFile::create(path)?;
    let result = fill(&mut file, &path.display().to_string())?;
    file.finish()?;
    Ok(result)
}

/// Whether two paths name one file, which need not exist yet.
pub fn is_same_place(one: &Path, other: &Path) -> bool {
    let place = |path: &Path| {
        let path = path.canonicalize().or_else(|_| std::path::absolute(path)).ok()?;
        Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
    };
    one == other || place(one).is_some_and(|one| Some(one) == place(other))
}
