//! Columns that a program holds in memory. They are read as they are, and never through a file's text.

use super::numbers::Numbers;
use super::records::{Fault, Records};
use super::write::CsvWriter;
use crate::DataError;
use crate::error::quoted;
use crate::time::TimeHints;
use dipf_filters::Images;
use std::borrow::Cow;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// What messages call data that came from no file.
pub(crate) const NAME: &str = "the dataset";
/// The columns that [`Stretch`]es stand for.
const KEYS: [&str; 2] = ["series", "step"];

/// The values of one column of a [`Table`](crate::Table).
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub enum Cells {
    /// NaN is missing.
    Numbers(Vec<f64>),
    /// Such as ids and counts of nanoseconds, which `f64` would round.
    Integers(Vec<i64>),
    /// Names, labels, or times as a file would spell them. `None` is missing.
    Text(Vec<Option<String>>),
    /// Durations in seconds, whatever the column is called. NaN is missing.
    Seconds(Vec<f64>),
    /// Moments in UTC.
    Instants {
        /// Since 1970. `i64::MIN` is missing.
        ticks: Vec<i64>,
        /// From 1 to 10⁹.
        per_second: u32,
    },
    /// An image for each row. It is the last action, whatever its name, and a table has one such column at most.
    Images(Images),
}

impl Cells {
    pub(crate) fn len(&self) -> usize {
        match self {
            Self::Numbers(values) | Self::Seconds(values) => values.len(),
            Self::Integers(values) | Self::Instants { ticks: values, .. } => values.len(),
            Self::Text(values) => values.len(),
            Self::Images(images) => images.count(),
        }
    }

    /// As a file would spell it. A missing one is empty.
    pub(crate) fn text(&self, row: usize) -> Cow<'_, str> {
        match self {
            Self::Numbers(values) | Self::Seconds(values) if values[row].is_nan() => "".into(),
            Self::Numbers(values) | Self::Seconds(values) => format!("{:?}", values[row]).into(),
            Self::Integers(values) => values[row].to_string().into(),
            Self::Text(values) => values[row].as_deref().unwrap_or_default().trim_ascii().into(),
            Self::Instants { ticks, .. } if ticks[row] == i64::MIN => "".into(),
            Self::Instants { ticks, per_second } => instant(ticks[row], *per_second).into(),
            Self::Images(_) => "a pixel".into(),
        }
    }
}

fn instant(ticks: i64, per_second: u32) -> String {
    let nanoseconds = i128::from(ticks) * 1_000_000_000 / i128::from(per_second.max(1));
    match jiff::Timestamp::from_nanosecond(nanoseconds) {
        Ok(moment) => jiff::tz::Offset::UTC.to_datetime(moment).to_string(),
        Err(_) => "a year past ±9999".into(),
    }
}

/// The consecutive rows of one series.
#[derive(Debug, Clone)]
pub struct Stretch {
    /// The series' name.
    pub name: String,
    /// Its length.
    pub steps: usize,
}

/// Columns of one length, under their header.
#[derive(Debug)]
pub struct InMemory {
    header: Vec<String>,
    columns: Vec<Cells>,
    /// If there are any, they stand for two more columns before the others: the series and the step.
    stretches: Vec<Stretch>,
    /// What a column of images reads as: each one's number, NaN if it is missing, or infinity if it holds that.
    image_numbers: Vec<f64>,
    name: String,
    file: Option<PathBuf>,
}

fn number_of(images: &Images, number: f64) -> f64 {
    let pixels = images.pixels(number);
    match pixels.iter().find(|pixel| pixel.is_infinite()) {
        Some(&infinite) => infinite,
        None if pixels.iter().all(|pixel| pixel.is_nan()) => f64::NAN,
        None => number,
    }
}

