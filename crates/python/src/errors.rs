//! From the commands' failures to Python's exceptions.

use dipf::commands::Failure;
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use std::io;

/// The message speaks of flags and lines, which `dipf._messages` turns into arguments and rows.
pub fn exception(failure: impl Into<Failure>) -> PyErr {
    match failure.into() {
        Failure::Usage(cause) | Failure::Job(cause) => PyValueError::new_err(cause),
        Failure::File(kind, cause) => io::Error::new(kind, cause).into(),
        other => PyRuntimeError::new_err(other.to_string()),
    }
}
