use crate::metrics::{Assessment, Scores};
use crate::report::{Table, figure};
use crate::run;
use dipf_data::{DataError, Dataset, Profile, Signal, StepWarnings};
use dipf_filters::{Estimate, Estimator, ForwardKind, Seed};
use serde::Serialize;
use std::time::Instant;

/// The series whose estimates are kept, to be drawn.
const EXAMPLES: usize = 4;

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
    #[serde(skip)]
    pub(crate) assessment: Assessment,
    #[serde(skip)]
    pub(crate) examples: Vec<Vec<Estimate>>,
}

/// Several inverse filters, scored on the same series. It displays as a table.
#[derive(Debug, Clone, Serialize)]
pub struct Comparison<'a> {
    series: usize,
    filters: Vec<Compared>,
    pub(crate) notes: Vec<String>,
    #[serde(skip)]
    pub(crate) data: &'a Dataset,
    #[serde(skip)]
    seed: Seed,
}

impl<'a> Comparison<'a> {
    /// A comparison without rows.
    pub fn new(data: &'a Dataset, seed: Seed) -> Self {
        Self { series: data.series().len(), filters: Vec::new(), notes: Vec::new(), data, seed }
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
        let start = Instant::now();
        let mut estimates = run(estimator, self.data.series(), self.seed)?;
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
        estimates.truncate(EXAMPLES);
        self.filters.push(Compared {
            name: name.to_owned(),
            assumes: None,
            scores: assessment.scores,
            seconds,
            assessment,
            examples: estimates,
        });
        Ok(warnings)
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
}

impl std::fmt::Display for Comparison<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}on {} series", self.table(), self.series)?;
        for note in &self.notes {
            write!(out, "\n{note}")?;
        }
        Ok(())
    }
}
