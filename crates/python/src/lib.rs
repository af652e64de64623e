//! `dipf._native`: thin wrappers around the commands. The package in `python/` gives them their arguments as flags.

mod commands;
mod data;
mod errors;
mod filtering;
mod job;
mod model;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::commands::{command, evaluate, identify, simulate, train};
    #[pymodule_export]
    use super::data::PyData;
    #[pymodule_export]
    use super::filtering::{PyStepper, check_filter, filter};
    #[pymodule_export]
    use super::model::PyModel;
}