impl InMemory {
    /// The columns may have been read from a `file`.
    pub(crate) fn new(
        stretches: Vec<Stretch>,
        columns: Vec<(String, Cells)>,
        file: Option<&Path>,
    ) -> Result<Self, DataError> {
        let name = file.map_or(NAME.into(), |file| file.display().to_string());
        let rows = match columns.first() {
            _ if !stretches.is_empty() => stretches.iter().fold(0, |rows: usize, one| rows.saturating_add(one.steps)),
            first => first.map_or(0, |(_, cells)| cells.len()),
        };
        if let Some((column, cells)) = columns.iter().find(|(_, cells)| cells.len() != rows) {
            return Err(DataError::content(name, format!("the column `{column}` has {} rows of {rows}", cells.len())));
        }
        if rows == 0 || columns.is_empty() || stretches.iter().any(|stretch| stretch.steps == 0) {
            return Err(DataError::content(name, "it has no rows"));
        }
        if columns.iter().filter(|(_, cells)| matches!(cells, Cells::Images(_))).count() > 1 {
            return Err(DataError::content(name, "it has two columns of images; give them as the channels of one"));
        }
        let file = file.map(|file| std::path::absolute(file).map_err(DataError::io("read", file))).transpose()?;
        Ok(Self { name, file, ..Self::unchecked(stretches, columns) })
    }

    /// For columns that are known to be of one length. One without rows is refused when it is read.
    pub(crate) fn unchecked(stretches: Vec<Stretch>, columns: Vec<(String, Cells)>) -> Self {
        let mut header = if stretches.is_empty() { Vec::new() } else { KEYS.map(String::from).to_vec() };
        let (names, columns): (Vec<String>, Vec<Cells>) = columns.into_iter().unzip();
        header.extend(names.iter().map(|name| name.trim_ascii().to_owned()));
        let mut table = Self { header, columns, stretches, image_numbers: Vec::new(), name: NAME.into(), file: None };
        if let Some((_, images)) = table.images() {
            table.image_numbers = (0..images.count()).map(|number| number_of(images, number as f64)).collect();
        }
        table
    }

    pub(crate) fn name(&self) -> &str {
        &self.name
    }

    pub(crate) fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    pub(crate) fn rows(&self) -> usize {
        self.columns.first().map_or(0, Cells::len)
    }

    /// Its images, with their place in the header.
    pub fn images(&self) -> Option<(usize, &Images)> {
        self.columns.iter().enumerate().find_map(|(i, cells)| match cells {
            Cells::Images(images) => Some((self.keys() + i, images)),
            _ => None,
        })
    }

    fn keys(&self) -> usize {
        self.header.len() - self.columns.len()
    }

    /// The series, if its rows were given series by series.
    pub fn stretches(&self) -> &[Stretch] {
        &self.stretches
    }

    /// Each column that it was given, with its name.
    pub fn columns(&self) -> impl Iterator<Item = (&String, &Cells)> {
        self.header[self.keys()..].iter().zip(&self.columns)
    }

    /// Writes the file that reads as it does, under the same decimal mark.
    pub(crate) fn write(self: &Arc<Self>, out: impl Write, has_comma: bool) -> io::Result<()> {
        let mut file = CsvWriter::new(out, &self.header)?;
        let mut cursor = Cursor::new(self.clone());
        let is_duration = |column: usize| matches!(cursor.cells(column), Some(Cells::Seconds(_)));
        let units: Vec<&str> = (0..self.header.len()).map(|i| if is_duration(i) { "s" } else { "" }).collect();
        if units.contains(&"s") {
            for unit in units {
                file.text(unit)?;
            }
            file.end_row()?;
        }
        while cursor.step() {
            for column in 0..self.header.len() {
                let text = cursor.text(column);
                match cursor.cells(column) {
                    // A row of empty cells would be skipped.
                    _ if text.is_empty() => file.text("NaN")?,
                    Some(Cells::Numbers(_) | Cells::Seconds(_)) if has_comma => {
                        file.verbatim(&text.replace('.', ","))?
                    }
                    Some(Cells::Text(_)) if has_comma && text.replace(',', ".").parse::<f64>().is_ok() => {
                        file.verbatim(&text)?;
                    }
                    _ => file.stamp(&text)?,
                }
            }
            file.end_row()?;
        }
        file.flush()
    }
}

