//! Delimited text as people save it: yields the records under its header.

use super::fields::Record;
use super::header::{Header, Wanted};
use super::lines::{LONGEST_LINE, Lines};
use super::numbers::{Numbers, is_missing};
use super::records::{Fault, Records};
use super::write::unguarded;
use crate::error::quoted;
use crate::{DataError, Message, Setting, message};
use std::borrow::Cow;
use std::io::Read;

pub(crate) struct Delimited<'a> {
    lines: Lines<'a>,
    header: Header,
    record: Record,
    /// Where the current record begins.
    line: usize,
    numbers: Numbers,
    /// Columns of numbers, until the first row has been seen.
    numeric: Vec<usize>,
    /// The row under the header, if that holds units.
    units: Vec<String>,
}

impl<'a> Delimited<'a> {
    /// Reads up to the header.
    pub fn open(source: impl Read + 'a, file: &str, wanted: &Wanted) -> Result<Self, DataError> {
        let mut lines = Lines::new(source, file)?;
        let header = Header::find(&mut lines, wanted)?;
        let numbers = Numbers::new(header.delimiter, header.names.len());
        let record = Record::new(header.delimiter);
        Ok(Self { record, line: header.line, lines, header, numbers, numeric: Vec::new(), units: Vec::new() })
    }

    /// Whether the record has words where the numbers should be, and no number there.
    fn is_units(&self, numeric: &[usize]) -> bool {
        let is_unit = |text: &str| {
            let bare = text.trim_start_matches(['-', '+', '.', '−']);
            text.len() <= 24 && (!bare.starts_with(|first: char| first.is_ascii_digit()) || bare.starts_with("1/"))
        };
        let cells = || numeric.iter().map(|&column| self.text(column));
        cells().all(|text| is_unit(&text)) && cells().any(|text| !is_missing(&text) && text.parse::<f64>().is_err())
    }
}

impl Records for Delimited<'_> {
    /// By them a row of units is told from the first row of data.
    fn expect_numbers(&mut self, columns: Vec<usize>, has_comma: Option<bool>) {
        self.numeric = columns;
        if let Some(has_comma) = has_comma {
            self.numbers.settle(has_comma);
        }
    }

    fn unit(&self, column: usize) -> Option<&str> {
        self.units.get(column).map(String::as_str)
    }

    fn check_marks(&mut self) -> Result<(), DataError> {
        let Some(doubt) = self.numbers.ambiguity() else { return Ok(()) };
        self.line = doubt.line;
        let mark = if doubt.text.contains(',') { "comma" } else { "point" };
        let cause = message![
            quoted(&doubt.text),
            format!(" is ambiguous: its {mark} could be a decimal mark or a thousands separator; pass "),
            Setting::Decimal.to(mark),
            ", or save the file without separators",
        ];
        Err(self.error_in(doubt.column, cause))
    }

    fn notes(&self) -> Vec<Message> {
        let file = self.file();
        let mut notes = Vec::new();
        if !self.units.is_empty() {
            notes.push(format!(
                "{file}: the row under the header is taken for units: {}",
                quoted(&self.units.join(" "))
            ));
        }
        if let Some(doubt) = self.numbers.doubts().find(|doubt| doubt.text.contains(',')) {
            notes.push(format!(
                "{file}, line {}: the comma of {} is taken for a decimal mark",
                doubt.line,
                quoted(&doubt.text)
            ));
        }
        if !self.lines.ended {
            notes.push(format!(
                "{file}, line {}: the last row has no line end; check that it was not cut off",
                self.line
            ));
        }
        notes.into_iter().map(Message::from).collect()
    }

    fn names(&self) -> &[String] {
        &self.header.names
    }

    fn file(&self) -> &str {
        &self.lines.file
    }

    fn line(&self) -> usize {
        self.line
    }

    fn point_to(&mut self, line: usize) {
        self.line = line;
    }

    fn describe_line(&self, line: usize) -> String {
        format!("line {line}")
    }

    fn describe_column(&self, column: usize) -> String {
        format!("column {} ({})", column + 1, self.names()[column].escape_debug())
    }

    /// Moves to the next record that is neither blank nor a comment.
    fn advance(&mut self) -> Result<bool, DataError> {
        let width = self.names().len();
        while self.lines.advance()? {
            self.line = self.lines.number;
            if self.lines.text.trim_ascii().is_empty() {
                continue;
            }
            self.record.clear();
            let mut whole = self.record.feed(&self.lines.text);
            // A full row that starts with `#` is a series of that name.
            if self.lines.text.starts_with(b"#") && self.record.fields != width {
                continue;
            }
            while !whole {
                if self.record.used > LONGEST_LINE || !self.lines.advance()? {
                    return Err(self.error("a quote opens here and never closes".into()));
                }
                whole = self.record.feed(&self.lines.text);
            }
            if self.record.is_blank_from(0) {
                continue;
            }
            let found = self.record.fields;
            let named = self.names().iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
            if found < named {
                return Err(self.error_in(
                    found,
                    format!("the row is cut off: it has {found} of the header's {named} fields").into(),
                ));
            }
            if !self.record.is_blank_from(width) {
                return Err(self.error(format!("the row has {found} fields, and the header {width}").into()));
            }
            let numeric = std::mem::take(&mut self.numeric);
            if self.is_units(&numeric) {
                self.units = (0..named).map(|column| self.text(column).into_owned()).collect();
                continue;
            }
            return Ok(true);
        }
        self.check_marks()?;
        Ok(false)
    }

    fn text(&self, column: usize) -> Cow<'_, str> {
        self.record.field(column)
    }

    fn label(&self, column: usize) -> Cow<'_, str> {
        match self.text(column) {
            Cow::Borrowed(text) => unguarded(text).into(),
            Cow::Owned(text) => unguarded(&text).to_owned().into(),
        }
    }

    fn parse(&mut self, column: usize) -> Result<f64, Fault> {
        self.numbers.read(&self.record.field(column), self.line, column)
    }
}
