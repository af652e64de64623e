//! From the jobs' errors to Python's exceptions.

use crate::wording::word;
use dipf::Error;
use dipf::client::choice;
use pyo3::exceptions::{PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use serde::de::DeserializeOwned;
use std::io;

pub type Outcome<T = ()> = Result<T, Error>;

pub fn exception(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    let text = error.message().worded(word);
    match error {
        Error::Usage(_) | Error::Invalid(_) => PyValueError::new_err(text),
        Error::Io { action, file, cause, .. } => match cause.raw_os_error() {
            // Python picks the subclass by the number. Windows' numbers are not its own.
            Some(errno) if cfg!(unix) => PyOSError::new_err((
                errno,
                format!("cannot {action} this path: {}", cause.kind()),
                file.into_os_string(),
            )),
            _ => io::Error::new(cause.kind(), text).into(),
        },
        _ => PyRuntimeError::new_err(text),
    }
}

pub fn bad_json(cause: serde_json::Error) -> Error {
    Error::invalid(cause.to_string())
}

/// The variant that the `argument` names.
pub fn chosen<T: DeserializeOwned>(argument: &str, name: &str) -> Outcome<T> {
    choice(name).map_err(|cause| Error::usage(format!("{argument}=: {cause}")))
}

pub fn perhaps_chosen<T: DeserializeOwned>(argument: &str, name: Option<&str>) -> Outcome<Option<T>> {
    name.map(|name| chosen(argument, name)).transpose()
}
