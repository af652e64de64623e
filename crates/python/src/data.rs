//! Datasets, in and out.

use crate::errors::exception;
use crate::model::PyModel;
use dipf::{ColumnNames, DataError, Series, Signal};
use dipf_data::{Cells, HeldData, Sources};
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict, PyList};
use std::path::PathBuf;
use std::sync::Arc;

/// What NumPy takes for an array of `float64`.
pub fn buffer<'py>(py: Python<'py>, values: &[f64]) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, bytemuck::cast_slice(values))
}

fn cells(column: &Bound<PyAny>) -> PyResult<Cells> {
    if column.is_instance_of::<PyList>() {
        return Ok(Cells::Text(column.extract()?));
    }
    match PyBuffer::<f64>::get(column) {
        Ok(numbers) => Ok(Cells::Numbers(numbers.to_vec(column.py())?)),
        Err(_) => Ok(Cells::Integers(PyBuffer::<i64>::get(column)?.to_vec(column.py())?)),
    }
}

/// The names that the user gave, and those of the model that the data is meant for.
struct Names {
    given: ColumnNames,
    remembered: ColumnNames,
}

impl Names {
    fn new(json: &str, model: Option<&PyModel>) -> PyResult<Self> {
        let remembered = model.map(|model| model.0.origin().columns.clone()).unwrap_or_default();
        Ok(Self { given: serde_json::from_str(json).map_err(exception)?, remembered })
    }
}

#[pyclass(name = "Data", module = "dipf._native", frozen)]
pub struct PyData(pub Arc<HeldData>);

impl PyData {
    fn read_by(py: Python, read: impl FnOnce() -> Result<HeldData, DataError> + Send) -> PyResult<Self> {
        Ok(Self(Arc::new(py.detach(read).map_err(exception)?)))
    }
}

#[pymethods]
impl PyData {
    /// Takes what `__getnewargs__` gave.
    #[new]
    fn new(py: Python, sources: &str, texts: Vec<Bound<PyBytes>>, names: &str) -> PyResult<Self> {
        let sources: Sources = serde_json::from_str(sources).map_err(exception)?;
        let sources = sources.with_texts(texts.iter().map(|text| text.as_bytes().to_vec()).collect());
        let Names { given, remembered } = Names::new(names, None)?;
        Self::read_by(py, || HeldData::new(sources, &given, &remembered))
    }

    fn __getnewargs__<'py>(&self, py: Python<'py>) -> PyResult<(String, Vec<Bound<'py, PyBytes>>, String)> {
        let sources = self.0.sources();
        let texts = sources.texts().map(|text| PyBytes::new(py, text)).collect();
        let names = serde_json::to_string(self.0.names()).map_err(exception)?;
        Ok((serde_json::to_string(sources).map_err(exception)?, texts, names))
    }

    #[staticmethod]
    fn read(py: Python, paths: Vec<PathBuf>, names: &str, model: Option<&PyModel>) -> PyResult<Self> {
        let Names { given, remembered } = Names::new(names, model)?;
        Self::read_by(py, || HeldData::new(Sources::find(&paths)?, &given, &remembered))
    }

    #[staticmethod]
    fn of_columns(
        py: Python,
        header: Vec<String>,
        columns: Vec<Bound<PyAny>>,
        names: &str,
        model: Option<&PyModel>,
    ) -> PyResult<Self> {
        let Names { given, remembered } = Names::new(names, model)?;
        let columns = columns.iter().map(cells).collect::<PyResult<Vec<_>>>()?;
        Self::read_by(py, || HeldData::of_columns(&header, &columns, &given, &remembered))
    }

    #[staticmethod]
    fn columns_in_use(header: Vec<String>, names: &str, model: Option<&PyModel>) -> PyResult<Vec<usize>> {
        let Names { given, remembered } = Names::new(names, model)?;
        HeldData::columns_in_use(&header, &given, &remembered).map_err(exception)
    }

    fn found_names(&self) -> PyResult<String> {
        serde_json::to_string(self.0.found_names()).map_err(exception)
    }

    fn series(&self) -> Vec<&str> {
        self.0.data().series().iter().map(Series::name).collect()
    }

    fn lengths(&self) -> Vec<usize> {
        self.0.data().series().iter().map(Series::steps).collect()
    }

    /// Each row's time as it was spelt, if the data has times.
    fn stamps(&self) -> Option<Vec<&str>> {
        let all = self.0.data().series();
        let stamps = || all.iter().flat_map(|series| (0..series.steps()).map(|index| series.stamp(index)));
        stamps().any(|stamp| !stamp.is_empty()).then(|| stamps().collect())
    }

    /// The labels of each component of the action that has any.
    fn labels(&self) -> Vec<(usize, Vec<String>)> {
        self.0.data().layout().categories().iter().map(|mode| (mode.column, mode.labels.clone())).collect()
    }

    /// All rows of each signal.
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let data = py.detach(|| self.0.as_given()).map_err(exception)?;
        let all = PyDict::new(py);
        for &signal in Signal::ALL {
            let values: Vec<f64> = data.series().iter().flat_map(|series| series.values(signal)).copied().collect();
            all.set_item(signal.prefix(), buffer(py, &values))?;
        }
        Ok(all)
    }
}
