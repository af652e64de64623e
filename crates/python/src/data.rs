//! Datasets, in and out.

use crate::arrays::buffer;
use crate::errors::{bad_json, exception};
use crate::model::PyModel;
use dipf::client::{Origin, Outline, Precision, Sources, Stretch};
use dipf::{Cells, ColumnNames, DataError, Error, Images, Schema, Signal, Table};
use pyo3::IntoPyObjectExt;
use pyo3::buffer::PyBuffer;
use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict, PyTuple};
use std::path::PathBuf;

/// A `dipf._arrays.Cells`: its kind, its bytes or its list of texts, and for instants the ticks in a second.
type Column<'py> = (String, Bound<'py, PyAny>, u32);

/// Bytes may lie anywhere, so an array need not be aligned.
fn from_bytes<T: bytemuck::Pod>(bytes: &Bound<PyAny>) -> PyResult<Vec<T>> {
    let buffer = PyBuffer::<u8>::get(bytes)?;
    let mut values = vec![T::zeroed(); buffer.item_count() / size_of::<T>()];
    buffer.copy_to_slice(bytes.py(), bytemuck::cast_slice_mut(&mut values))?;
    Ok(values)
}

/// From their bytes, NumPy's letter for their kind, the bytes of a pixel, and the shape of each.
fn images(given: &Bound<PyAny>) -> PyResult<Images> {
    let (bytes, kind, size, shape): (Bound<PyAny>, char, usize, Vec<usize>) = given.extract()?;
    let unknown = || Error::invalid(format!("images must hold real numbers of up to 8 bytes, and not `{kind}{size}`"));
    let precision = Precision::named(kind, size).ok_or_else(unknown).map_err(exception)?;
    Images::of_bytes(&shape, precision, from_bytes(&bytes)?)
        .map_err(|cause| exception(Error::invalid(cause.to_string())))
}

/// What [`images`] takes.
fn image_parts<'py>(py: Python<'py>, images: &Images) -> PyResult<Bound<'py, PyAny>> {
    let precision = images.precision();
    let size = images.shape().iter().product::<usize>() * precision.bytes();
    let bytes = PyByteArray::new_with(py, images.count() * size, |bytes| {
        for (place, image) in bytes.chunks_mut(size).zip(images.stored()) {
            place.copy_from_slice(&image);
        }
        Ok(())
    })?;
    (bytes, precision.kind(), precision.bytes(), images.shape().to_vec()).into_bound_py_any(py)
}

fn cells((kind, values, per_second): Column) -> PyResult<Cells> {
    Ok(match kind.as_str() {
        "numbers" => Cells::Numbers(from_bytes(&values)?),
        "integers" => Cells::Integers(from_bytes(&values)?),
        "seconds" => Cells::Seconds(from_bytes(&values)?),
        "instants" => Cells::Instants { ticks: from_bytes(&values)?, per_second },
        "text" => Cells::Text(values.extract()?),
        "images" => Cells::Images(images(&values)?),
        other => return Err(exception(Error::invalid(format!("a column of {other} takes a later dipf")))),
    })
}

fn column<'py>(py: Python<'py>, cells: &Cells) -> PyResult<Column<'py>> {
    Ok(match cells {
        Cells::Numbers(values) => ("numbers".into(), buffer(py, values).into_any(), 1),
        Cells::Integers(values) => ("integers".into(), buffer(py, values).into_any(), 1),
        Cells::Seconds(values) => ("seconds".into(), buffer(py, values).into_any(), 1),
        Cells::Instants { ticks, per_second } => ("instants".into(), buffer(py, ticks).into_any(), *per_second),
        Cells::Text(values) => ("text".into(), values.into_bound_py_any(py)?, 1),
        Cells::Images(images) => ("images".into(), image_parts(py, images)?, 1),
        _ => return Err(exception(Error::breakdown("this kind of column cannot be pickled"))),
    })
}

fn column_names(json: &str) -> PyResult<ColumnNames> {
    serde_json::from_str(json).map_err(bad_json).map_err(exception)
}

fn json(value: &impl serde::Serialize) -> PyResult<String> {
    serde_json::to_string(value).map_err(bad_json).map_err(exception)
}

fn schema(model: Option<&PyModel>) -> Option<Schema> {
    model.map(|model| model.0.schema())
}

/// A table whose every row has been checked.
#[pyclass(name = "Data", module = "dipf._native", frozen)]
pub struct PyData {
    pub table: Table,
    outline: Outline,
}

impl PyData {
    /// Names that the `schema` remembers are used where the table has them.
    pub fn checked(table: Table, schema: Option<&Schema>) -> Result<Self, DataError> {
        let table = table.settled(schema)?;
        Ok(Self { outline: table.outline()?, table })
    }

    fn of(py: Python, table: Table, names: &str, model: Option<&PyModel>) -> PyResult<Self> {
        let table = table.named(column_names(names)?);
        let schema = schema(model);
        py.detach(|| Self::checked(table, schema.as_ref())).map_err(exception)
    }
}

