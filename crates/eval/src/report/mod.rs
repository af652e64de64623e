//! Self-contained HTML pages.

mod chart;
mod examples;
mod figures;
mod findings;
mod intervals;
mod latex;
mod page;
mod scale;
mod table;
mod waterfall;

pub(crate) use chart::{Chart, by_step};
pub use findings::FindingsText;
pub(crate) use intervals::{Interval, IntervalChart};
pub(crate) use latex::tabular;
pub use page::Destination;
pub(crate) use page::Page;
pub(crate) use table::{BEST, NOTHING, Table, figure, paragraphs, plus_minus};

use crate::{Compared, Comparison};
use dipf_data::{DataError, Findings, Observer, Signal};
use examples::Example;

/// The components that get a chart of their error, and those whose example series are drawn.
const CHARTED_COMPONENTS: usize = 8;
const DRAWN_COMPONENTS: usize = 2;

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

/// What a page is about.
#[derive(Debug, Clone)]
pub struct Provenance {
    /// The files, or how the series were simulated.
    pub data: String,
    /// With any parameters that were set.
    pub system: Option<String>,
    /// Its folder.
    pub checkpoint: Option<String>,
}

impl Provenance {
    pub(crate) fn add_to(&self, page: &mut Page) {
        page.fact("Data", &self.data);
        page.fact("System", self.system.as_deref().unwrap_or("none given"));
        if let Some(checkpoint) = &self.checkpoint {
            page.fact("Checkpoint", checkpoint);
        }
    }
}

/// The page on a trained filter.
pub struct Report<'a> {
    /// Its heading.
    pub title: &'a str,
    /// What was evaluated, and on what.
    pub provenance: Provenance,
    /// What the run picked, in words, if it did.
    pub picked: Option<&'a str>,
    /// What the user was warned of.
    pub warnings: &'a [String],
    /// What it has learned of the attacker, if it is a tracker.
    pub findings: Option<&'a Findings>,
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
    pub fn write(&self, destination: Destination, observer: &dyn Observer) -> Result<(), DataError> {
        let mut page = Page::new(self.title, destination);
        self.provenance.add_to(&mut page);
        if let Some(picked) = self.picked {
            page.fact("Picked", picked);
        }
        for warning in self.warnings {
            page.warning(warning);
        }
        if let Some(findings) = self.findings {
            FindingsText(findings).add_to(&mut page)?;
        }
        if let Some(comparison) = self.comparison {
            add_scores(&mut page, comparison, observer)?;
            if let Some(first) = comparison.rows().first() {
                add_examples(&mut page, comparison, first)?;
            }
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
        page.write()
    }
}

fn add_scores(page: &mut Page, comparison: &Comparison, observer: &dyn Observer) -> Result<(), DataError> {
    let signal = comparison.evaluation.scored;
    let count = comparison.data.series().len();
    let coverage = "Coverage is the share of values within two reported standard deviations.";
    page.paragraph(&match signal {
        Signal::Action => format!(
            "These {count} series have no labels, so each filter is scored on its forecast of the next action. \
             A good forecast does not prove the estimate of x̂ right. {coverage}"
        ),
        _ => format!(
            "Each filter's estimate of the attacker's x̂ on the same {count} series. {coverage} A positive NCI is overconfident."
        ),
    });
    page.table(&comparison.evaluation.table());
    page.figures.add_file("table.tex", comparison.evaluation.to_latex().into());
    for note in comparison.evaluation.notes() {
        page.paragraph(&observer.phrase(note));
    }
    if let Some(table) = comparison.evaluation.spread_table() {
        page.heading("The usual error and the rare one");
        page.table(&table);
    }
    if let Some(table) = comparison.evaluation.difference_table() {
        page.heading("Differences, paired by series");
        page.table(&table);
    }
    let width = comparison.data.layout().width(signal);
    if let Some(table) = comparison.evaluation.component_table() {
        page.heading(if signal == Signal::Action { "Forecasts of the action" } else { "Each component" });
        page.table(&table);
    }

    let mut error = Chart::new("Error at each step", "step", "RMSE");
    let mut held = Chart::new("Coverage at each step", "step", "coverage");
    let mut nci = Chart::new("Credibility at each step", "step", "signed NCI (dB)");
    let mut calibration = Chart::new(
        "Below the diagonal, a filter is overconfident",
        "share that an interval should hold",
        "share that it holds",
    );
    let mut quantiles = Chart::new("The median is at 0.5, and the 95th percentile at 0.95", "share of steps", "error");
    held.log_y = false;
    nci.log_y = false;
    calibration.log_y = false;
    let component = |name: String| Chart::new(format!("Error in {name}"), "step", "RMSE");
    let is_charted = width > 1 || signal == Signal::Action;
    let names = if is_charted { comparison.names(signal, width) } else { Vec::new() };
    let mut components: Vec<Chart> = names.into_iter().take(CHARTED_COMPONENTS).map(component).collect();
    // Those without a covariance come last, so each filter has one colour in all charts.
    for row in comparison.rows() {
        error.line(&row.name, by_step(row.rmse_by_step()));
        held.line(&row.name, by_step(row.coverage_by_step()));
        nci.line(&row.name, by_step(row.assessment.signed_nci.curve()));
        quantiles.line(&row.name, row.spread.quantiles.clone());
        let breakdown = row.breakdown(signal);
        calibration.line(&row.name, breakdown.calibration.clone());
        for (chart, component) in components.iter_mut().zip(&breakdown.components) {
            chart.line(&row.name, by_step(component.curve.iter().copied()));
        }
    }
    if !calibration.lines.is_empty() {
        calibration.reference("calibrated", vec![(0.0, 0.0), (1.0, 1.0)]);
    }
    page.charts("Over time", &[error, held, nci].into_iter().chain(components).collect::<Vec<_>>())?;
    page.charts("The error that a share of steps stay below", &[quantiles])?;
    page.charts("Calibration", &[calibration])
}

