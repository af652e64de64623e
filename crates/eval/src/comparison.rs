use crate::breakdown::Breakdown;
use crate::evaluation::{Compared, Evaluation, PairedDifference, Role};
use crate::metrics::Assessment;
use crate::running::run_on;
use crate::spread::Spread;
use dipf_data::{
    BinPlace, ColumnNames, DataError, Dataset, Message, Observer, Profile, Remedy, Setting, Signal, StepWarnings,
    message,
};
use dipf_filters::{Estimate, Estimator, ForwardKind, Outputs, Seed};
use serde::Serialize;
use std::fmt;
use std::time::Instant;

/// The series whose estimates are kept, to be drawn, and their steps.
const EXAMPLES: usize = 2;
const EXAMPLE_STEPS: usize = 120;
/// A bad series may go wrong late.
const WORST_STEPS: usize = 1000;

/// Several inverse filters, scored on the same series. It displays as a table.
#[derive(Clone, Serialize)]
pub struct Comparison<'a> {
    #[serde(flatten)]
    pub(crate) evaluation: Evaluation,
    #[serde(skip)]
    observer: &'a dyn Observer,
    #[serde(skip)]
    pub(crate) data: &'a Dataset,
    #[serde(skip)]
    seed: Seed,
    #[serde(skip)]
    names: ColumnNames,
    /// Where the first row's filter puts an estimate along each axis of the bins.
    #[serde(skip)]
    pub(crate) bin_places: Vec<BinPlace>,
}

impl<'a> Comparison<'a> {
    /// A comparison without rows.
    pub fn new(data: &'a Dataset, seed: Seed) -> Self {
        Self {
            evaluation: Evaluation::of(data),
            observer: &(),
            data,
            seed,
            names: ColumnNames::default(),
            bin_places: Vec::new(),
        }
    }

    /// Has a report draw the first row's estimates on the bins, at these `places`.
    #[doc(hidden)]
    pub fn show_bins(&mut self, places: Vec<BinPlace>) {
        self.bin_places = places;
    }

    /// Has the `observer` follow the rows that are added from now on.
    #[doc(hidden)]
    #[must_use]
    pub fn observed_by(self, observer: &'a dyn Observer) -> Self {
        Self { observer, ..self }
    }

    /// Has the rows that are added from now on call the components by these `names`.
    #[doc(hidden)]
    #[must_use]
    pub fn with_names(self, names: ColumnNames) -> Self {
        Self { names, ..self }
    }

    /// What to call the components of x̂, or of the action. Without a name of their own, those of x̂ get x's.
    pub(crate) fn names(&self, signal: Signal, width: usize) -> Vec<String> {
        let names = &self.names;
        let borrows = signal == Signal::Estimate
            && names.xhat.is_empty()
            && names.x.len() == width
            && !names.x[0].starts_with("x_");
        names.labels(if borrows { Signal::State } else { signal }, width)
    }

