use crate::breakdown::{Breakdown, Component};
use crate::metrics::{Assessment, Criterion, Scores};
use crate::report::{Table, figure, paragraphs};
use crate::run;
use dipf_data::{ColumnNames, DataError, Dataset, Profile, Signal, StepWarnings};
use dipf_filters::{Estimate, Estimator, ForwardKind, Outputs, Seed};
use serde::Serialize;
use std::time::Instant;

/// The series whose estimates are kept, to be drawn, and their steps.
const EXAMPLES: usize = 2;
const EXAMPLE_STEPS: usize = 120;

/// A checkpoint's score less the best one's, on the same series.
#[derive(Debug, Clone, Serialize)]
struct PairedDifference {
    name: String,
    best: String,
    score: Criterion,
    difference: f64,
    standard_error: Option<f64>,
}

/// One filter's row of a [`Comparison`].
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
    /// The wall-clock time that it took over all series.
    pub seconds: f64,
    /// Of x̂.
    pub(crate) components: Breakdown,
    /// Of the forecasts, where the data has no labels.
    #[serde(skip_serializing_if = "Breakdown::is_empty")]
    pub(crate) actions: Breakdown,
    #[serde(skip)]
    pub(crate) assessment: Assessment,
    #[serde(skip)]
    pub(crate) examples: Vec<Vec<Estimate>>,
}

impl Compared {
    pub(crate) fn breakdown(&self, signal: Signal) -> &Breakdown {
        if signal == Signal::Action { &self.actions } else { &self.components }
    }
}

/// Several inverse filters, scored on the same series. It displays as a table.
#[derive(Debug, Clone, Serialize)]
pub struct Comparison<'a> {
    series: usize,
    filters: Vec<Compared>,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    differences: Vec<PairedDifference>,
    pub(crate) notes: Vec<String>,
    #[serde(skip)]
    pub(crate) data: &'a Dataset,
    #[serde(skip)]
    seed: Seed,
    #[serde(skip)]
    names: ColumnNames,
}

impl<'a> Comparison<'a> {
    /// A comparison without rows.
    pub fn new(data: &'a Dataset, seed: Seed) -> Self {
        Self {
            series: data.series().len(),
            filters: Vec::new(),
            differences: Vec::new(),
            notes: Vec::new(),
            data,
            seed,
            names: ColumnNames::default(),
        }
    }

    /// Has the rows that are added from now on call the components by these `names`.
    #[doc(hidden)]
    #[must_use]
    pub fn with_names(self, names: ColumnNames) -> Self {
        Self { names, ..self }
    }

    /// What to call the components of x̂, or of the action. Without a name of their own, those of x̂ get x's.
    pub(crate) fn names(&self, signal: Signal, width: usize) -> Vec<String> {
        let own = &self.names;
        let borrows =
            signal == Signal::Estimate && own.xhat.is_empty() && own.x.len() == width && !own.x[0].starts_with("x_");
        own.labels(if borrows { Signal::State } else { signal }, width)
    }

    /// What the filters are scored on: x̂ if any row has a label, and else the action.
    pub(crate) fn scored(&self) -> Signal {
        if self.data.label_counts().iter().any(|&count| count > 0) { Signal::Estimate } else { Signal::Action }
    }

    /// Runs the first few series again for their particles, which the page draws for the first row.
    fn with_particles(&self, estimator: &dyn Estimator, mut examples: Vec<Vec<Estimate>>) -> Vec<Vec<Estimate>> {
        let mut outputs = Outputs::default();
        outputs.particles = true;
        let Ok(estimator) = estimator.with_outputs(outputs) else { return examples };
        for (series, estimates) in self.data.series().iter().zip(&mut examples) {
            let Ok(mut filter) = estimator.start(self.seed.for_filtering(series.name())) else { continue };
            let series = series.visible();
            for (i, estimate) in estimates.iter_mut().enumerate() {
                estimate.particles =
                    filter.step(series.state(i), series.input(i), series.action(i)).ok().and_then(|own| own.particles);
            }
        }
        examples
    }

    /// Runs a filter, and adds its row.
    ///
    /// # Errors
    /// If the filter exceeds the memory, or fails on a step. No row is added then.
    pub fn add(&mut self, name: &str, estimator: &dyn Estimator) -> Result<(), DataError> {
        self.add_profiled(name, estimator, None).map(drop)
    }

    /// As [`add`](Self::add), for a filter with the `profile` of its training data. Returns the
    /// warnings that this data calls for.
    ///
    /// # Errors
    /// As [`add`](Self::add).
    #[doc(hidden)]
    pub fn add_profiled(
        &mut self,
        name: &str,
        estimator: &dyn Estimator,
        profile: Option<&Profile>,
    ) -> Result<Vec<String>, DataError> {
        let mut outputs = Outputs::default();
        outputs.actions = true;
        let forecaster = estimator.with_outputs(outputs).ok().filter(|_| self.scored() == Signal::Action);
        let start = Instant::now();
        let mut estimates = run(forecaster.as_deref().unwrap_or(estimator), self.data.series(), self.seed)?;
        let seconds = start.elapsed().as_secs_f64();
        let warned = StepWarnings::default();
        for (series, estimates) in self.data.series().iter().zip(&estimates) {
            for (index, estimate) in estimates.iter().enumerate() {
                warned.record(series.name(), index + 1, estimate);
            }
        }
        self.notes.extend(warned.take(name));
        let mut warnings = Vec::new();
        if let Some(profile) = profile {
            let mut monitor = profile.monitor();
            for (series, estimates) in self.data.series().iter().zip(&estimates) {
                monitor.observe_series(series, estimates);
            }
            warnings = profile.caveats();
            warnings.extend(monitor.warning());
        }
        let assessment = Assessment::new(self.data, Signal::Estimate, &estimates);
        let [components, actions] = [Signal::Estimate, Signal::Action].map(|signal| {
            Breakdown::new(self.data, signal, self.names(signal, self.data.layout().width(signal)), &estimates)
        });
        estimates.truncate(EXAMPLES);
        for example in &mut estimates {
            example.truncate(EXAMPLE_STEPS);
        }
        if self.filters.is_empty() {
            estimates = self.with_particles(estimator, estimates);
        }
        self.filters.push(Compared {
            name: name.to_owned(),
            assumes: None,
            scores: assessment.scores,
            seconds,
            components,
            actions,
            assessment,
            examples: estimates,
        });
        Ok(warnings)
    }

