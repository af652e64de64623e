//! Self-contained HTML pages.

mod chart;
mod page;
mod scale;
mod table;

pub(crate) use chart::{Chart, by_step};
pub(crate) use page::Page;
pub(crate) use table::{Table, figure};

use crate::Comparison;
use dipf_data::{DataError, Series, Signal};
use dipf_filters::Estimate;
use std::path::Path;

/// The steps of an example series that are drawn.
const EXAMPLE_STEPS: usize = 200;

/// One quantity over the optimiser's steps.
#[derive(Debug, Clone)]
pub struct TrainingCurve {
    /// The chart that it shares with others.
    pub quantity: &'static str,
    /// Its name in the legend.
    pub name: String,
    /// Step and value.
    pub points: Vec<(f64, f64)>,
}

/// The page on a trained filter.
pub struct Report<'a> {
    /// What was evaluated.
    pub title: &'a str,
    /// The first row's estimates are drawn. Absent if there were no series to test on.
    pub comparison: Option<&'a Comparison<'a>>,
    /// How training went, if that is known.
    pub training: &'a [TrainingCurve],
}

impl Report<'_> {
    /// Writes the page, atomically.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&self, path: &Path) -> Result<(), DataError> {
        let mut page = Page::new(self.title);
        if let Some(comparison) = self.comparison {
            let count = comparison.data.series().len();
            page.paragraph(&format!(
                "Each filter's estimate of the attacker's x̂ on the same {count} series. Coverage is the share of \
                 components within two reported standard deviations. A positive NCI is overconfident."
            ));
            page.table(&comparison.table());
            for note in comparison.notes.iter() {
                page.paragraph(note);
            }
            page.charts("Over time", &over_time(comparison))?;
        }
        let training = self.training.chunk_by(|a, b| a.quantity == b.quantity).map(|curves| {
            let mut chart =
                Chart::new(format!("Training: {}", curves[0].quantity), "optimiser step", curves[0].quantity);
            for curve in curves.iter() {
                chart.line(&curve.name, curve.points.clone());
            }
            chart
        });
        page.charts("Training", &training.collect::<Vec<_>>())?;
        if let Some((comparison, first)) =
            self.comparison.and_then(|comparison| Some((comparison, comparison.rows().first()?)))
        {
            let examples = comparison.data.series().iter().zip(&first.examples);
            let charts: Vec<_> = examples
                .map(|(series, estimates)| {
                    example(series, estimates, comparison.data.layout().unit(Signal::Estimate, 0))
                })
                .collect();
            page.charts("Example series", &charts)?;
        }
        page.write(path)
    }
}

fn over_time(comparison: &Comparison) -> [Chart; 2] {
    let mut error = Chart::new("Error at each step", "step", "RMSE");
    let mut nci = Chart::new("Credibility at each step", "step", "signed NCI (dB)");
    nci.log_y = false;
    // Those without a covariance come last, so each filter has one colour in both charts.
    for row in comparison.rows() {
        error.line(&row.name, by_step(row.assessment.squared_error.curve().into_iter().map(f64::sqrt)));
        nci.line(&row.name, by_step(row.assessment.signed_nci.curve()));
    }
    [error, nci]
}

/// The first component of one series. Where x ranges so widely that nothing else could be seen,
/// everything is drawn relative to it.
fn example(series: &Series, estimates: &[Estimate], unit: f64) -> Chart {
    let estimates = &estimates[..estimates.len().min(EXAMPLE_STEPS)];
    let first = |signal, index| series.row(signal, index).first().copied().unwrap_or(f64::NAN);
    let reach = |from: &dyn Fn(usize) -> f64| {
        (0..estimates.len()).map(|i| (from(i) - first(Signal::State, i)).abs()).fold(0.0, f64::max)
    };
    let is_relative = reach(&|_| first(Signal::State, 0)) > 10.0 * reach(&|i| estimates[i].mean[0]);
    let curve = |value: &dyn Fn(usize) -> f64| {
        by_step(
            (0..estimates.len()).map(|i| unit * (value(i) - if is_relative { first(Signal::State, i) } else { 0.0 })),
        )
    };
    let edge = |sign: f64| {
        curve(&|i| {
            estimates[i].mean[0]
                + sign * 2.0 * estimates[i].covariance.as_ref().map_or(0.0, |covariance| covariance[0].sqrt())
        })
    };
    let label = if is_relative { "first component, less x" } else { "first component" };
    let mut chart = Chart::new(format!("Series {}", series.name()), "step", label);
    chart.band = edge(1.0).into_iter().chain(edge(-1.0).into_iter().rev()).collect();
    chart.log_y = false;
    chart.line("estimate ± 2 s.d.", curve(&|i| estimates[i].mean[0]));
    chart.line("defender's x", curve(&|i| first(Signal::State, i)));
    chart.reference("attacker's estimate", curve(&|i| first(Signal::Estimate, i)));
    chart
}
