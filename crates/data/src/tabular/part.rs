//! One file of a dataset, cell by cell.

use super::columns::Columns;
use super::names::ColumnNames;
use super::table::Table;
use super::time_column::TimeColumn;
use super::write::unguarded;
use crate::error::quoted;
use crate::{DataError, Layout, Signal};
use std::collections::BTreeSet;
use std::io::Read;

/// More labels than this in one column are more likely a measurement.
const MOST_LABELS: usize = 256;
/// The unknown labels that a warning names.
const LABELS_SHOWN: usize = 5;

/// One row of a dataset.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Row {
    /// The series' name.
    pub series: String,
    /// The file's own step number, if it has that column.
    pub step: Option<usize>,
    /// The time as the file spells it, if it has that column.
    pub stamp: String,
    /// The line on which the row begins.
    pub line: usize,
    /// In seconds since the first row of all.
    pub(super) time: Option<f64>,
    pub(super) values: [Vec<f64>; 5],
}

impl Row {
    /// A signal's components, with NaN for a missing one.
    pub fn get(&self, signal: Signal) -> &[f64] {
        &self.values[signal as usize]
    }
}

/// What becomes of the labels that a layout does not list.
pub(super) enum NewLabels {
    Listed,
    /// They count as missing.
    Dropped {
        rows: usize,
        some: BTreeSet<String>,
    },
}

pub(super) struct Part<'a> {
    pub table: Table<'a>,
    pub columns: Columns,
    /// The user's names, with those of the remembered ones that the file has.
    pub names: ColumnNames,
    /// The name of its one series, if it has no `series` column.
    pub stem: String,
}

impl<'a> Part<'a> {
    pub fn open(
        source: impl Read + 'a,
        file: &str,
        stem: &str,
        [names, remembered]: &[ColumnNames; 2],
    ) -> Result<Self, DataError> {
        let wanted = "columns such as series,step,x_0,a_0 (name your own with --column ROLE=NAME)";
        let is_known = |name: &str| names.knows(name) || remembered.knows(name) || TimeColumn::is_usual(name);
        let mut table = Table::open(source, file, &is_known, wanted)?;
        let names = names.or_present(remembered, table.names());
        let columns = names.locate(table.names()).map_err(|cause| table.error(cause))?;
        let mut numeric = columns.signals.clone();
        for category in columns.layout.categories().iter().rev() {
            numeric[Signal::Action as usize].remove(category.column);
        }
        let times = columns.time.iter().map(TimeColumn::column);
        table.expect_numbers(
            numeric.concat().into_iter().chain(columns.step).chain(times).collect(),
            names.decimal.as_deref(),
        )?;
        Ok(Self { table, columns, names, stem: stem.to_owned() })
    }

    /// Reads the current record's series and step.
    pub fn place(&mut self, row: &mut Row) -> Result<(), DataError> {
        let table = &mut self.table;
        row.line = table.line;
        match self.columns.series {
            Some(column) if table.text(column).is_empty() => {
                return Err(table.error_in(column, "the series has no name"));
            }
            Some(column) => unguarded(&table.text(column)).clone_into(&mut row.series),
            None => row.series.clone_from(&self.stem),
        }
        row.step = None;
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
        Ok(())
    }

    /// Reads the current record's signals, in radians and with numbers for labels.
    pub fn values(
        &mut self,
        row: &mut Row,
        layout: &mut Layout,
        complete: &[Signal],
        new: &mut NewLabels,
    ) -> Result<(), DataError> {
        for (&signal, values) in Signal::ALL.iter().zip(&mut row.values) {
            values.clear();
            for (i, &column) in self.columns.signals[signal as usize].iter().enumerate() {
                let value = if signal == Signal::Action && layout.category(i).is_some() {
                    code(&self.table.text(column), i, layout, new)
                        .map_err(|cause| self.table.error_in(column, cause))?
                } else {
                    self.table.number(column).map_err(|error| with_hint(error, signal))?
                };
                if value.is_nan() && complete.contains(&signal) {
                    return Err(self
                        .table
                        .error_in(column, "the value is missing; only actions, observations and labels may be"));
                }
                values.push(if layout.is_in_degrees(signal, i) { value.to_radians() } else { value });
            }
            // Among several files, some may have no labels.
            values.resize(layout.columns(signal), f64::NAN);
        }
        Ok(())
    }

    /// Each role with the file's columns for it, as `--column` takes them.
    pub fn roles(&self) -> String {
        let name = |column: &usize| self.table.names()[*column].escape_debug().to_string();
        let mut roles = Vec::new();
        roles.extend(self.columns.series.iter().map(|column| format!("series={}", name(column))));
        roles.extend(self.columns.step.iter().map(|column| format!("step={}", name(column))));
        roles.extend(self.columns.time.iter().map(|time| format!("time={}", time.name(&self.table).escape_debug())));
        for (signal, columns) in Signal::ALL.iter().zip(&self.columns.signals) {
            match &columns[..] {
                [] => {}
                [first, _, _, _, .., last] => roles.push(format!("{}={}…{}", signal.prefix(), name(first), name(last))),
                few => {
                    roles.push(format!("{}={}", signal.prefix(), few.iter().map(name).collect::<Vec<_>>().join(",")))
                }
            }
        }
        roles.join(" ")
    }
}

fn with_hint(error: DataError, signal: Signal) -> DataError {
    match error {
        DataError::Content { place, cause } if signal == Signal::Action && cause.ends_with("is not a number") => {
            DataError::content(place, format!("{cause}; if this action is a label, train with --categories"))
        }
        other => other,
    }
}

/// The number that stands for a label. 2 and 2.0 are one label, and `none` is a label too.
fn code(text: &str, component: usize, layout: &mut Layout, new: &mut NewLabels) -> Result<f64, String> {
    if Table::is_missing(text) && !text.eq_ignore_ascii_case("none") {
        return Ok(f64::NAN);
    }
    let label =
        text.replace(',', ".").parse::<f64>().map_or_else(|_| unguarded(text).to_owned(), |number| number.to_string());
    let code = layout.code_of(component, &label);
    match new {
        _ if !code.is_nan() => Ok(code),
        NewLabels::Dropped { rows, some } => {
            *rows += 1;
            if some.len() < LABELS_SHOWN {
                some.insert(quoted(&label));
            }
            Ok(f64::NAN)
        }
        NewLabels::Listed => {
            for category in layout.marks.categories.iter_mut().filter(|category| category.column == component) {
                if category.labels.len() == MOST_LABELS {
                    return Err(format!(
                        "it has more than {MOST_LABELS} labels; leave a measurement out of --categories"
                    ));
                }
                category.labels.push(label.clone());
            }
            Ok(layout.code_of(component, &label))
        }
    }
}