fn add_examples(page: &mut Page, comparison: &Comparison, row: &Compared) -> Result<(), DataError> {
    let data = comparison.data;
    let layout = data.layout();
    let width = row.examples.iter().flatten().next().map_or(0, |estimate| estimate.mean.len());
    let counterparts = match layout.width(Signal::State) {
        counterpart if counterpart == width => (0..width).map(Some).collect(),
        _ => data.counterparts(),
    };
    let names = comparison.names(Signal::Estimate, width);
    let action_names = comparison.names(Signal::Action, layout.width(Signal::Action));
    let of = |column: usize| counterparts.iter().position(|&counterpart| counterpart == Some(column));
    let plane = examples::plane(data).and_then(|[east, north]| Some([of(east)?, of(north)?]));
    let drawn = plane.map_or_else(|| (0..width.min(DRAWN_COMPONENTS)).collect(), Vec::from);

    let mut bands = Vec::new();
    let mut densities = Vec::new();
    let mut plans = Vec::new();
    let mut forecasts = Vec::new();
    let mut waterfalls = Vec::new();

    let example_of = |series, estimates, component: usize| Example {
        series,
        estimates,
        layout,
        signal: Signal::Estimate,
        component,
        name: &names[component],
        counterpart: counterparts.get(component).copied().flatten(),
    };
    let mut worst = Vec::new();
    for (one, estimates) in row.spread.worst_series.iter().zip(&row.worst_examples) {
        worst.extend(drawn.iter().map(|&i| example_of(&data.series()[one.position], estimates, i).band()));
    }
    for (series, estimates) in data.series().iter().zip(&row.examples) {
        let example = |component: usize| example_of(series, estimates, component);
        bands.extend(drawn.iter().map(|&i| example(i).band()));
        densities.extend(drawn.iter().map(|&i| example(i).density()));
        plans.extend(plane.map(|[east, north]| example(east).plan(&example(north))));
        waterfalls.extend(
            layout.bins().iter().flat_map(|bins| waterfall::charts(series, estimates, bins, &comparison.bin_places)),
        );
        let numbers =
            action_names.iter().enumerate().filter(|(i, _)| layout.category(*i).is_none() && !row.actions.is_empty());
        for (component, name) in numbers.take(DRAWN_COMPONENTS) {
            forecasts.push(Example { signal: Signal::Action, component, name, counterpart: None, ..example(0) }.band());
        }
    }
    page.charts("Example forecasts", &forecasts)?;
    page.charts("Waterfalls of the bins", &waterfalls)?;
    page.charts("Plan view", &plans)?;
    page.charts("Example series", &bands)?;
    page.charts("The worst series", &worst)?;
    page.charts("The posterior's density over time", &densities)
}
