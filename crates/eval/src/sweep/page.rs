use super::results::{Figures, SweepResults};
use super::summary::{Average, Row, SweepSummary};
use crate::report::{Destination, Interval, IntervalChart, Page};
use dipf_data::DataError;

fn interval(row: &Row, average: Option<Average>, points: Vec<f64>) -> Option<Interval> {
    let Average { mean, standard_error } = average?;
    let name = if row.values.is_empty() { "learned".into() } else { row.values.join(", ") };
    Some(Interval { name, mean, standard_error: standard_error.unwrap_or(0.0), points })
}

pub fn page(results: &SweepResults, summary: &SweepSummary, destination: Destination) -> Result<Page, DataError> {
    let mut page = Page::new("A dipf sweep", destination);
    page.fact("Varies", &[&summary.keys[..], &["the seed".into()]].concat().join(", "));
    for warning in &summary.warnings {
        page.warning(warning);
    }
    page.table(&summary.table());
    page.paragraph(&summary.caption());

    let chart = |label: &str, average: &dyn Fn(&Row) -> Option<Average>, figure: &dyn Fn(&Figures) -> Option<f64>| {
        let variants = summary.variants.iter().zip(&results.variants);
        let intervals = variants.filter_map(|(row, variant)| {
            interval(row, average(row), variant.runs.iter().filter_map(|run| figure(run.figures()?)).collect())
        });
        IntervalChart { label: label.to_owned(), intervals: intervals.collect(), reference: None }
    };
    let criterion = summary.criterion;
    let difference = format!("{}, less the best variant's", criterion.name());
    let mut charts = vec![
        chart(criterion.name(), &|row| row.score(criterion), &|figures| criterion.of(&figures.scores)),
        IntervalChart { reference: Some(0.0), ..chart(&difference, &|row| row.difference, &|_| None) },
        chart("coverage", &|row| row.coverage, &|figures| figures.scores.coverage),
        chart("seconds of training", &|row| row.seconds, &|figures| Some(figures.seconds)),
    ];
    for name in summary.learned() {
        charts.push(chart(name, &|row| row.learned.get(name).copied(), &|figures| figures.learned.get(name).copied()));
    }
    page.intervals("Each variant's mean ± one standard error, and its runs", &charts)?;
    Ok(page)
}
