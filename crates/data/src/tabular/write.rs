use crate::{Layout, Series, Signal};
use std::fmt::Write as _;
use std::io::{self, Write};

/// Whether a spreadsheet would run `text` as a formula, or would once its guards were dropped.
fn needs_guard(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.trim_start_matches(' ').starts_with(['=', '+', '-', '@', '\t', '\r']) && bare.parse::<i64>().is_err()
}

/// Undoes [`CsvWriter::text`]'s guard.
pub(crate) fn unguarded(text: &str) -> &str {
    text.strip_prefix('\'').filter(|_| needs_guard(text)).unwrap_or(text)
}

/// Writes CSV in which numbers read back exactly and text stays text.
pub struct CsvWriter<W: Write> {
    writer: csv::Writer<W>,
    cell: String,
}

impl<W: Write> CsvWriter<W> {
    /// Writes the header at once.
    ///
    /// # Errors
    /// If writing fails.
    pub fn new(out: W, header: &[impl AsRef<str>]) -> io::Result<Self> {
        let mut table = Self::continuing(out);
        for name in header.iter() {
            table.text(name.as_ref())?;
        }
        table.end_row()?;
        Ok(table)
    }

    /// Writes rows for a table whose header is elsewhere.
    pub fn continuing(out: W) -> Self {
        Self { writer: csv::Writer::from_writer(out), cell: String::new() }
    }

    fn put(&mut self, cell: std::fmt::Arguments) -> io::Result<()> {
        self.cell.clear();
        self.cell.write_fmt(cell).map_err(io::Error::other)?;
        self.writer.write_field(&self.cell).map_err(into_io)
    }

    /// A cell of text. One that looks like a formula gets a leading apostrophe.
    ///
    /// # Errors
    /// If writing fails.
    pub fn text(&mut self, text: &str) -> io::Result<()> {
        self.put(format_args!("{}{text}", if needs_guard(text) { "'" } else { "" }))
    }

    /// A whole number.
    ///
    /// # Errors
    /// If writing fails.
    pub fn count(&mut self, count: usize) -> io::Result<()> {
        self.put(format_args!("{count}"))
    }

    /// A number, or an empty cell for `None` and NaN.
    ///
    /// # Errors
    /// If writing fails.
    pub fn number(&mut self, number: impl Into<Option<f64>>) -> io::Result<()> {
        match number.into().filter(|number| !number.is_nan()) {
            Some(number) => self.put(format_args!("{number:?}")),
            None => self.put(format_args!("")),
        }
    }

    /// Ends the row.
    ///
    /// # Errors
    /// If writing fails.
    pub fn end_row(&mut self) -> io::Result<()> {
        self.writer.write_record(None::<&[u8]>).map_err(into_io)
    }

    /// Passes on all that has been written.
    ///
    /// # Errors
    /// If writing fails.
    pub fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

/// Keeps the error's kind, by which a closed pipe is recognised.
fn into_io(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// Writes a dataset series by series.
pub struct DatasetWriter<W: Write>(CsvWriter<W>);

impl<W: Write> DatasetWriter<W> {
    /// Writes the header at once.
    ///
    /// # Errors
    /// If writing fails.
    pub fn new(out: W, layout: &Layout) -> io::Result<Self> {
        let columns = Signal::ALL
            .iter()
            .flat_map(|&signal| (0..layout.width(signal)).map(move |i| format!("{}_{i}", signal.prefix())));
        let header: Vec<String> = ["series".into(), "step".into()].into_iter().chain(columns).collect();
        CsvWriter::new(out, &header).map(Self)
    }

    /// Writes these series, and flushes.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&mut self, batch: &[Series]) -> io::Result<()> {
        for series in batch {
            for index in 0..series.steps() {
                self.0.text(series.name())?;
                self.0.count(index + 1)?;
                for &value in Signal::ALL.iter().flat_map(|&signal| series.row(signal, index)) {
                    self.0.number(value)?;
                }
                self.0.end_row()?;
            }
        }
        self.0.flush()
    }
}
