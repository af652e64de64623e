//! Rows and columns from files or from memory, before anything says what they mean.

mod outline;
mod series;

pub use outline::Outline;

use crate::files::AtomicFile;
use crate::tabular::{Cells, InMemory, Origin, RowReader, Stretch, in_use};
use crate::{ColumnNames, DataError, Dataset, Schema, Sources, npz};
use std::io::{BufWriter, Write};
use std::path::Path;
use std::sync::Arc;

/// A table with a row for each step, and its own names for its columns. Every job reads one.
///
/// It is cheap to clone. A table of files is read anew by each job, and a [`Dataset`] turns into one.
#[derive(Clone)]
pub struct Table {
    origin: Origin,
    names: ColumnNames,
    /// Whether its columns have their roles for good, so that no schema's names apply.
    is_settled: bool,
}

impl Table {
    fn new(origin: Origin) -> Self {
        Self { origin, names: ColumnNames::default(), is_settled: false }
    }

    /// CSV files, plain or gzipped, the files of folders, and `-` for standard input. Or one `.npz` file, which is read here.
    ///
    /// # Errors
    /// If a path cannot be read, a folder has no data, or a file is there twice.
    pub fn read(paths: &[impl AsRef<Path>]) -> Result<Self, DataError> {
        match paths {
            [only] if npz::is_named_so(only.as_ref()) => {
                Ok(Self::new(Origin::Memory(Arc::new(npz::read(only.as_ref())?))))
            }
            _ => Sources::find(paths).map(Self::of_sources),
        }
    }

    /// Columns of one length, each with its name.
    ///
    /// # Errors
    /// If they are empty, or differ in length.
    pub fn from_columns(columns: impl IntoIterator<Item = (impl Into<String>, Cells)>) -> Result<Self, DataError> {
        Self::from_stretches(Vec::new(), columns.into_iter().map(|(name, cells)| (name.into(), cells)).collect())
    }

    /// As [`from_columns`](Self::from_columns). Any `stretches` stand for the columns `series` and `step`.
    #[doc(hidden)]
    pub fn from_stretches(stretches: Vec<Stretch>, columns: Vec<(String, Cells)>) -> Result<Self, DataError> {
        Ok(Self::new(Origin::Memory(Arc::new(InMemory::new(stretches, columns, None)?))))
    }

    /// The files that have been found.
    #[doc(hidden)]
    pub fn of_sources(sources: Sources) -> Self {
        Self::new(Origin::Files(sources))
    }

    /// Gives its columns their roles and marks. Whatever is left out has its standard name, or the one that a model remembers.
    #[must_use]
    pub fn named(self, names: ColumnNames) -> Self {
        Self { names, ..self }
    }

    /// Reads it into series, with angles in radians and labels as numbers. With a `schema`, unnamed and unmarked
    /// columns are what they are there.
    ///
    /// # Errors
    /// If it is malformed, can be read in two ways, or contradicts the schema. The error names the place.
    pub fn bind(&self, schema: Option<&Schema>) -> Result<Dataset, DataError> {
        Ok(self.dataset_by(|table| table.rows(schema))?.0)
    }

    /// All that a reader from `open` gives, and that reader. It takes little memory if the rows need no sorting.
    #[doc(hidden)]
    pub fn dataset_by(
        &self,
        open: impl Fn(&Self) -> Result<RowReader<'static>, DataError>,
    ) -> Result<(Dataset, RowReader<'static>), DataError> {
        let mut reader = open(self)?;
        if let Some(data) = reader.dataset_if_in_order()? {
            return Ok((data, reader));
        }
        reader = open(self)?;
        Ok((reader.dataset()?, reader))
    }

    /// As [`bind`](Self::bind), a row at a time.
    #[doc(hidden)]
    pub fn rows(&self, schema: Option<&Schema>) -> Result<RowReader<'static>, DataError> {
        let remembered = match schema {
            Some(schema) if !self.is_settled => schema.names.clone(),
            _ => ColumnNames::default(),
        };
        RowReader::open(&self.origin, &self.names, &remembered, schema)
    }

    /// The table as it is now, whatever becomes of its files, with the roles that it has under `schema`.
    #[doc(hidden)]
    pub fn settled(mut self, schema: Option<&Schema>) -> Result<Self, DataError> {
        if let Origin::Files(sources) = self.origin {
            self.origin = Origin::Files(sources.loaded()?);
        }
        let remembered = schema.map(|schema| schema.names.clone()).unwrap_or_default();
        let names = RowReader::open(&self.origin, &self.names, &remembered, None)?.given_names();
        Ok(Self { names, is_settled: true, ..self })
    }

    /// The places in a `header` of the columns that a table would read.
    #[doc(hidden)]
    pub fn columns_in_use(
        header: &[String],
        names: &ColumnNames,
        schema: Option<&Schema>,
    ) -> Result<Vec<usize>, DataError> {
        let remembered = schema.map(|schema| schema.names.clone()).unwrap_or_default();
        in_use(header, &names.or_present(&remembered, header))
    }

    /// The names and the marks that it was given.
    #[doc(hidden)]
    pub fn names(&self) -> &ColumnNames {
        &self.names
    }

    /// Its files, or its columns.
    #[doc(hidden)]
    pub fn origin(&self) -> &Origin {
        &self.origin
    }

    /// What messages call it.
    #[doc(hidden)]
    pub fn name(&self) -> String {
        self.origin.name()
    }

    /// Where it can be read again. Empty if it came from no file.
    #[doc(hidden)]
    pub fn paths(&self) -> Vec<&Path> {
        match &self.origin {
            Origin::Files(sources) => sources.paths(),
            Origin::Memory(table) => table.file().into_iter().collect(),
        }
    }

    /// All that it was read from, with `-` for standard input.
    #[doc(hidden)]
    pub fn inputs(&self) -> Vec<&Path> {
        match &self.origin {
            Origin::Files(sources) => sources.inputs(),
            Origin::Memory(table) => table.file().into_iter().collect(),
        }
    }

    /// Whether it has a column of images.
    #[doc(hidden)]
    pub fn has_images(&self) -> bool {
        matches!(&self.origin, Origin::Memory(table) if table.images().is_some())
    }

    /// Writes a table without [`paths`](Self::paths) as a file that reads the same under the same names.
    /// That is an `.npz` file if it has images.
    #[doc(hidden)]
    pub fn write_copy(&self, path: &Path) -> Result<(), DataError> {
        let mut file = AtomicFile::create(path)?;
        let written = match &self.origin {
            Origin::Files(sources) => file.write_all(sources.texts().next().unwrap_or_default()),
            Origin::Memory(table) if self.has_images() => npz::write(table, BufWriter::new(&mut file)),
            Origin::Memory(table) => table.write(&mut file, self.names.has_decimal_comma()? == Some(true)),
        };
        written.map_err(DataError::io("write", path))?;
        file.finish()
    }
}

impl From<&Self> for Table {
    fn from(table: &Self) -> Self {
        table.clone()
    }
}

impl Dataset {
    /// Reads a file, or a folder of files, whose columns have their standard names.
    ///
    /// # Errors
    /// If a file cannot be read or is malformed. The error names the place.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, DataError> {
        Table::read(&[path])?.bind(None).map_err(DataError::into_plain)
    }
}