    /// Adds a line below its table.
    #[doc(hidden)]
    pub fn note(&mut self, note: impl Into<Message>) {
        self.evaluation.notes.push(note.into());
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
                estimate.particles = filter
                    .step(series.state(i), series.input(i), &series.action_in_full(i))
                    .ok()
                    .and_then(|found| found.particles);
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

    pub(crate) fn add_as(&mut self, role: Role, name: &str, estimator: &dyn Estimator) -> Result<(), DataError> {
        self.add(name, estimator)?;
        if let Some(row) = self.evaluation.filters.last_mut() {
            row.role = role;
        }
        Ok(())
    }

    /// Whether the first row's RMSE is no lower than that of answering x̂ = x.
    #[doc(hidden)]
    pub fn is_no_better_than_own_state(&self) -> bool {
        let rmse = |row: Option<&Compared>| row?.scores.rmse;
        let own_state = self.rows().iter().find(|row| row.role == Role::OwnState);
        rmse(self.rows().first()).zip(rmse(own_state)).is_some_and(|(first, own_state)| first >= own_state)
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
        let forecaster =
            if self.evaluation.scored == Signal::Action { estimator.with_outputs(outputs).ok() } else { None };
        let running = forecaster.as_deref().unwrap_or(estimator);
        let start = Instant::now();
        let estimates = run_on(running, self.data.series(), Signal::Action, self.seed, self.observer)?;
        let seconds = start.elapsed().as_secs_f64();
        let warned = StepWarnings::default();
        for (series, estimates) in self.data.series().iter().zip(&estimates) {
            for (index, estimate) in estimates.iter().enumerate() {
                warned.record(series.name(), index + 1, estimate);
            }
        }
        self.evaluation.notes.extend(warned.take(name).into_iter().map(Message::from));
        let mut warnings = Vec::new();
        if let Some(profile) = profile {
            let mut monitor = profile.monitor();
            for (series, estimates) in self.data.series().iter().zip(&estimates) {
                monitor.observe_series(series, estimates);
            }
            warnings = profile.caveats();
            warnings.extend(monitor.warning());
        }
        self.add_estimates(name, estimates, seconds);
        if let [first] = &mut self.evaluation.filters[..] {
            let examples = std::mem::take(&mut first.examples);
            self.evaluation.filters[0].examples = self.with_particles(estimator, examples);
        }
        Ok(warnings)
    }

    /// Adds the row of the `estimates` of each series, which took so many `seconds`.
    #[doc(hidden)]
    pub fn add_estimates(&mut self, name: &str, mut estimates: Vec<Vec<Estimate>>, seconds: f64) {
        let assessment = Assessment::new(self.data, Signal::Estimate, &estimates);
        let breakdown = |signal| {
            Breakdown::new(self.data, signal, self.names(signal, self.data.layout().width(signal)), &estimates)
        };
        let components = breakdown(Signal::Estimate);
        let actions = breakdown(Signal::Action);
        let spread = Spread::new(self.data, &assessment);
        let drawn = spread.worst_series.iter().filter(|_| self.evaluation.filters.is_empty());
        let worst_examples =
            drawn.map(|one| estimates[one.position].iter().take(WORST_STEPS).cloned().collect()).collect();
        estimates.truncate(EXAMPLES);
        for example in &mut estimates {
            example.truncate(EXAMPLE_STEPS);
        }
        self.evaluation.filters.push(Compared {
            name: name.to_owned(),
            assumes: None,
            role: Role::Other,
            scores: assessment.scores,
            spread,
            seconds,
            components,
            actions,
            assessment,
            examples: estimates,
            worst_examples,
        });
    }

    /// Puts the rows of the `rivals` after the first, with each one's difference from the best. The rivals have the same
    /// series, each as its own filter reads them.
    ///
    /// # Errors
    /// If they have not.
    #[doc(hidden)]
    pub fn add_rivals(&mut self, rivals: Vec<Comparison>) -> Result<(), DataError> {
        let mut count = 1;
        for rival in rivals {
            for row in rival.evaluation.filters {
                if !rival.data.has_the_labels_of(self.data) {
                    return Err(DataError::refused(message![
                        format!("{} takes other series or labels from the data than the first checkpoint; ", row.name),
                        "name them, as in ",
                        Remedy::column("xhat", "NAMES"),
                    ]));
                }
                self.evaluation.filters.insert(count, row);
                count += 1;
            }
            self.evaluation.notes.extend(rival.evaluation.notes);
        }
        self.evaluation.asked_for = count;
        let (asked_for, baselines) = self.evaluation.filters.split_at_mut(count);
        for baseline in baselines.iter_mut().filter(|baseline| asked_for.iter().any(|row| row.name == baseline.name)) {
            baseline.name += " (baseline)";
        }
        let score = self.evaluation.criterion();
        let scored: Vec<_> =
            self.evaluation.filters[..count].iter().filter_map(|row| Some((row, score.of(&row.scores)?))).collect();
        let Some(&(best, least)) = scored.iter().min_by(|a, b| score.loss(a.1).total_cmp(&score.loss(b.1))) else {
            return Ok(());
        };
        for &(row, figure) in scored.iter().filter(|(row, _)| !std::ptr::eq(*row, best)) {
            let pulls = row.assessment.influences(score).into_iter().zip(best.assessment.influences(score));
            let standard_error = pulls.map(|(pull, best)| (pull - best).powi(2)).sum::<f64>().sqrt();
            self.evaluation.differences.push(PairedDifference {
                name: row.name.clone(),
                best: best.name.clone(),
                score,
                difference: figure - least,
                standard_error: Some(standard_error).filter(|error| error.is_finite()),
            });
        }
        Ok(())
    }

    /// Says in the best-informed filter's row that this attacker is only assumed.
    #[doc(hidden)]
    pub fn mark_assumed(&mut self, attacker: ForwardKind) {
        for row in self.evaluation.filters.iter_mut().filter(|row| row.role == Role::BestInformed) {
            row.assumes = Some(attacker);
            let note = format!("best-informed assumes the checkpoint's attacker, {attacker}; give the data's with ");
            self.evaluation.notes.push(message![note, Setting::Attacker]);
        }
    }

    /// In the order in which they were added.
    pub fn rows(&self) -> &[Compared] {
        &self.evaluation.filters
    }

    /// What it displays, as part of a page.
    #[doc(hidden)]
    pub fn html(&self) -> String {
        self.evaluation.html()
    }

    /// Its figures, without its data.
    #[doc(hidden)]
    pub fn into_evaluation(self) -> Evaluation {
        self.evaluation
    }
}

impl fmt::Debug for Comparison<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Debug::fmt(&self.evaluation, out)
    }
}

impl fmt::Display for Comparison<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.evaluation, out)
    }
}
