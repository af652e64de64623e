//! What the runs of a sweep reached, and its summary as text, CSV, LaTeX and a page.

mod page;
mod results;
mod sheets;
mod summary;
mod tables;

pub use results::{Baseline, Figures, RunResult, Status, SweepResults, VariantResults};
pub use summary::SweepSummary;

use crate::report::Destination;
use dipf_data::{DataError, files};
use std::path::Path;

impl SweepResults {
    /// Writes `results.csv`, and the summary in each of its forms.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&self, folder: &Path) -> Result<SweepSummary, DataError> {
        let summary = SweepSummary::of(self);
        for (name, sheet) in [("results.csv", sheets::results(self)), ("summary.csv", sheets::summary(&summary))] {
            let path = folder.join(name);
            files::write(&path, sheet.map_err(DataError::io("write", &path))?)?;
        }
        files::write(&folder.join("summary.txt"), format!("{summary}\n"))?;
        files::write(&folder.join("summary.tex"), tables::latex(&summary))?;
        page::page(self, &summary, Destination::within(folder, "summary.html"))?.write()?;
        Ok(summary)
    }
}

#[cfg(test)]
mod tests;
