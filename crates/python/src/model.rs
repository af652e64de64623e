//! Checkpoints.

use crate::errors::exception;
use dipf::Model;
use pyo3::prelude::*;
use pyo3::types::PyBytes;
use std::path::PathBuf;

#[pyclass(name = "Model", module = "dipf._native", frozen)]
pub struct PyModel(pub Model);

#[pymethods]
impl PyModel {
    /// Takes the bytes of a checkpoint's file.
    #[new]
    fn new(checkpoint: &[u8]) -> PyResult<Self> {
        Model::from_bytes(checkpoint).map(Self).map_err(exception)
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyBytes>,)> {
        Ok((PyBytes::new(py, &self.0.to_bytes().map_err(exception)?),))
    }

    #[staticmethod]
    fn open(path: PathBuf) -> PyResult<Self> {
        Model::open(path).map(Self).map_err(exception)
    }

    /// That of the images that it takes, or nothing.
    fn image_shape(&self) -> Vec<usize> {
        self.0.layout().bins().map(|bins| bins.image.clone()).unwrap_or_default()
    }

    fn save(&self, folder: PathBuf) -> PyResult<()> {
        self.0.save(folder).map_err(exception)
    }
}
