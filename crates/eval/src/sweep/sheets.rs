//! The CSV files, with every digit.

use super::results::{Status, SweepResults};
use super::summary::SweepSummary;
use crate::metrics::Scores;
use dipf_data::CsvWriter;
use std::io;

const SCORES: [&str; 7] =
    ["rmse", "rmse_standard_error", "nci", "signed_nci", "coverage", "mean_variance", "log_likelihood"];
const AVERAGES: [&str; 6] = ["rmse", "log_likelihood", "difference", "coverage", "nci", "seconds"];

/// A row for each run.
pub fn results(results: &SweepResults) -> io::Result<Vec<u8>> {
    let learned = results.learned();
    let mut header = results.keys.clone();
    header.extend(["seed", "status"].into_iter().chain(SCORES).map(String::from));
    header.extend(learned.iter().map(|name| format!("learned_{name}")));
    header.extend(["seconds", "test_set", "run", "error"].map(String::from));
    let mut bytes = Vec::new();
    let mut sheet = CsvWriter::new(&mut bytes, &header)?;
    for variant in &results.variants {
        for run in &variant.runs {
            for value in &variant.values {
                sheet.stamp(value)?;
            }
            let (status, cause) = match &run.status {
                Status::Done(_) => ("done", ""),
                Status::Failed(cause) => ("failed", cause.as_str()),
                Status::Unfinished => ("unfinished", ""),
            };
            sheet.text(&run.seed.to_string())?;
            sheet.text(status)?;
            let figures = run.figures();
            let Scores { rmse, rmse_standard_error, nci, signed_nci, coverage, mean_variance, log_likelihood } =
                figures.map(|figures| figures.scores).unwrap_or_default();
            for score in [rmse, rmse_standard_error, nci, signed_nci, coverage, mean_variance, log_likelihood] {
                sheet.number(score)?;
            }
            for name in &learned {
                sheet.number(figures.and_then(|figures| figures.learned.get(*name).copied()))?;
            }
            sheet.number(figures.map(|figures| figures.seconds))?;
            sheet.count(variant.test_set)?;
            sheet.text(&run.folder)?;
            sheet.text(cause)?;
            sheet.end_row()?;
        }
    }
    sheet.flush()?;
    drop(sheet);
    Ok(bytes)
}

/// A row for each variant.
pub fn summary(summary: &SweepSummary) -> io::Result<Vec<u8>> {
    let learned = summary.learned();
    let mut header = summary.keys.clone();
    header.extend(["runs", "test_set", "best"].map(String::from));
    for name in AVERAGES.map(String::from).into_iter().chain(learned.iter().map(|name| format!("learned_{name}"))) {
        header.extend([name.clone(), format!("{name}_standard_error")]);
    }
    let mut bytes = Vec::new();
    let mut sheet = CsvWriter::new(&mut bytes, &header)?;
    for row in &summary.variants {
        for value in &row.values {
            sheet.stamp(value)?;
        }
        for count in [row.runs, row.test_set, row.is_best.into()] {
            sheet.count(count)?;
        }
        let parameters = learned.iter().map(|name| row.learned.get(*name).copied());
        let averages = [row.rmse, row.log_likelihood, row.difference, row.coverage, row.nci, row.seconds];
        for average in averages.into_iter().chain(parameters) {
            sheet.number(average.map(|average| average.mean))?;
            sheet.number(average.and_then(|average| average.standard_error))?;
        }
        sheet.end_row()?;
    }
    sheet.flush()?;
    drop(sheet);
    Ok(bytes)
}
