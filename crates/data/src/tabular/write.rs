use crate::series::{SCAN_COLUMNS, scan_flags};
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
    if needs_guard(text) { text.strip_prefix('\'').unwrap_or(text) } else { text }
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

    /// A time as a file spelt it. A number stays one.
    ///
    /// # Errors
    /// If writing fails.
    pub fn stamp(&mut self, stamp: &str) -> io::Result<()> {
        if stamp.parse::<f64>().is_ok_and(f64::is_finite) {
            self.put(format_args!("{stamp}"))
        } else {
            self.text(stamp)
        }
    }

    /// A cell that is known to be harmless, such as a number with a decimal comma.
    pub(super) fn verbatim(&mut self, cell: &str) -> io::Result<()> {
        self.put(format_args!("{cell}"))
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
            Some(number) if is_spelt_alike(number) => {
                self.writer.write_field(zmij::Buffer::new().format_finite(number)).map_err(into_io)
            }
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

/// Whether `zmij`, which is several times faster, spells it as `{:?}` does. They differ in when and how they write an
/// exponent, and in how they round a number that lies exactly between two spellings, which takes few binary places.
fn is_spelt_alike(number: f64) -> bool {
    let shifted = number * f64::from(1 << 25);
    let has_many_places = number.abs() < 1e8 && shifted != shifted as i64 as f64;
    has_many_places && !(1e-5..1e-4).contains(&number.abs())
}

/// Keeps the error's kind, by which a closed pipe is recognised.
fn into_io(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

/// Writes a dataset series by series, in its files' own units and labels.
pub struct DatasetWriter<W: Write> {
    table: CsvWriter<W>,
    layout: Layout,
    has_scans: bool,
}

impl<W: Write> DatasetWriter<W> {
    /// Writes the header at once.
    ///
    /// # Errors
    /// If writing fails.
    pub fn new(out: W, layout: &Layout) -> io::Result<Self> {
        Self::with_scans(out, layout, false)
    }

    /// If it `has_scans`, so must every series.
    pub(crate) fn with_scans(out: W, layout: &Layout, has_scans: bool) -> io::Result<Self> {
        let columns = Signal::ALL
            .iter()
            .flat_map(|&signal| (0..layout.columns(signal)).map(move |i| format!("{}_{i}", signal.prefix())));
        let header: Vec<String> = ["series".into(), "step".into()]
            .into_iter()
            .chain(layout.has_gap().then(|| "time".into()))
            .chain(columns)
            .chain(has_scans.then_some(SCAN_COLUMNS).into_iter().flatten().map(String::from))
            .collect();
        Ok(Self { table: CsvWriter::new(out, &header)?, layout: layout.clone(), has_scans })
    }

    /// Writes these series, and flushes.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&mut self, batch: &[Series]) -> io::Result<()> {
        for series in batch {
            let mut time = 0.0;
            for index in 0..series.steps() {
                self.table.text(series.name())?;
                self.table.count(index + 1)?;
                if self.layout.has_gap()
                    && let Some(gap) = series.row(Signal::Input, index).last()
                {
                    time += gap;
                    self.table.number(time)?;
                }
                for &signal in Signal::ALL {
                    self.values(signal, series.row(signal, index))?;
                }
                if self.has_scans {
                    for flag in scan_flags(series.scans()[index]) {
                        self.table.count(flag.into())?;
                    }
                }
                self.table.end_row()?;
            }
        }
        self.table.flush()
    }

    fn values(&mut self, signal: Signal, values: &[f64]) -> io::Result<()> {
        for (i, &value) in values.iter().enumerate().take(self.layout.columns(signal)) {
            match self.layout.category(i) {
                Some(category) if signal == Signal::Action => {
                    self.table.text(category.label(value).map_or("", String::as_str))?
                }
                _ => self.table.number(value * self.layout.unit(signal, i))?,
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(0), cases: 300, ..ProptestConfig::default() })]

        #[test]
        fn a_number_is_spelt_as_rust_spells_it(bits in any::<i64>()) {
            let mut written = Vec::new();
            let mut expected = String::new();
            let mut table = CsvWriter::continuing(&mut written);
            for exponent in -140..40 {
                // Those with few bits can lie exactly between two spellings.
                for dropped in [0, 30, 40, 50, 60] {
                    let number = (bits >> dropped << dropped) as f64 * 2_f64.powi(exponent);
                    table.number(number).unwrap();
                    table.end_row().unwrap();
                    expected += &format!("{number:?}\n");
                }
            }
            drop(table);
            prop_assert_eq!(String::from_utf8(written).unwrap(), expected);
        }
    }
}
