//! The columns of a file of estimates.

use dipf_data::{CsvWriter, Layout, Series, Signal};
use dipf_filters::Estimate;
use std::io::{self, Write};

#[derive(Clone)]
pub struct Columns {
    /// For each component of an estimate, what turns it into the file's unit.
    pub units: Vec<f64>,
    /// The file's layout, and the signal whose likelihood the filter gives.
    pub layout: Layout,
    pub measured: Signal,
    pub has_time: bool,
}

impl Columns {
    pub fn width(&self) -> usize {
        self.units.len()
    }

    fn upper_triangle(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.width()).flat_map(|i| (i..self.width()).map(move |j| [i, j]))
    }

    pub fn header(&self) -> Vec<String> {
        let mut header = vec!["series".into(), "step".into()];
        header.extend((0..self.width()).map(|i| format!("mean_{i}")));
        header.extend(self.upper_triangle().map(|[i, j]| format!("cov_{i}_{j}")));
        header.extend(["ess".into(), "log_lik".into()]);
        // Last, so that the other columns are where they are without it.
        header.extend(self.has_time.then(|| "time".into()));
        header
    }

    /// Writes the estimate for row `index` of a stretch, which is step `step` of its series.
    pub fn write(
        &self,
        table: &mut CsvWriter<impl Write>,
        stretch: &Series,
        [index, step]: [usize; 2],
        estimate: &Estimate,
    ) -> io::Result<()> {
        table.text(stretch.name())?;
        table.count(step)?;
        for (mean, unit) in estimate.mean.iter().zip(&self.units) {
            table.number(mean * unit)?;
        }
        for [i, j] in self.upper_triangle() {
            let unit = self.units[i] * self.units[j];
            table.number(estimate.covariance.as_ref().map(|covariance| covariance[i * self.width() + j] * unit))?;
        }
        table.number(estimate.ess)?;
        let shift = self.layout.log_density_shift(self.measured, stretch.row(self.measured, index));
        table.number(estimate.log_likelihood.map(|term| if term == 0.0 { term } else { term + shift }))?;
        if self.has_time {
            table.stamp(stretch.stamp(index))?;
        }
        table.end_row()
    }
}
