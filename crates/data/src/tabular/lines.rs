use crate::{DataError, files, gzip, sources};
use std::io::{BufRead, BufReader, Cursor, Read};

/// The longest line, or quoted record, in bytes.
pub(crate) const LONGEST_LINE: usize = 1 << 20;

/// Numbered lines, ended by LF, CRLF or CR. It never reads ahead, so it can follow a live pipe.
pub(crate) struct Lines<'a> {
    source: BufReader<Box<dyn Read + 'a>>,
    after_return: bool,
    repeat: bool,
    pub file: String,
    /// The current line, with `\n` for its end.
    pub text: Vec<u8>,
    pub number: usize,
    /// Whether the current line had an end in the file.
    pub ended: bool,
}

impl<'a> Lines<'a> {
    pub fn new(source: impl Read + 'a, file: &str) -> Result<Self, DataError> {
        let failed = DataError::io("read", file.as_ref());
        let source: Box<dyn Read + 'a> = Box::new(gzip::unpacked(source).and_then(files::transcode).map_err(&failed)?);
        let mut source = BufReader::with_capacity(1 << 16, source);
        // The first read may stop at the two bytes that told the encoding.
        let mut start = Vec::new();
        while start.len() < 256 && !start.contains(&b'\n') && !source.fill_buf().map_err(&failed)?.is_empty() {
            start.extend_from_slice(source.buffer());
            source.consume(source.buffer().len());
        }
        if let Some(cause) = sources::binary_format(file, &start) {
            return Err(DataError::content(file, cause));
        }
        let source: Box<dyn Read + 'a> = Box::new(Cursor::new(start).chain(source.into_inner()));
        let source = BufReader::with_capacity(1 << 16, source);
        Ok(Self {
            source,
            after_return: false,
            repeat: false,
            file: file.to_owned(),
            text: Vec::new(),
            number: 0,
            ended: true,
        })
    }

    /// Has the next [`advance`](Self::advance) stay on this line.
    pub fn put_back(&mut self) {
        self.repeat = true;
    }

    /// Moves to the next line, if there is one.
    pub fn advance(&mut self) -> Result<bool, DataError> {
        if std::mem::take(&mut self.repeat) {
            return Ok(true);
        }
        self.text.clear();
        loop {
            let buffer = self.source.fill_buf().map_err(|error| DataError::io("read", self.file.as_ref())(error))?;
            if buffer.is_empty() && self.text.is_empty() {
                return Ok(false);
            }
            if std::mem::take(&mut self.after_return) && buffer.first() == Some(&b'\n') {
                self.source.consume(1);
                continue;
            }
            let end = memchr::memchr2(b'\n', b'\r', buffer);
            let taken = end.unwrap_or(buffer.len());
            let finished = end.is_some() || buffer.is_empty();
            self.text.extend_from_slice(&buffer[..taken]);
            self.after_return = buffer.get(taken) == Some(&b'\r');
            self.source.consume(taken + usize::from(end.is_some()));
            if self.text.len() > LONGEST_LINE {
                return Err(DataError::content(
                    format!("{}, line {}", self.file, self.number + 1),
                    "the line is longer than the limit of 1 MiB",
                ));
            }
            if finished {
                self.text.push(b'\n');
                self.number += 1;
                self.ended = end.is_some();
                return Ok(true);
            }
        }
    }
}