    /// Puts the rows of the `rivals` after the first, which is a checkpoint's like theirs, with each
    /// one's difference from the best. The rivals have the same series, each as its own checkpoint reads them.
    ///
    /// # Errors
    /// If they have not.
    #[doc(hidden)]
    pub fn add_rivals(&mut self, rivals: Vec<Comparison>) -> Result<(), DataError> {
        let mut count = 1;
        for rival in rivals {
            for row in rival.filters {
                if !rival.data.has_the_labels_of(self.data) {
                    return Err(DataError::Refused(format!(
                        "{} takes other series or labels from the data than the first checkpoint; name them with --column",
                        row.name
                    )));
                }
                self.filters.insert(count, row);
                count += 1;
            }
            self.notes.extend(rival.notes);
        }
        let score = if self.scored() == Signal::Estimate { Criterion::Rmse } else { Criterion::LogLikelihood };
        let scored: Vec<_> =
            self.filters[..count].iter().filter_map(|row| Some((row, score.of(&row.scores)?))).collect();
        let Some(&(best, least)) = scored.iter().min_by(|a, b| score.loss(a.1).total_cmp(&score.loss(b.1))) else {
            return Ok(());
        };
        for &(row, own) in scored.iter().filter(|(row, _)| !std::ptr::eq(*row, best)) {
            let pulls = row.assessment.influences(score).into_iter().zip(best.assessment.influences(score));
            let standard_error = pulls.map(|(own, best)| (own - best).powi(2)).sum::<f64>().sqrt();
            self.differences.push(PairedDifference {
                name: row.name.clone(),
                best: best.name.clone(),
                score,
                difference: own - least,
                standard_error: Some(standard_error).filter(|error| error.is_finite()),
            });
        }
        Ok(())
    }

    pub(crate) fn difference_table(&self) -> Option<Table> {
        let first = self.differences.first()?;
        let title = format!("{} less that of {}", first.score.name(), first.best);
        let cells =
            |own: &PairedDifference| vec![own.name.clone(), figure(own.difference, 3), figure(own.standard_error, 2)];
        Some(Table::new(&["checkpoint", &title, "± s.e."], self.differences.iter().map(cells).collect()))
    }

    /// Says in the best-informed filter's row that this attacker is only assumed.
    #[doc(hidden)]
    pub fn mark_assumed(&mut self, attacker: ForwardKind) {
        for row in self.filters.iter_mut().filter(|row| row.name == "best-informed") {
            row.assumes = Some(attacker);
            self.notes.push(format!(
                "best-informed assumes the checkpoint's attacker, {attacker}; give the file's with --attacker"
            ));
        }
    }

    /// In the order in which they were added.
    pub fn rows(&self) -> &[Compared] {
        &self.filters
    }

    /// What it displays, as part of a page.
    #[doc(hidden)]
    pub fn html(&self) -> String {
        let forecasts = self.component_table().filter(|_| self.scored() == Signal::Action);
        let tables: String = [self.table()].iter().chain(&forecasts).map(Table::html).collect();
        format!("{tables}<p>on {} series</p>\n{}", self.series, paragraphs(&self.notes))
    }

    pub(crate) fn table(&self) -> Table {
        let header =
            ["filter", "RMSE", "± s.e.", "NCI", "signed NCI", "coverage", "variance/MSE", "log-lik", "seconds"];
        let cells = |row: &Compared| {
            let Scores { rmse, rmse_standard_error, nci, signed_nci, coverage, mean_variance, log_likelihood } =
                row.scores;
            let fixed =
                |value: Option<f64>, places: usize| value.map_or("-".into(), |value| format!("{value:.places$}"));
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
                fixed(Some(row.seconds), 2),
            ]
        };
        Table::new(&header, self.filters.iter().map(cells).collect())
    }

    /// A row for each component of what is [scored](Self::scored), and each filter that says anything of it.
    pub(crate) fn component_table(&self) -> Option<Table> {
        let signal = self.scored();
        let mut rows = Vec::new();
        for i in 0..self.data.layout().width(signal) {
            for row in &self.filters {
                let Some(Component { name, rmse, coverage, accuracy, .. }) = row.breakdown(signal).components.get(i)
                else {
                    continue;
                };
                let [coverage, accuracy] =
                    [coverage, accuracy].map(|share| share.map_or("-".into(), |share| format!("{share:.3}")));
                rows.push(vec![
                    name.escape_debug().to_string(),
                    row.name.clone(),
                    figure(*rmse, 4),
                    coverage,
                    accuracy,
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

impl std::fmt::Display for Comparison<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.table())?;
        if let Some(forecasts) = self.component_table().filter(|_| self.scored() == Signal::Action) {
            write!(out, "\n{forecasts}")?;
        }
        if let Some(differences) = self.difference_table() {
            write!(out, "\n{differences}")?;
        }
        write!(out, "on {} series", self.series)?;
        for note in &self.notes {
            write!(out, "\n{note}")?;
        }
        Ok(())
    }
}
