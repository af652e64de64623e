use super::table::Columns;
use super::watch::Watch;
use dipf_data::{CsvWriter, DataError, Profile};
use std::io::{self, Read, Write};
use std::path::Path;

/// Where a job's estimates and warnings go.
pub struct Output<'a> {
    out: &'a mut dyn Write,
    name: &'a Path,
    warn: &'a mut dyn FnMut(String),
    pub columns: Columns,
    pub watch: Watch<'a>,
}

impl<'a> Output<'a> {
    /// Writes the header at once.
    pub fn new(
        out: &'a mut dyn Write,
        name: &'a str,
        columns: Columns,
        profile: Option<&'a Profile>,
        warn: &'a mut dyn FnMut(String),
    ) -> Result<Self, DataError> {
        let mut output = Self { out, name: Path::new(name), warn, columns, watch: Watch::new(profile) };
        output.watch.messages = profile.map(Profile::caveats).unwrap_or_default();
        let header = output.columns.header();
        let written = CsvWriter::new(&mut *output.out, &header).and_then(|mut table| table.flush());
        output.pass_on(written)?;
        Ok(output)
    }

    /// Writes rows that are already CSV, and passes on the warnings so far.
    pub fn append(&mut self, mut rows: impl Read) -> Result<(), DataError> {
        let written = io::copy(&mut rows, self.out).map(drop);
        self.pass_on(written)
    }

    pub fn flush(&mut self) -> Result<(), DataError> {
        let flushed = self.out.flush();
        self.pass_on(flushed)
    }

    fn pass_on(&mut self, written: io::Result<()>) -> Result<(), DataError> {
        for message in self.watch.messages.drain(..) {
            (self.warn)(message);
        }
        written.map_err(|cause| DataError::io("write", self.name)(cause))
    }

    pub fn finish(mut self, notes: Vec<String>) -> Result<(), DataError> {
        self.watch.finish();
        self.watch.note(notes);
        self.flush()
    }
}
