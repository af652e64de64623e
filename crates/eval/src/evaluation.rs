//! The figures of several filters on the same series, and their tables.

use crate::breakdown::{Breakdown, Component};
use crate::metrics::{Assessment, Criterion, Scores};
use crate::report::{BEST, NOTHING, Table, figure, paragraphs, plus_minus, tabular};
use crate::spread::Spread;
use dipf_data::{Dataset, Message, Remedy, Signal};
use dipf_filters::{Estimate, ForwardKind};
use serde::Serialize;

/// A filter's score less the best one's, on the same series. The score is the RMSE, or without labels the log-likelihood.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct PairedDifference {
    /// The filter.
    pub name: String,
    /// The best of those that were asked for.
    pub best: String,
    pub(crate) score: Criterion,
    /// The first's score less the second's.
    pub difference: f64,
    /// With the series as pairs.
    pub standard_error: Option<f64>,
}

/// Which baseline a row is. Its name does not say, since a user may give any filter any name.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Role {
    BestInformed,
    OwnState,
    /// It is simple, and a learned filter should beat it.
    Control,
    Other,
}

/// One filter's row of a comparison.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Compared {
    /// The filter.
    pub name: String,
    /// The attacker's filter that it takes for granted, where nothing says that the data had that one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub assumes: Option<ForwardKind>,
    /// Its figures.
    #[serde(flatten)]
    pub scores: Scores,
    #[serde(flatten)]
    pub(crate) spread: Spread,
    /// The wall-clock time that it took over all series. NaN for estimates that were made elsewhere.
    pub seconds: f64,
    #[serde(skip)]
    pub(crate) role: Role,
    /// Of x̂.
    pub(crate) components: Breakdown,
    /// Of the forecasts, where the data has no labels.
    #[serde(skip_serializing_if = "Breakdown::is_empty")]
    pub(crate) actions: Breakdown,
    #[serde(skip)]
    pub(crate) assessment: Assessment,
    #[serde(skip)]
    pub(crate) examples: Vec<Vec<Estimate>>,
    /// The estimates of its worst series, if it is the first row.
    #[serde(skip)]
    pub(crate) worst_examples: Vec<Vec<Estimate>>,
}

impl Compared {
    /// The RMSE over the series at each step, from the first. NaN where no series has a label.
    pub fn rmse_by_step(&self) -> Vec<f64> {
        self.assessment.squared_error.curve().into_iter().map(f64::sqrt).collect()
    }

    /// The same for the coverage, which is NaN throughout without a covariance.
    pub fn coverage_by_step(&self) -> Vec<f64> {
        self.assessment.coverage.curve()
    }

    pub(crate) fn breakdown(&self, signal: Signal) -> &Breakdown {
        if signal == Signal::Action { &self.actions } else { &self.components }
    }
}

/// How several filters did on the same series. It displays as a table.
#[derive(Debug, Clone, Serialize)]
pub struct Evaluation {
    series: usize,
    pub(crate) filters: Vec<Compared>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub(crate) differences: Vec<PairedDifference>,
    pub(crate) notes: Vec<Message>,
    /// The first so many filters were asked for, and the others are baselines.
    #[serde(skip)]
    pub(crate) asked_for: usize,
    /// What the filters are scored on: x̂ if any row has a label, and else the action.
    #[serde(skip)]
    pub(crate) scored: Signal,
    #[serde(skip)]
    width: usize,
}

fn fixed(value: Option<f64>, places: usize) -> String {
    value.map_or("-".into(), |value| format!("{value:.places$}"))
}

impl Evaluation {
    pub(crate) fn of(data: &Dataset) -> Self {
        let has_labels = data.label_counts().iter().any(|&count| count > 0);
        let scored = if has_labels { Signal::Estimate } else { Signal::Action };
        Self {
            series: data.series().len(),
            filters: Vec::new(),
            differences: Vec::new(),
            notes: Vec::new(),
            asked_for: 1,
            scored,
            width: data.layout().width(scored),
        }
    }

    /// The filters that were asked for first, and then the baselines.
    pub fn rows(&self) -> &[Compared] {
        &self.filters
    }

    /// Of each filter that was asked for, but the best.
    pub fn differences(&self) -> &[PairedDifference] {
        &self.differences
    }

    /// With its first row moved to this `place` among those that were asked for.
    #[doc(hidden)]
    #[must_use]
    pub fn with_first_at(mut self, place: usize) -> Self {
        self.filters[..=place].rotate_left(1);
        self
    }

    /// A `tabular` for the package `booktabs`, to go in a paper's own `table`. Names stay text.
    pub fn to_latex(&self) -> String {
        let criterion = self.criterion();
        let difference = |row: &Compared| match self.differences.iter().find(|paired| paired.name == row.name) {
            Some(paired) => plus_minus(paired.difference, paired.standard_error),
            None if self.differences.iter().any(|paired| paired.best == row.name) => BEST.into(),
            None => NOTHING.into(),
        };
        let cells = |row: &Compared| {
            let scores = row.scores;
            let rmse = scores.rmse.map_or(NOTHING.into(), |rmse| plus_minus(rmse, scores.rmse_standard_error));
            vec![row.name.clone(), rmse, difference(row), fixed(scores.coverage, 3), figure(scores.log_likelihood, 4)]
        };
        let header = ["filter", "RMSE", &format!("{} less the best's", criterion.name()), "coverage", "log-lik"];
        let mut rows: Vec<Vec<String>> =
            [header.map(String::from).into()].into_iter().chain(self.filters.iter().map(cells)).collect();
        for column in (1..header.len()).rev() {
            if rows[1..].iter().all(|row| row[column] == NOTHING) {
                for row in &mut rows {
                    row.remove(column);
                }
            }
        }
        let caption =
            format!("On the same {} series, ± standard errors. Differences are paired by series.", self.series);
        tabular(&rows, 1, self.asked_for, &caption)
    }

