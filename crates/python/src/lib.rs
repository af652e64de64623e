//! `dipf._native`: thin wrappers around the jobs, for the package in `python/`.

mod arrays;
mod attacker;
mod data;
mod errors;
mod filtering;
mod jobs;
mod known;
mod model;
mod stepping;
mod transport;
mod watching;
mod wording;

use pyo3::prelude::*;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[pymodule]
mod _native {
    #[pymodule_export]
    use super::data::{PyData, data_of_columns};
    #[pymodule_export]
    use super::filtering::{check_filter, filter};
    #[pymodule_export]
    use super::jobs::{command, evaluate, identify, simulate, train};
    #[pymodule_export]
    use super::known::PyKnownFilter;
    #[pymodule_export]
    use super::model::PyModel;
    #[pymodule_export]
    use super::stepping::{PyStepper, what_if};
    #[pymodule_export]
    use super::transport::PyTransport;
}
