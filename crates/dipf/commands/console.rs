//! Results go to standard output, and everything else to standard error.

use super::signals;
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
    // Ctrl-C also ends whatever feeds this process, which must not pass for the end of the data.
    signals::attend();
    Ok(file.finish()?)
}

/// The `file`, or else the name of standard output.
pub fn or_stream(file: Option<&Path>) -> &Path {
    file.unwrap_or(Path::new("-"))
}

/// Drops what a closed pipe no longer takes, so that the job goes on for the sake of its other output.
pub struct Outlasting<'a>(pub &'a mut dyn Write);

fn unless_closed<T>(outcome: io::Result<T>, instead: T) -> io::Result<T> {
    outcome.or_else(|cause| if cause.kind() == io::ErrorKind::BrokenPipe { Ok(instead) } else { Err(cause) })
}

impl Write for Outlasting<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        unless_closed(self.0.write(bytes), bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        unless_closed(self.0.flush(), ())
    }
}
