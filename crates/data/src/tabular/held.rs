//! A dataset that a program holds in memory. It is kept as CSV, so that one reader judges files, arrays and frames.

use super::columns::Columns;
use super::names::ColumnNames;
use super::rows::RowReader;
use super::write::CsvWriter;
use crate::{DataError, Dataset, Sources};
use std::borrow::Cow;
use std::io;

/// What messages call data that came from no file.
const NAME: &str = "the dataset";

/// The values of one column.
pub enum Cells {
    /// NaN is missing.
    Numbers(Vec<f64>),
    /// Such as ids and nanoseconds, which `f64` would round.
    Integers(Vec<i64>),
    /// `None` is missing.
    Text(Vec<Option<String>>),
}

impl Cells {
    fn len(&self) -> usize {
        match self {
            Self::Numbers(values) => values.len(),
            Self::Integers(values) => values.len(),
            Self::Text(values) => values.len(),
        }
    }

    fn write(&self, row: usize, missing: &str, table: &mut CsvWriter<&mut Vec<u8>>) -> io::Result<()> {
        match self {
            Self::Numbers(values) if values[row].is_nan() => table.text(missing),
            Self::Numbers(values) => table.number(values[row]),
            Self::Integers(values) => table.text(&values[row].to_string()),
            Self::Text(values) => table.stamp(values[row].as_deref().unwrap_or(missing)),
        }
    }
}

fn locate(header: &[String], names: &ColumnNames, remembered: &ColumnNames) -> Result<Columns, DataError> {
    names.or_present(remembered, header).locate(header).map_err(|cause| DataError::content(NAME, cause))
}

/// Data in memory, which has been read once.
pub struct HeldData {
    sources: Sources,
    names: ColumnNames,
    /// The columns that the names and the header's own came to.
    found: ColumnNames,
    data: Dataset,
    notes: Vec<String>,
}

impl HeldData {
    /// Loads and reads the `sources`. Names that are `remembered` are used where the header has them.
    ///
    /// # Errors
    /// As [`RowReader::dataset`].
    pub fn new(sources: Sources, names: &ColumnNames, remembered: &ColumnNames) -> Result<Self, DataError> {
        let sources = sources.loaded()?;
        let mut reader = RowReader::open(&sources, names, remembered)?.keeping_stamps();
        let data = reader.dataset()?;
        Ok(Self {
            names: reader.part.names.clone(),
            found: reader.column_names(),
            notes: reader.notes(),
            sources,
            data,
        })
    }

    /// Reads the text of a CSV file.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn of_csv(text: Vec<u8>, names: &ColumnNames, remembered: &ColumnNames) -> Result<Self, DataError> {
        Self::new(Sources::in_memory(NAME, text), names, remembered)
    }

    /// Reads `columns` under their `header`.
    ///
    /// # Errors
    /// If they are empty or differ in length, and as [`new`](Self::new).
    pub fn of_columns(
        header: &[String],
        columns: &[Cells],
        names: &ColumnNames,
        remembered: &ColumnNames,
    ) -> Result<Self, DataError> {
        let rows = columns.first().map_or(0, Cells::len);
        if rows == 0 || header.len() != columns.len() || columns.iter().any(|column| column.len() != rows) {
            return Err(DataError::content(NAME, "it has no rows, or its columns differ in length"));
        }
        let series = locate(header, names, remembered)?.series;
        let mut text = Vec::new();
        let written = CsvWriter::new(&mut text, header).and_then(|mut table| {
            for row in 0..rows {
                for (i, column) in columns.iter().enumerate() {
                    // A row of empty cells would be skipped, and `NaN` could be a series' name.
                    column.write(row, if series == Some(i) { "" } else { "NaN" }, &mut table)?;
                }
                table.end_row()?;
            }
            table.flush()
        });
        written.map_err(DataError::io("write", NAME.as_ref()))?;
        Self::of_csv(text, names, remembered)
    }

    /// The places in `header` of the columns that [`of_columns`](Self::of_columns) would read.
    ///
    /// # Errors
    /// If a column is missing or ambiguous, or none has a role.
    pub fn columns_in_use(
        header: &[String],
        names: &ColumnNames,
        remembered: &ColumnNames,
    ) -> Result<Vec<usize>, DataError> {
        let columns = locate(header, names, remembered)?;
        let mut used = columns.signals.concat();
        if used.is_empty() {
            return Err(DataError::content(
                NAME,
                "no column is called x_0, a_0 or the like; name yours with x= and a=",
            ));
        }
        used.extend(columns.series.into_iter().chain(columns.step));
        used.extend(columns.time.iter().flat_map(|time| time.parts.iter().copied().chain(time.date)));
        used.sort_unstable();
        used.dedup();
        Ok(used)
    }

    /// Its text.
    pub fn sources(&self) -> &Sources {
        &self.sources
    }

    /// The names and the marks that it was given.
    pub fn names(&self) -> &ColumnNames {
        &self.names
    }

    /// What the header calls the columns in use.
    pub fn found_names(&self) -> &ColumnNames {
        &self.found
    }

    /// Its series, with angles in radians.
    pub fn data(&self) -> &Dataset {
        &self.data
    }

    /// Its series with the numbers as they were given, degrees too.
    ///
    /// # Errors
    /// If there is no memory to read it again.
    pub fn as_given(&self) -> Result<Cow<'_, Dataset>, DataError> {
        if self.names.degrees.is_empty() {
            return Ok(Cow::Borrowed(&self.data));
        }
        let mut names = self.names.clone();
        names.radians.append(&mut names.degrees);
        Ok(Cow::Owned(RowReader::open(&self.sources, &names, &ColumnNames::default())?.keeping_stamps().dataset()?))
    }

    /// A reader at its header.
    ///
    /// # Errors
    /// As [`RowReader::open`].
    pub fn reader(&self) -> Result<RowReader<'static>, DataError> {
        RowReader::open(&self.sources, &self.names, &ColumnNames::default())
    }

    /// What its [`reader`](Self::reader) would yield, with the notes going to `warn`. The rows are
    /// read again only if that reader has been set up for another layout, and only then
    /// does it refuse missing values.
    ///
    /// # Errors
    /// As [`RowReader::dataset`].
    pub fn through(&self, mut reader: RowReader, warn: &mut dyn FnMut(String)) -> Result<Cow<'_, Dataset>, DataError> {
        if reader.layout() == self.data.layout() {
            self.notes.iter().cloned().for_each(warn);
            return Ok(Cow::Borrowed(&self.data));
        }
        let data = reader.dataset()?;
        reader.notes().into_iter().for_each(warn);
        Ok(Cow::Owned(data))
    }
}
