//! One file of a table, or all of one in memory, cell by cell.

use super::delimited::Delimited;
use super::header::Wanted;
use super::names::ColumnNames;
use super::numbers::is_missing;
use super::placement::Placement;
use super::records::{Fault, Records};
use super::time_column::TimeColumn;
use crate::error::quoted;
use crate::{DataError, Layout, Message, Remedy, Setting, Signal, message};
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
    /// Empty unless the user has named that column.
    pub(super) group: String,
    /// In seconds since the first row of all.
    pub(super) time: Option<f64>,
    pub(super) values: [Vec<f64>; 5],
}

impl Row {
    /// What its values take of the memory.
    pub fn bytes(&self) -> usize {
        self.values.iter().map(|values| size_of_val(&values[..])).sum()
    }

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

/// What the user calls the columns, and what a model remembers them as.
#[derive(Clone)]
pub(super) struct Names {
    pub given: ColumnNames,
    pub remembered: ColumnNames,
}

pub(super) struct Part<'a> {
    pub table: Box<dyn Records + 'a>,
    pub placement: Placement,
    /// The user's names, with those of the remembered ones that the file has.
    pub names: ColumnNames,
    /// The name of its one series, if it has no `series` column.
    pub stem: String,
}

impl<'a> Part<'a> {
    pub fn of_text(source: impl Read + 'a, file: &str, stem: &str, names: &Names) -> Result<Self, DataError> {
        let is_known =
            |name: &str| names.given.knows(name) || names.remembered.knows(name) || TimeColumn::is_usual(name);
        let columns = "columns such as series,step,x_0,a_0";
        let wanted = Wanted { is_known: &is_known, columns, naming: message![Remedy::column("x", "NAMES")] };
        Self::new(Box::new(Delimited::open(source, file, &wanted)?), stem, names)
    }

    pub fn new(mut table: Box<dyn Records + 'a>, stem: &str, names: &Names) -> Result<Self, DataError> {
        let mut names = names.given.or_present(&names.remembered, table.names());
        let mut columns = names.locate(table.names()).map_err(|cause| table.error(cause))?;
        if let Some((column, images)) = table.images() {
            columns.add_images(column, images.shape()).map_err(|cause| table.error(cause.into()))?;
        }
        if columns.time.as_ref().is_some_and(|time| time.typed(&*table).is_some()) {
            names.time_unit = None;
            names.time_format = None;
        }
        let mut numeric = columns.signals.clone();
        for category in columns.layout.categories().iter().rev() {
            numeric[Signal::Action as usize].remove(category.column);
        }
        let times = columns.time.iter().map(TimeColumn::column);
        table.expect_numbers(
            numeric.concat().into_iter().chain(columns.step).chain(times).collect(),
            names.has_decimal_comma()?,
        );
        Ok(Self { table, placement: columns, names, stem: stem.to_owned() })
    }

    /// Reads the current record's series, group and step.
    pub fn place(&mut self, row: &mut Row) -> Result<(), DataError> {
        let table = &mut self.table;
        row.line = table.line();
        match self.placement.series {
            Some(column) if table.text(column).is_empty() => {
                return Err(table.error_in(column, "the series has no name".into()));
            }
            Some(column) => (*table.label(column)).clone_into(&mut row.series),
            None => row.series.clone_from(&self.stem),
        }
        if let Some(column) = self.placement.group {
            if table.text(column).is_empty() {
                return Err(table.error_in(column, "the row has no group".into()));
            }
            (*table.label(column)).clone_into(&mut row.group);
        }
        row.step = None;
        if let Some(column) = self.placement.step {
            let step = table.number(column)?;
            if !(0.0..1e15).contains(&step) || step.fract() != 0.0 {
                return Err(table.error_in(
                    column,
                    format!("a step is a whole number from 0 or 1, not {}", quoted(&table.text(column))).into(),
                ));
            }
            row.step = Some(step as usize);
        }
        Ok(())
    }

    /// Reads the current record's signals, with numbers for labels.
    pub fn values(
        &mut self,
        row: &mut Row,
        layout: &mut Layout,
        complete: &[Signal],
        new: &mut NewLabels,
    ) -> Result<(), DataError> {
        for (&signal, values) in Signal::ALL.iter().zip(&mut row.values) {
            values.clear();
            for (i, &column) in self.placement.signals[signal as usize].iter().enumerate() {
                let value = if signal == Signal::Action && layout.category(i).is_some() {
                    code(&self.table.label(column), i, layout, new)
                        .map_err(|cause| self.table.error_in(column, cause))?
                } else {
                    self.table.parse(column).map_err(|fault| no_number(&*self.table, column, signal, fault))?
                };
                if value.is_nan() && complete.contains(&signal) {
                    return Err(self.table.error_in(
                        column,
                        "the value is missing; only actions, observations and labels may be".into(),
                    ));
                }
                values.push(value);
            }
            // Among several files, some may have no labels.
            values.resize(layout.columns(signal), f64::NAN);
        }
        Ok(())
    }
}

fn no_number(table: &dyn Records, column: usize, signal: Signal, fault: Fault) -> DataError {
    let mut cause = table.explain(column, fault);
    if signal == Signal::Action && fault == Fault::Text {
        cause = message![cause, "; if this action is a category, train with ", Setting::Categories];
    }
    table.error_in(column, cause)
}

/// The number that stands for a label. 2 and 2.0 are one label, and `none` is a label too.
fn code(text: &str, component: usize, layout: &mut Layout, new: &mut NewLabels) -> Result<f64, Message> {
    if is_missing(text) && !text.eq_ignore_ascii_case("none") {
        return Ok(f64::NAN);
    }
    let label = text.replace(',', ".").parse::<f64>().map_or_else(|_| text.to_owned(), |number| number.to_string());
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
                    return Err(message![
                        format!("it has more than {MOST_LABELS} values; leave a measurement out of "),
                        Setting::Categories
                    ]);
                }
                category.labels.push(label.clone());
            }
            Ok(layout.code_of(component, &label))
        }
    }
}
