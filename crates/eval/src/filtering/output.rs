use super::table::{Columns, Rows};
use super::watch::Watch;
use dipf_data::{CsvWriter, DataError, Profile};
use std::io::{self, Read, Write};
use std::path::Path;

/// Something to write to, and what messages call it.
pub struct Sink<'a> {
    /// The file or the stream.
    pub out: &'a mut dyn Write,
    /// Its name.
    pub name: &'a str,
}

impl Sink<'_> {
    fn attempt(&mut self, action: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), DataError> {
        action(self.out).map_err(DataError::io("write", Path::new(self.name)))
    }

    fn begin(&mut self, header: &[String]) -> Result<(), DataError> {
        self.attempt(|out| CsvWriter::new(out, header)?.flush())
    }

    fn append(&mut self, mut rows: impl Read) -> Result<(), DataError> {
        self.attempt(|out| io::copy(&mut rows, out).map(drop))
    }
}

/// Where a job's results and warnings go.
pub struct Sinks<'a> {
    /// A row for each row of the data.
    pub estimates: Sink<'a>,
    /// A row for each particle, if the filter has been asked for them.
    pub particles: Option<Sink<'a>>,
    /// Takes each warning.
    pub warn: &'a mut dyn FnMut(String),
}

/// A job's files while they are written.
pub struct Output<'s, 'p> {
    sinks: Sinks<'s>,
    pub columns: Columns,
    pub watch: Watch<'p>,
}

impl<'s, 'p> Output<'s, 'p> {
    /// Writes the headers at once.
    pub fn new(sinks: Sinks<'s>, columns: Columns, profile: Option<&'p Profile>) -> Result<Self, DataError> {
        let mut output = Self { sinks, columns, watch: Watch::with_caveats(profile) };
        output.pass_on_warnings();
        output.sinks.estimates.begin(&output.columns.header())?;
        if let Some(particles) = &mut output.sinks.particles {
            particles.begin(&output.columns.particle_header())?;
        }
        Ok(output)
    }

    pub fn append(&mut self, rows: &Rows) -> Result<(), DataError> {
        self.copy(&rows.estimates[..], &rows.particles[..])
    }

    /// Writes rows that are already CSV, and passes on the warnings so far.
    pub fn copy(&mut self, estimates: impl Read, particles: impl Read) -> Result<(), DataError> {
        self.pass_on_warnings();
        self.sinks.estimates.append(estimates)?;
        self.sinks.particles.as_mut().map_or(Ok(()), |sink| sink.append(particles))
    }

    pub fn flush(&mut self) -> Result<(), DataError> {
        self.pass_on_warnings();
        self.sinks.estimates.attempt(|out| out.flush())?;
        self.sinks.particles.as_mut().map_or(Ok(()), |sink| sink.attempt(|out| out.flush()))
    }

    fn pass_on_warnings(&mut self) {
        for message in self.watch.messages.drain(..) {
            (self.sinks.warn)(message);
        }
    }

    pub fn finish(mut self, notes: Vec<String>) -> Result<(), DataError> {
        self.watch.finish();
        self.watch.note(notes);
        self.flush()
    }
}