    pub(crate) fn criterion(&self) -> Criterion {
        if self.scored == Signal::Estimate { Criterion::Rmse } else { Criterion::LogLikelihood }
    }

    /// What stands below its table.
    pub fn notes(&self) -> &[Message] {
        &self.notes
    }

    /// With the remedies in its notes as `word` puts them.
    #[doc(hidden)]
    #[must_use]
    pub fn worded(mut self, word: impl Fn(&Remedy) -> String) -> Self {
        for note in &mut self.notes {
            *note = note.worded(&word).into();
        }
        self
    }

    /// What it displays, as part of a page.
    #[doc(hidden)]
    pub fn html(&self) -> String {
        let tables: String = [Some(self.table()), self.spread_table(), self.forecast_table()]
            .iter()
            .flatten()
            .map(Table::html)
            .collect();
        format!("{tables}<p>on {} series</p>\n{}", self.series, paragraphs(&self.notes))
    }

    fn forecast_table(&self) -> Option<Table> {
        if self.scored == Signal::Action { self.component_table() } else { None }
    }

    pub(crate) fn spread_table(&self) -> Option<Table> {
        let cells = |row: &Compared| {
            let Spread { median_error, p95_error, worst_series, coverage_interval, .. } = &row.spread;
            let worst =
                worst_series.iter().map(|one| format!("{} ({})", one.series.escape_debug(), figure(one.rmse, 3)));
            Some(vec![
                row.name.clone(),
                figure((*median_error)?, 4),
                figure(*p95_error, 4),
                coverage_interval.map_or("-".into(), |[low, high]| format!("{low:.3} to {high:.3}")),
                worst.collect::<Vec<_>>().join(", "),
            ])
        };
        let rows: Vec<_> = self.filters.iter().filter_map(cells).collect();
        let header = ["error of", "median", "95th percentile", "coverage's interval", "worst series (RMSE)"];
        (!rows.is_empty()).then(|| Table::new(&header, rows))
    }

    pub(crate) fn difference_table(&self) -> Option<Table> {
        let first = self.differences.first()?;
        let title = format!("{} less that of {}", first.score.name(), first.best);
        let cells = |paired: &PairedDifference| {
            vec![paired.name.clone(), figure(paired.difference, 3), figure(paired.standard_error, 2)]
        };
        Some(Table::new(&["checkpoint", &title, "± s.e."], self.differences.iter().map(cells).collect()))
    }

    pub(crate) fn table(&self) -> Table {
        let header =
            ["filter", "RMSE", "± s.e.", "NCI", "signed NCI", "coverage", "variance/MSE", "log-lik", "seconds"];
        let cells = |row: &Compared| {
            let Scores { rmse, rmse_standard_error, nci, signed_nci, coverage, mean_variance, log_likelihood } =
                row.scores;
            let share =
                mean_variance.zip(rmse.filter(|&rmse| rmse > 0.0)).map(|(variance, rmse)| variance / (rmse * rmse));
            vec![
                row.assumes
                    .map_or(row.name.clone(), |attacker| format!("{} (if the attacker is {attacker})", row.name)),
                figure(rmse, 4),
                figure(rmse_standard_error, 2),
                fixed(nci, 1),
                fixed(signed_nci, 1),
                fixed(coverage, 3),
                figure(share, 3),
                figure(log_likelihood, 4),
                fixed(Some(row.seconds).filter(|seconds| seconds.is_finite()), 2),
            ]
        };
        Table::new(&header, self.filters.iter().map(cells).collect())
    }

    /// A row for each component of what is scored, and each filter that says anything of it.
    pub(crate) fn component_table(&self) -> Option<Table> {
        let signal = self.scored;
        let mut rows = Vec::new();
        for i in 0..self.width {
            for row in &self.filters {
                let Some(Component { name, rmse, coverage, accuracy, .. }) = row.breakdown(signal).components.get(i)
                else {
                    continue;
                };
                rows.push(vec![
                    name.escape_debug().to_string(),
                    row.name.clone(),
                    figure(*rmse, 4),
                    fixed(*coverage, 3),
                    fixed(*accuracy, 3),
                ]);
            }
        }
        let mut header = vec![
            if signal == Signal::Action { "forecast of" } else { "component" },
            "filter",
            "RMSE",
            "coverage",
            "accuracy",
        ];
        if rows.iter().all(|row| row[4] == "-") {
            header.pop();
            for row in &mut rows {
                row.pop();
            }
        }
        (!rows.is_empty()).then(|| Table::new(&header, rows))
    }
}

impl std::fmt::Display for Evaluation {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.table())?;
        for table in [self.forecast_table(), self.difference_table(), self.spread_table()].into_iter().flatten() {
            write!(out, "\n{table}")?;
        }
        write!(out, "on {} series", self.series)?;
        for note in &self.notes {
            write!(out, "\n{note}")?;
        }
        Ok(())
    }
}
