//! Finds a file's header and its delimiter, under whatever titles and comments there are.

use super::fields::Record;
use super::lines::Lines;
use super::names::plain_name;
use super::write::unguarded;
use crate::error::quoted;
use crate::{DataError, Message, files, message};

const DELIMITERS: [u8; 4] = [b',', b';', b'\t', b'|'];

/// How far down the header may be.
const PREAMBLE_LINES: usize = 1000;

/// What a reader looks for in a header.
pub(crate) struct Wanted<'a> {
    pub is_known: &'a dyn Fn(&str) -> bool,
    /// Those columns, in words.
    pub columns: &'static str,
    /// How a user gives one another name.
    pub naming: Message,
}

/// A line that is no header of known names.
struct Unrecognised {
    /// Its number and its text, for a message.
    shown: String,
    fields: usize,
    is_data: bool,
}

impl Unrecognised {
    fn new(lines: &Lines) -> Self {
        let split = DELIMITERS.map(|delimiter| Header::split(&lines.text, delimiter, lines.number).names);
        let cells = split.into_iter().max_by_key(Vec::len).unwrap_or_default();
        let is_number =
            |cell: &&String| cell.trim_start_matches(['-', '+', '.']).starts_with(|first: char| first.is_ascii_digit());
        Self {
            shown: format!("line {} is {}", lines.number, quoted(files::decode(&lines.text).trim())),
            fields: cells.len(),
            is_data: cells.len() > 1 && 2 * cells.iter().filter(is_number).count() >= cells.len(),
        }
    }
}

/// Says whether the header is missing, or has other names. It would be as wide as the last of the `lines`.
fn explain(lines: &[Unrecognised], wanted: &Wanted) -> Message {
    let columns = wanted.columns;
    let width = lines.last().map(|last| last.fields);
    match lines.iter().find(|line| Some(line.fields) == width) {
        Some(Unrecognised { shown, is_data: true, .. }) => {
            format!("{shown}, a row of data, so the header is missing; add a line above it that names {columns}").into()
        }
        found => {
            let shown = found.map_or("the file is empty", |line| &line.shown);
            message![
                format!("{shown}; expected a header with {columns} (name your own, as in "),
                wanted.naming.clone(),
                ")"
            ]
        }
    }
}

pub struct Header {
    pub names: Vec<String>,
    pub delimiter: u8,
    pub line: usize,
}

impl Header {
    fn split(text: &[u8], delimiter: u8, line: usize) -> Self {
        let mut record = Record::new(delimiter);
        record.feed(text);
        Self { names: (0..record.fields).map(|i| unguarded(&record.field(i)).to_owned()).collect(), delimiter, line }
    }

    /// The line as a header, under the delimiter that shows the most known names.
    fn recognise(text: &[u8], line: usize, wanted: &Wanted) -> Option<Self> {
        let known = |header: &Self| header.names.iter().filter(|name| (wanted.is_known)(&plain_name(name))).count();
        let best =
            DELIMITERS.into_iter().rev().map(|delimiter| Self::split(text, delimiter, line)).max_by_key(known)?;
        (known(&best) >= best.names.len().clamp(1, 2)).then_some(best)
    }

    /// Reads up to the first line with known names.
    pub fn find(lines: &mut Lines, wanted: &Wanted) -> Result<Self, DataError> {
        let mut commented = None;
        let mut others = Vec::new();
        while lines.number < PREAMBLE_LINES && lines.advance()? {
            let line = lines.text.trim_ascii_start();
            if let Some(comment) = line.strip_prefix(b"#") {
                commented = Self::recognise(comment, lines.number, wanted);
            } else if let Some(header) = Self::recognise(&lines.text, lines.number, wanted) {
                return Ok(header);
            } else if let Some(header) = commented.take().filter(|header| line.contains(&header.delimiter)) {
                // NumPy writes its header as a comment.
                lines.put_back();
                return Ok(header);
            } else if !line.is_empty() {
                others.push(Unrecognised::new(lines));
            }
        }
        Err(DataError::at(&lines.file, explain(&others, wanted)))
    }
}
