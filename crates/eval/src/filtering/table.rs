//! The columns of a file of estimates.

use dipf_data::CsvWriter;
use dipf_filters::Estimate;
use std::io::{self, Write};

#[derive(Clone)]
pub struct Columns {
    /// The components of an estimate.
    pub width: usize,
}

impl Columns {
    fn upper_triangle(&self) -> impl Iterator<Item = [usize; 2]> {
        (0..self.width).flat_map(|i| (i..self.width).map(move |j| [i, j]))
    }

    pub fn header(&self) -> Vec<String> {
        let mut header = vec!["series".into(), "step".into()];
        header.extend((0..self.width).map(|i| format!("mean_{i}")));
        header.extend(self.upper_triangle().map(|[i, j]| format!("cov_{i}_{j}")));
        header.extend(["ess".into(), "log_lik".into()]);
        header
    }

    pub fn write(
        &self,
        table: &mut CsvWriter<impl Write>,
        series: &str,
        step: usize,
        estimate: &Estimate,
    ) -> io::Result<()> {
        table.text(series)?;
        table.count(step)?;
        for &mean in &estimate.mean {
            table.number(mean)?;
        }
        for [i, j] in self.upper_triangle() {
            table.number(estimate.covariance.as_ref().map(|covariance| covariance[i * self.width + j]))?;
        }
        table.number(estimate.ess)?;
        table.number(estimate.log_likelihood)?;
        table.end_row()
    }
}
