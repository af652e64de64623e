use super::columns::Columns;
use super::table::Table;
use super::write::unguarded;
use crate::error::quoted;
use crate::{ColumnNames, DataError, Dataset, Layout, Series, Signal, memory};
use std::collections::HashMap;
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The name of the one series in a file without a `series` column.
const ONLY_SERIES: &str = "0";

/// One row of a dataset, as the file has it.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Row {
    /// The series' name.
    pub series: String,
    /// The file's own step number, if it has that column.
    pub step: Option<usize>,
    /// The line on which the row begins.
    pub line: usize,
    values: Vec<f64>,
    /// Where each signal begins in `values`, and where the last one ends.
    bounds: [usize; 6],
}

impl Row {
    /// A signal's components, with NaN for a missing one.
    pub fn get(&self, signal: Signal) -> &[f64] {
        &self.values[self.bounds[signal as usize]..self.bounds[signal as usize + 1]]
    }
}

/// Checks that each series' steps follow one another, from the file's first step of 0 or 1.
#[derive(Debug, Default)]
pub struct StepOrder {
    first: Option<usize>,
}

impl StepOrder {
    /// Says what is wrong if `row` is not the one that follows `seen` rows of its series.
    ///
    /// # Errors
    /// If its step number is out of turn.
    pub fn check(&mut self, row: &Row, seen: usize) -> Result<(), String> {
        self.check_step(&row.series, row.step, seen)
    }

    fn check_step(&mut self, series: &str, step: Option<usize>, seen: usize) -> Result<(), String> {
        let Some(step) = step else { return Ok(()) };
        let expected = *self.first.get_or_insert(step.min(1)) + seen;
        if step == expected {
            return Ok(());
        }
        let series = quoted(series);
        Err(if step < expected && seen > 0 {
            format!("series {series} repeats step {step}")
        } else if seen == 0 {
            format!(
                "series {series} starts at step {step} instead of {expected}; every series of a file starts at 1, or every one at 0"
            )
        } else {
            format!(
                "series {series} has a gap: step {step} follows step {}; add the missing steps, with empty actions",
                expected - 1
            )
        })
    }
}

/// Reads a dataset row by row. Every command's data comes through here.
pub struct RowReader<'a> {
    table: Table<'a>,
    columns: Columns,
    complete: &'static [Signal],
    row: Row,
}

impl<'a> RowReader<'a> {
    /// Opens a file. See [`new`](Self::new).
    ///
    /// # Errors
    /// If the file cannot be opened, and as [`new`](Self::new).
    pub fn open(path: &Path, names: &ColumnNames, remembered: &ColumnNames) -> Result<Self, DataError> {
        Self::new(
            File::open(path).map_err(DataError::io("read", path))?,
            &path.display().to_string(),
            names,
            remembered,
        )
    }

    /// Reads up to the header. Columns in `names` must exist. Those in `remembered`, such as a
    /// checkpoint's, are used where they do.
    ///
    /// # Errors
    /// If there is no header, or the columns are missing or ambiguous.
    pub fn new(
        source: impl Read + 'a,
        file: &str,
        names: &ColumnNames,
        remembered: &ColumnNames,
    ) -> Result<Self, DataError> {
        let wanted = "columns such as series,step,x_0,a_0 (name your own with --column ROLE=NAME)";
        let table = Table::open(source, file, &|name| names.knows(name) || remembered.knows(name), wanted)?;
        let columns =
            names.or_present(remembered, table.names()).locate(table.names()).map_err(|cause| table.error(cause))?;
        let mut row = Row { series: ONLY_SERIES.into(), ..Row::default() };
        for (i, signal) in columns.signals.iter().enumerate() {
            row.bounds[i + 1] = row.bounds[i] + signal.len();
        }
        Ok(Self { table, columns, complete: &[], row })
    }

    /// Refuses rows in which part of one of these signals is missing.
    #[must_use]
    pub fn requiring(self, complete: &'static [Signal]) -> Self {
        Self { complete, ..self }
    }

    /// The file's widths and angles.
    pub fn layout(&self) -> &Layout {
        &self.columns.layout
    }

    /// An error at the current line, which at first is the header's.
    pub fn error(&self, cause: impl ToString) -> DataError {
        self.table.error(cause)
    }

