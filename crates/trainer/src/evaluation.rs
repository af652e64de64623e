//! Sets a trained model against the baselines.

use crate::error::Result;
use crate::metrics::{LOSS, LogEntry, REFERENCE_RMSE, VALIDATION_LOG_LIKELIHOOD, VALIDATION_RMSE};
use crate::store::{HELD_OUT, RunRecord, STATE};
use dipf_data::{ColumnNames, Dataset, Observer, Signal};
use dipf_eval::{Comparison, TrainingCurve};
use dipf_filters::{ForwardKind, Seed};
use dipf_model::archive::Archive;
use dipf_model::{LearnedFilter, Model, Origin};
use dipf_systems::AnySystem;
use std::path::{Path, PathBuf};

/// A model on a device, under the name of its row.
pub struct Learned<'a> {
    /// What the table calls it.
    pub name: &'a str,
    /// Its weights and its origin.
    pub model: &'a Model,
    /// What runs.
    pub filter: &'a LearnedFilter,
}

/// A comparison whose first row is a learned filter's.
pub struct Scored<'a> {
    /// The rows so far.
    pub comparison: Comparison<'a>,
    /// What the user should know about that filter on this data.
    pub warnings: Vec<String>,
    reads_state: bool,
}

impl Learned<'_> {
    /// A comparison with this row alone.
    ///
    /// # Errors
    /// If the filter fails on a step.
    pub fn score<'a>(
        &self,
        data: &'a Dataset,
        names: ColumnNames,
        seed: Seed,
        observer: &'a dyn Observer,
    ) -> Result<Scored<'a>> {
        let mut comparison = Comparison::new(data, seed).with_names(names).observed_by(observer);
        let warnings = comparison.add_profiled(self.name, self.filter, self.filter.profile().as_ref())?;
        Ok(Scored { comparison, warnings, reads_state: self.model.layout().width(Signal::State) > 0 })
    }
}

impl Scored<'_> {
    /// Adds every baseline that the data, the `system` and the `attacker` allow.
    ///
    /// # Errors
    /// If the system cannot be built, or the `observer` has stopped a baseline.
    pub fn add_baselines(
        &mut self,
        system: Option<&AnySystem>,
        attacker: Option<ForwardKind>,
        observer: &dyn Observer,
    ) -> Result<()> {
        if let Some(system) = system {
            self.comparison.add_baselines(system, attacker)?;
        }
        self.comparison.add_model_free(!self.reads_state)?;
        observer.check()?;
        if self.reads_state && self.comparison.is_no_better_than_own_state() {
            self.warnings.push("the learned filter is no better on these series than answering x̂ = x".into());
        }
        Ok(())
    }
}

/// `name` in the run that `checkpoint` is, or lies in.
fn in_run(checkpoint: &Path, name: &str) -> Option<PathBuf> {
    let run = checkpoint.ancestors().take(3).find(|folder| folder.join(STATE).is_file())?;
    Some(run.join(name)).filter(|file| file.is_file())
}

/// The series that the run of `checkpoint` held out of its data, if it has kept any.
pub fn held_out_file(checkpoint: &Path) -> Option<PathBuf> {
    in_run(checkpoint, HELD_OUT)
}

/// How series of this `origin` are made, in words.
pub fn simulated(origin: &Origin) -> String {
    origin.attackers().map_or("simulated".into(), |family| format!("simulated, with the attacker {family}"))
}

/// How the run that holds `checkpoint` went. Nothing, if it stands alone.
///
/// # Errors
/// If the run's state is damaged.
pub fn training_curves(checkpoint: &Path) -> Result<Vec<TrainingCurve>> {
    let Some(file) = in_run(checkpoint, STATE) else { return Ok(Vec::new()) };
    Ok(curves(&Archive::<RunRecord>::read(&file)?.description.history))
}

pub(crate) fn curves(history: &[LogEntry]) -> Vec<TrainingCurve> {
    let curve = |[quantity, name, tag]: [&'static str; 3]| {
        let points = history.iter().filter_map(|entry| Some((entry.step as f64, *entry.scalars.get(tag)?)));
        TrainingCurve { quantity, name: name.to_owned(), points: points.collect() }
    };
    let shown = [
        ["loss", "each stage's own loss", LOSS],
        ["validation RMSE", "learned", VALIDATION_RMSE],
        ["validation RMSE", "ipf", REFERENCE_RMSE],
        ["validation log-likelihood", "learned", VALIDATION_LOG_LIKELIHOOD],
    ];
    shown.map(curve).into()
}
