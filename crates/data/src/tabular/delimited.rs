//! Delimited text as people save it: finds the header and the dialect, and yields records.

use super::lines::{LONGEST_LINE, Lines};
use super::names::plain_name;
use super::numbers::{Numbers, is_missing};
use super::records::{Fault, Records};
use super::write::unguarded;
use crate::error::quoted;
use crate::{DataError, Message, Setting, files, message};
use csv_core::ReadRecordResult;
use std::borrow::Cow;
use std::io::Read;

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// How far down the header may be.
const PREAMBLE_LINES: usize = 1000;

/// The fields of one record.
struct Record {
    parser: csv_core::Reader,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    used: usize,
    fields: usize,
}

impl Record {
    fn new(delimiter: u8) -> Self {
        let parser = csv_core::ReaderBuilder::new().delimiter(delimiter).build();
        Self { parser, bytes: Vec::new(), ends: Vec::new(), used: 0, fields: 0 }
    }

    fn clear(&mut self) {
        self.parser.reset();
        self.used = 0;
        self.fields = 0;
    }

    /// Takes a line. Returns false if the record goes on, inside quotes.
    fn feed(&mut self, line: &[u8]) -> bool {
        self.bytes.resize(self.bytes.len().max(self.used + line.len()), 0);
        self.ends.resize(self.ends.len().max(self.fields + line.len()), 0);
        let (result, _, written, ended) =
            self.parser.read_record(line, &mut self.bytes[self.used..], &mut self.ends[self.fields..]);
        self.used += written;
        self.fields += ended;
        result == ReadRecordResult::Record
    }

    fn field(&self, i: usize) -> Cow<'_, str> {
        let start = i.checked_sub(1).map_or(0, |before| self.ends[before]);
        let field = &self.bytes[start..self.ends[i]];
        // The parser leaves quotes on a field that has a space before them.
        let padded = field.first().is_some_and(u8::is_ascii_whitespace);
        files::decode(match field.trim_ascii() {
            [b'"', inner @ .., b'"'] if padded => inner,
            bare => bare,
        })
    }

    fn is_blank_from(&self, first: usize) -> bool {
        (first..self.fields).all(|i| self.field(i).is_empty())
    }
}

struct Header {
    names: Vec<String>,
    delimiter: u8,
    line: usize,
}

impl Header {
    /// The line as a header, under the delimiter that shows the most known names.
    fn recognise(line: &[u8], number: usize, is_known: &dyn Fn(&str) -> bool) -> Option<Self> {
        let split = |delimiter| {
            let mut record = Record::new(delimiter);
            record.feed(line);
            Self {
                names: (0..record.fields).map(|i| unguarded(&record.field(i)).to_owned()).collect(),
                delimiter,
                line: number,
            }
        };
        let known = |header: &Self| header.names.iter().filter(|name| is_known(&plain_name(name))).count();
        let best = DELIMITERS.into_iter().rev().map(split).max_by_key(known)?;
        (known(&best) >= best.names.len().clamp(1, 2)).then_some(best)
    }

    fn find(lines: &mut Lines, is_known: &dyn Fn(&str) -> bool) -> Result<Result<Self, String>, DataError> {
        let mut commented = None;
        let mut first = None;
        while lines.number < PREAMBLE_LINES && lines.advance()? {
            let line = lines.text.trim_ascii_start();
            if let Some(comment) = line.strip_prefix(b"#") {
                commented = Self::recognise(comment, lines.number, is_known);
            } else if let Some(header) = Self::recognise(&lines.text, lines.number, is_known) {
                return Ok(Ok(header));
            } else if let Some(header) = commented.take().filter(|header| line.contains(&header.delimiter)) {
                // NumPy writes its header as a comment.
                lines.put_back();
                return Ok(Ok(header));
            } else if !line.is_empty() {
                first.get_or_insert_with(|| {
                    format!("line {} is {}", lines.number, quoted(files::decode(line).trim_end()))
                });
            }
        }
        Ok(Err(first.unwrap_or_else(|| "the file is empty".into())))
    }
}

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
    /// Reads up to the header, which is the first line with names that `is_known` accepts.
    /// `wanted` describes them for the message if there is none.
    pub fn open(
        source: impl Read + 'a,
        file: &str,
        is_known: &dyn Fn(&str) -> bool,
        wanted: Message,
    ) -> Result<Self, DataError> {
        let mut lines = Lines::new(source, file)?;
        let header = Header::find(&mut lines, is_known)?
            .map_err(|found| DataError::at(file, message![format!("{found}; expected a header with "), wanted]))?;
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
