use super::csv::{EstimateFormat, Rows};
use super::subject::Subject;
use super::watch::Watch;
use dipf_data::{CsvWriter, DataError, Message, Observer, RowReader};
use std::io::{self, Read, Write};
use std::path::Path;

/// Something to write to, and what messages call it.
pub struct Sink<'a> {
    /// The file or the stream.
    pub out: &'a mut dyn Write,
    /// Its name.
    pub name: &'a Path,
}

impl Sink<'_> {
    fn attempt(&mut self, action: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), DataError> {
        action(self.out).map_err(DataError::io("write", self.name))
    }

    fn begin(&mut self, header: &[String]) -> Result<(), DataError> {
        self.attempt(|out| CsvWriter::new(out, header)?.flush())
    }

    fn append(&mut self, mut rows: impl Read) -> Result<(), DataError> {
        self.attempt(|out| io::copy(&mut rows, out).map(drop))
    }
}

/// Where a job's results go.
pub struct Sinks<'a> {
    /// A row for each row of the data.
    pub estimates: Sink<'a>,
    /// A row for each particle, if the filter has been asked for them.
    pub particles: Option<Sink<'a>>,
}

/// A job's files while they are written.
pub struct Output<'s, 'p> {
    sinks: Sinks<'s>,
    pub observer: &'p dyn Observer,
    pub format: EstimateFormat,
    pub watch: Watch<'p>,
}

impl<'s, 'p> Output<'s, 'p> {
    /// Writes the headers at once.
    pub fn new(
        sinks: Sinks<'s>,
        subject: &'p Subject,
        reader: &RowReader,
        observer: &'p dyn Observer,
    ) -> Result<Self, DataError> {
        let format = EstimateFormat {
            units: subject.units(reader.layout()),
            has_time: reader.has_time(),
            outputs: subject.outputs,
        };
        let mut output = Self { sinks, observer, format, watch: Watch::with_caveats(subject) };
        subject.introduce(observer);
        observer.warn_of(subject.reordered(&reader.column_names()));
        output.pass_on_warnings();
        output.sinks.estimates.begin(&output.format.header())?;
        if let Some(particles) = &mut output.sinks.particles {
            particles.begin(&output.format.particle_header())?;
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
        self.watch.pass_on(self.observer);
    }

    pub fn finish(mut self, notes: Vec<Message>) -> Result<(), DataError> {
        self.watch.finish();
        self.watch.note(notes);
        self.flush()
    }
}