/// Any `series`, each with its length, stand for the columns of the series and the step. Pickles call it.
#[pyfunction]
pub fn data_of_columns(
    py: Python,
    series: Vec<(String, usize)>,
    columns: Vec<(String, Column)>,
    names: &str,
    model: Option<&PyModel>,
) -> PyResult<PyData> {
    let stretches = series.into_iter().map(|(name, steps)| Stretch { name, steps }).collect();
    let columns = columns.into_iter().map(|(name, column)| Ok((name, cells(column)?))).collect::<PyResult<_>>()?;
    PyData::of(py, Table::from_stretches(stretches, columns).map_err(exception)?, names, model)
}

#[pymethods]
impl PyData {
    /// Takes the files of a pickle.
    #[new]
    fn new(py: Python, sources: &str, texts: Vec<Bound<PyBytes>>, names: &str) -> PyResult<Self> {
        let sources: Sources = serde_json::from_str(sources).map_err(bad_json).map_err(exception)?;
        let sources = sources.with_texts(texts.iter().map(|text| text.as_bytes().to_vec()).collect());
        Self::of(py, Table::of_sources(sources), names, None)
    }

    fn __reduce__<'py>(&self, py: Python<'py>) -> PyResult<(Bound<'py, PyAny>, Bound<'py, PyTuple>)> {
        let names = json(self.table.names())?;
        match self.table.origin() {
            Origin::Files(sources) => {
                let texts: Vec<_> = sources.texts().map(|text| PyBytes::new(py, text)).collect();
                Ok((py.get_type::<Self>().into_any(), (json(sources)?, texts, names).into_pyobject(py)?))
            }
            Origin::Memory(table) => {
                let series: Vec<_> = table.stretches().iter().map(|stretch| (&stretch.name, stretch.steps)).collect();
                let columns = table.columns().map(|(name, cells)| Ok((name, column(py, cells)?)));
                let arguments = (series, columns.collect::<PyResult<Vec<_>>>()?, names, py.None());
                Ok((py.import("dipf._native")?.getattr("data_of_columns")?, arguments.into_pyobject(py)?))
            }
        }
    }

    #[staticmethod]
    fn read(py: Python, paths: Vec<PathBuf>, names: &str, model: Option<&PyModel>) -> PyResult<Self> {
        Self::of(py, py.detach(|| Table::read(&paths)).map_err(exception)?, names, model)
    }

    #[staticmethod]
    fn columns_in_use(header: Vec<String>, names: &str, model: Option<&PyModel>) -> PyResult<Vec<usize>> {
        Table::columns_in_use(&header, &column_names(names)?, schema(model).as_ref()).map_err(exception)
    }

    fn found_names(&self) -> PyResult<String> {
        json(&self.outline.names)
    }

    fn series(&self) -> Vec<&str> {
        self.outline.series.iter().map(|series| series.name.as_str()).collect()
    }

    fn lengths(&self) -> Vec<usize> {
        self.outline.series.iter().map(|series| series.steps).collect()
    }

    /// For columns in memory, the row of each step of each series, as `int64`. `None` if that is their own order.
    fn order<'py>(&self, py: Python<'py>) -> Option<Bound<'py, PyByteArray>> {
        let rows: Vec<i64> = self.outline.lines.as_ref()?.iter().map(|&line| line as i64 - 1).collect();
        Some(buffer(py, &rows))
    }

    /// Each row's time as it was spelt, if the data has times.
    fn stamps(&self, py: Python) -> PyResult<Option<Vec<String>>> {
        if self.outline.names.time.is_none() {
            return Ok(None);
        }
        let data = py.detach(|| self.table.rows(None)?.keeping_stamps().dataset()).map_err(exception)?;
        let stamps =
            data.series().iter().flat_map(|series| (0..series.steps()).map(|index| series.stamp(index).to_owned()));
        Ok(Some(stamps.collect::<Vec<_>>()).filter(|stamps| stamps.iter().any(|stamp| !stamp.is_empty())))
    }

    /// A column of whole numbers in memory, as `int64`.
    fn integers<'py>(&self, py: Python<'py>, name: &str) -> Option<Bound<'py, PyByteArray>> {
        let Origin::Memory(table) = self.table.origin() else { return None };
        match table.columns().find(|(found, _)| *found == name)? {
            (_, Cells::Integers(values)) => Some(buffer(py, values)),
            _ => None,
        }
    }

    /// The labels of each component of the action that has any.
    fn labels(&self) -> Vec<(usize, Vec<String>)> {
        self.outline.layout.categories().iter().map(|mode| (mode.column, mode.labels.clone())).collect()
    }

    /// A copy of each row's image, if it has any.
    fn images<'py>(&self, py: Python<'py>) -> PyResult<Option<Bound<'py, PyAny>>> {
        let data =
            self.table.has_images().then(|| py.detach(|| self.table.bind(None))).transpose().map_err(exception)?;
        data.and_then(|data| data.images()).map(|images| image_parts(py, &images)).transpose()
    }

    fn has_images(&self) -> bool {
        self.table.has_images()
    }

    /// All rows of each signal, with the numbers as they were given.
    fn values<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyDict>> {
        let read = || self.table.dataset_by(|table| Ok(table.rows(None)?.keeping_degrees())).map(|(data, _)| data);
        let data = py.detach(read).map_err(exception)?;
        let all = PyDict::new(py);
        for &signal in Signal::ALL {
            let values: Vec<f64> = data.series().iter().flat_map(|series| series.values(signal)).copied().collect();
            all.set_item(signal.prefix(), buffer(py, &values))?;
        }
        Ok(all)
    }
}