    /// What the user should know about how the file has been read so far.
    pub fn notes(&self) -> Vec<String> {
        let file = self.table.file();
        let mut notes = Vec::new();
        if self.columns.step.is_none() {
            notes.push(format!("{file} has no `step` column, so each series' rows count as consecutive steps"));
        }
        if !self.table.is_ended() {
            notes.push(format!(
                "{file}, line {}: the last row has no line end; check that it was not cut off",
                self.row.line
            ));
        }
        notes
    }

    /// The row that [`advance`](Self::advance) last reached.
    pub fn row(&self) -> &Row {
        &self.row
    }

    /// Moves to the next row, if there is one.
    ///
    /// # Errors
    /// If the row cannot be read or has a bad cell. The error names its line.
    pub fn advance(&mut self) -> Result<bool, DataError> {
        let table = &mut self.table;
        let row = &mut self.row;
        if !table.advance()? {
            return if row.line == 0 { Err(table.error("there are no rows below the header")) } else { Ok(false) };
        }
        row.line = table.line;
        if let Some(column) = self.columns.series {
            let name = table.text(column);
            if name.is_empty() {
                return Err(table.error_in(column, "the series has no name"));
            }
            unguarded(&name).clone_into(&mut row.series);
        }
        if let Some(column) = self.columns.step {
            let step = table.number(column)?;
            if !(0.0..1e15).contains(&step) || step.fract() != 0.0 {
                return Err(table.error_in(
                    column,
                    format!("a step is a whole number from 0 or 1, not {}", quoted(&table.text(column))),
                ));
            }
            row.step = Some(step as usize);
        }
        row.values.clear();
        for (signal, columns) in Signal::ALL.iter().zip(&self.columns.signals) {
            for &column in columns {
                let value = table.number(column)?;
                if value.is_nan() && self.complete.contains(signal) {
                    return Err(
                        table.error_in(column, "the value is missing; only actions, observations and labels may be")
                    );
                }
                row.values.push(value);
            }
        }
        Ok(true)
    }

    /// Reads all remaining rows, and sorts them into series.
    ///
    /// # Errors
    /// As [`advance`](Self::advance), and if a series repeats or skips a step or the rows exceed the memory.
    pub fn dataset(&mut self) -> Result<Dataset, DataError> {
        let mut positions = HashMap::new();
        let mut groups = Vec::<Unsorted>::new();
        let width = self.row.bounds[5];
        let mut rows = 0_usize;
        while self.advance()? {
            let row = &self.row;
            let position = positions.get(&row.series).copied().unwrap_or_else(|| {
                positions.insert(row.series.clone(), groups.len());
                groups.push(Unsorted { name: row.series.clone(), places: Vec::new(), values: Vec::new() });
                groups.len() - 1
            });
            let group = &mut groups[position];
            group.places.push(Place { step: row.step, line: row.line, offset: group.values.len() });
            group.values.extend_from_slice(&row.values);
            rows += 1;
            if rows.is_multiple_of(1 << 20) {
                memory::check(
                    &format!("holding {}", self.table.file()),
                    (rows * (16 * width + 32)) as f64,
                    "split the file",
                )?;
            }
        }
        let earliest = groups.iter().flat_map(|group| &group.places).filter_map(|place| place.step).min();
        let mut order = StepOrder { first: earliest.map(|step| step.min(1)) };
        let series = groups.into_iter().map(|group| self.sorted(group, &mut order)).collect::<Result<_, _>>()?;
        Dataset::new(self.layout().clone(), series)
    }

    fn sorted(&mut self, mut group: Unsorted, order: &mut StepOrder) -> Result<Series, DataError> {
        group.places.sort_by_key(|place| place.step);
        let mut series = Series::new(&group.name);
        let bounds = self.row.bounds;
        for (seen, place) in group.places.iter().enumerate() {
            if let (Err(cause), Some(column)) = (order.check_step(&group.name, place.step, seen), self.columns.step) {
                self.table.line = place.line;
                return Err(self.table.error_in(column, cause));
            }
            series.push(|signal| &group.values[place.offset..][bounds[signal as usize]..bounds[signal as usize + 1]]);
        }
        Ok(series)
    }
}

/// A series' rows in the file's order.
struct Unsorted {
    name: String,
    places: Vec<Place>,
    values: Vec<f64>,
}

struct Place {
    step: Option<usize>,
    line: usize,
    offset: usize,
}

impl Dataset {
    /// Reads a file whose columns have their standard names. [`RowReader`] reads any other.
    ///
    /// # Errors
    /// If the file cannot be read or is malformed. The error names the place.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, DataError> {
        RowReader::open(path.as_ref(), &ColumnNames::default(), &ColumnNames::default())?.dataset()
    }
}