/// A place among the rows of a table in memory. Row 0 is on line 1.
pub(crate) struct Cursor {
    table: Arc<InMemory>,
    line: usize,
    /// The current row's stretch, and its step there.
    stretch: usize,
    step: usize,
    numbers: Numbers,
}

impl Cursor {
    pub fn new(table: Arc<InMemory>) -> Self {
        Self { numbers: Numbers::new(b',', table.header.len()), table, line: 0, stretch: 0, step: 0 }
    }

    fn cells(&self, column: usize) -> Option<&Cells> {
        column.checked_sub(self.table.keys()).map(|column| &self.table.columns[column])
    }

    fn step(&mut self) -> bool {
        if self.line >= self.table.rows() {
            return false;
        }
        if self.table.stretches.get(self.stretch).is_some_and(|stretch| stretch.steps == self.step) {
            self.stretch += 1;
            self.step = 0;
        }
        self.line += 1;
        self.step += 1;
        true
    }
}

impl Records for Cursor {
    fn names(&self) -> &[String] {
        &self.table.header
    }

    fn file(&self) -> &str {
        &self.table.name
    }

    fn line(&self) -> usize {
        self.line
    }

    fn point_to(&mut self, line: usize) {
        self.line = line;
    }

    fn describe_line(&self, line: usize) -> String {
        let Some(mut row) = line.checked_sub(1) else { return "its columns".into() };
        for stretch in &self.table.stretches {
            if row < stretch.steps {
                return format!("series {}, step {}", quoted(&stretch.name), row + 1);
            }
            row -= stretch.steps;
        }
        format!("row {row}")
    }

    fn describe_column(&self, column: usize) -> String {
        format!("`{}`", self.names()[column].escape_debug())
    }

    fn advance(&mut self) -> Result<bool, DataError> {
        Ok(self.step())
    }

    fn text(&self, column: usize) -> Cow<'_, str> {
        match self.cells(column) {
            Some(cells) => cells.text(self.line - 1),
            None if column == 0 => self.table.stretches[self.stretch].name.trim_ascii().into(),
            None => self.step.to_string().into(),
        }
    }

    fn parse(&mut self, column: usize) -> Result<f64, Fault> {
        let row = self.line - 1;
        match self.cells(column) {
            Some(Cells::Numbers(values) | Cells::Seconds(values)) if values[row].is_infinite() => Err(Fault::Infinite),
            // Every NaN has one bit pattern, as a file's has, so that both give one fingerprint.
            Some(Cells::Numbers(values) | Cells::Seconds(values)) if values[row].is_nan() => Ok(f64::NAN),
            Some(Cells::Numbers(values) | Cells::Seconds(values)) => Ok(values[row]),
            Some(Cells::Integers(values)) => Ok(values[row] as f64),
            Some(Cells::Images(_)) if self.table.image_numbers[row].is_infinite() => Err(Fault::Infinite),
            Some(Cells::Images(_)) => Ok(self.table.image_numbers[row]),
            None if column == 1 => Ok(self.step as f64),
            _ => {
                let text = self.text(column).into_owned();
                self.numbers.read(&text, self.line, column)
            }
        }
    }

    fn expect_numbers(&mut self, _: Vec<usize>, has_comma: Option<bool>) {
        self.numbers.settle(has_comma.unwrap_or(false));
    }

    fn images(&self) -> Option<(usize, &Images)> {
        self.table.images()
    }

    fn series_count(&self) -> Option<usize> {
        Some(self.table.stretches.len()).filter(|&count| count > 0)
    }

    fn typed_time(&self, column: usize) -> Option<TimeHints> {
        match self.cells(column)? {
            Cells::Seconds(_) => Some(TimeHints { unit: Some(1.0), format: None }),
            Cells::Instants { .. } => Some(TimeHints::default()),
            _ => None,
        }
    }
}
