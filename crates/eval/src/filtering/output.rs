use dipf_data::{CsvWriter, DataError};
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
}

fn upper_triangle(width: usize) -> impl Iterator<Item = [usize; 2]> {
    (0..width).flat_map(move |i| (i..width).map(move |j| [i, j]))
}

impl<'a> Output<'a> {
    pub fn new(
        out: &'a mut dyn Write,
        name: &'a str,
        width: usize,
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
        Ok(Self { table, name, width, warn, warned: 0 })
    }

    pub fn write(&mut self, series: &str, step: usize, estimate: &Estimate) -> Result<(), DataError> {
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

    pub fn flush(&mut self) -> Result<(), DataError> {
        self.table.flush().map_err(|cause| DataError::io("write", self.name)(cause))
    }

    pub fn finish(mut self, notes: Vec<String>) -> Result<(), DataError> {
        self.flush()?;
        if self.warned > WARNINGS_SHOWN {
            (self.warn)(format!("and {} more steps like these", self.warned - WARNINGS_SHOWN));
        }
        for note in notes {
            (self.warn)(note);
        }
        Ok(())
    }
}
