//! Splits a line of delimited text into its fields.

use crate::files;
use csv_core::ReadRecordResult;
use std::borrow::Cow;

/// The fields of one record.
pub struct Record {
    parser: csv_core::Reader,
    bytes: Vec<u8>,
    ends: Vec<usize>,
    pub used: usize,
    pub fields: usize,
}

impl Record {
    pub fn new(delimiter: u8) -> Self {
        let parser = csv_core::ReaderBuilder::new().delimiter(delimiter).build();
        Self { parser, bytes: Vec::new(), ends: Vec::new(), used: 0, fields: 0 }
    }

    pub fn clear(&mut self) {
        self.parser.reset();
        self.used = 0;
        self.fields = 0;
    }

    /// Takes a line. Returns false if the record goes on, inside quotes.
    pub fn feed(&mut self, line: &[u8]) -> bool {
        self.bytes.resize(self.bytes.len().max(self.used + line.len()), 0);
        self.ends.resize(self.ends.len().max(self.fields + line.len()), 0);
        let (result, _, written, ended) =
            self.parser.read_record(line, &mut self.bytes[self.used..], &mut self.ends[self.fields..]);
        self.used += written;
        self.fields += ended;
        result == ReadRecordResult::Record
    }

    /// Empty past the record's end, where a header may still have columns without a name.
    pub fn field(&self, i: usize) -> Cow<'_, str> {
        if i >= self.fields {
            return Cow::Borrowed("");
        }
        let start = i.checked_sub(1).map_or(0, |before| self.ends[before]);
        let field = &self.bytes[start..self.ends[i]];
        // The parser leaves quotes on a field that has a space before them.
        let padded = field.first().is_some_and(u8::is_ascii_whitespace);
        files::decode(match field.trim_ascii() {
            [b'"', inner @ .., b'"'] if padded => inner,
            bare => bare,
        })
    }

    pub fn is_blank_from(&self, first: usize) -> bool {
        (first..self.fields).all(|i| self.field(i).is_empty())
    }
}
