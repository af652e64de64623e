use dipf_data::{CsvWriter, DataError, Monitor, Profile, Signal};
use dipf_filters::Estimate;
use std::io::{self, Write};
use std::path::Path;

/// The warnings that are spelt out. The rest are counted.
const WARNINGS_SHOWN: usize = 20;

/// A table of estimates.
pub struct Output<'a> {
    table: CsvWriter<&'a mut dyn Write>,
    name: &'a Path,
    width: usize,
    warn: &'a mut dyn FnMut(String),
    warned: usize,
    /// Dropped once it has warned.
    monitor: Option<Monitor<'a>>,
}

fn upper_triangle(width: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..width).flat_map(move |i| (i..width).map(move |j| [i, j]))
}

impl<'a> Output<'a> {
    pub fn new(
        out: &'a mut dyn Write,
        name: &'a str,
        width: usize,
        profile: Option<&'a Profile>,
        warn: &'a mut dyn FnMut(String),
    ) -> Result<Self, DataError> {
        let means = (0..width).map(|i| format!("mean_{i}"));
        let moments = means.chain(upper_triangle(width).map(|[i, j]| format!("cov_{i}_{j}")));
        let header: Vec<String> = ["series", "step"]
            .map(Into::into)
            .into_iter()
            .chain(moments)
            .chain(["ess", "log_lik"].map(Into::into))
            .collect();
        let name = Path::new(name);
        let table = CsvWriter::new(out, &header).map_err(DataError::io("write", name))?;
        for caveat in profile.map(Profile::caveats).unwrap_or_default() {
            warn(caveat);
        }
        Ok(Self { table, name, width, warn, warned: 0, monitor: profile.map(Profile::monitor) })
    }

    pub fn write<'r>(
        &mut self,
        series: &str,
        step: usize,
        row: impl Fn(Signal) -> &'r [f64],
        estimate: &Estimate,
    ) -> Result<(), DataError> {
        if let Some(monitor) = &mut self.monitor {
            monitor.observe(step, row, estimate);
        }
        if let Some(warning) = estimate.warning {
            self.warned += 1;
            if self.warned <= WARNINGS_SHOWN {
                (self.warn)(format!("series {series:?}, step {step}: {warning}"));
            }
        }
        self.row(series, step, estimate).map_err(|cause| DataError::io("write", self.name)(cause))
    }

    fn row(&mut self, series: &str, step: usize, estimate: &Estimate) -> io::Result<()> {
        let table = &mut self.table;
        let width = self.width;
        table.text(series)?;
        table.count(step)?;
        let covariances = upper_triangle(width).map(|[i, j]| Some(estimate.covariance.as_ref()?[i * width + j]));
        let cells =
            estimate.mean.iter().copied().map(Some).chain(covariances).chain([estimate.ess, estimate.log_likelihood]);
        for cell in cells {
            table.number(cell)?;
        }
        table.end_row()
    }

    /// Warns, at most once, if the rows so far are unlike the training data.
    pub fn check_familiarity(&mut self) {
        if let Some(warning) = self.monitor.as_ref().and_then(Monitor::warning) {
            (self.warn)(warning);
            self.monitor = None;
        }
    }

    pub fn flush(&mut self) -> Result<(), DataError> {
        self.table.flush().map_err(|cause| DataError::io("write", self.name)(cause))
    }

    pub fn finish(mut self, notes: Vec<String>) -> Result<(), DataError> {
        self.flush()?;
        self.check_familiarity();
        if self.warned > WARNINGS_SHOWN {
            (self.warn)(format!("and {} more steps like these", self.warned - WARNINGS_SHOWN));
        }
        for note in notes {
            (self.warn)(note);
        }
        Ok(())
    }
}
