//! Sets a trained model against the baselines.

use crate::error::Result;
use crate::metrics::{LOSS, LogEntry, REFERENCE_RMSE, VALIDATION_LOG_LIKELIHOOD, VALIDATION_RMSE};
use crate::store::{Folds, HELD_OUT, HELD_OUT_IMAGES, RunRecord, STATE};
use dipf_data::{ColumnNames, Dataset, Layout, Observer, Profile, Signal};
use dipf_eval::{Comparison, TrainingCurve};
use dipf_filters::{Estimator, ForwardKind, Map, Seed, Spec};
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
    /// If there are any, the series are those that they held out, and their filters run in its place.
    pub folds: &'a Folds,
}

/// A comparison whose first row is a learned filter's.
pub struct Scored<'a> {
    /// The rows so far.
    pub comparison: Comparison<'a>,
    /// What the user should know about that filter on this data.
    pub warnings: Vec<String>,
    model: Model,
    folds: Folds,
    layout: Layout,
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
        comparison.show_bins(self.model.bin_places());
        let profile = self.filter.profile();
        let warnings = if self.folds.0.is_empty() {
            comparison.add_profiled(self.name, self.filter, profile.as_ref())?
        } else {
            comparison.note(format!(
                "{} is fitted to all these series, so each is scored by a filter that was trained without its fold; the \
                 same folds picked the structure, which flatters it a little",
                self.name
            ));
            comparison.add_profiled(self.name, &self.folds.filters(self.filter)?, profile.as_ref())?
        };
        Ok(Scored {
            comparison,
            warnings,
            model: self.model.clone(),
            folds: self.folds.clone(),
            layout: data.layout().clone(),
        })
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
        let reads_state = self.model.layout().width(Signal::State) > 0;
        self.comparison.add_model_free(!reads_state)?;
        self.add_ridge();
        if reads_state {
            self.add_inverted_action(system)?;
        }
        observer.check()?;
        if reads_state && self.comparison.is_no_better_than_own_state() {
            self.warnings.push("the learned filter is no better on these series than answering x̂ = x".into());
        }
        self.warnings.extend(self.comparison.doubts());
        if let Some(note) = self.comparison.too_few_series() {
            self.comparison.note(note);
        }
        Ok(())
    }

    fn add_ridge(&mut self) {
        if self.folds.0.is_empty() {
            let own = self.model.profile().and_then(Profile::ridge).filter(|ridge| ridge.reads(&self.layout));
            self.comparison.add_ridge(own.map(|ridge| ridge as &dyn Estimator));
        } else if let Some(ridges) = self.folds.ridges() {
            self.comparison.add_ridge(Some(&ridges));
        }
    }

    /// By the g of the `system` or of a tracker's, or else by the geometry that the model has found.
    fn add_inverted_action(&mut self, system: Option<&AnySystem>) -> Result<()> {
        let system = match system {
            Some(system) => Some(system.build()?),
            None => self.model.rough_system().map(|source| source.build()).transpose()?,
        };
        let layout = &self.layout;
        let numbers = layout.numbers();
        let fits = |spec: &Spec| {
            let widths = [spec.state.dimension(), spec.inputs, spec.action.dimension()];
            spec.attacker.custom().is_none()
                && widths == [layout.width(Signal::State), layout.width(Signal::Input), numbers]
        };
        if let Some(system) = system.filter(|system| fits(system.spec())) {
            self.comparison.add_inverted_action(&|state, at| {
                let mut action = vec![0.0; numbers];
                system.apply(Map::Action, state, at, &mut action);
                action
            });
        } else if self.model.explains_actions() {
            self.comparison.add_inverted_action(&|state, at| self.model.expected_action(state, at));
        }
        Ok(())
    }
}

/// The run that `checkpoint` is, or lies in.
fn run_of(checkpoint: &Path) -> Option<&Path> {
    dipf_model::run_folder::run_of(checkpoint).filter(|run| run.join(STATE).is_file())
}

/// `name` in the run that `checkpoint` is, or lies in.
fn in_run(checkpoint: &Path, name: &str) -> Option<PathBuf> {
    Some(run_of(checkpoint)?.join(name)).filter(|file| file.is_file())
}

/// The series that the run of `checkpoint` held out of its data, if it has kept any.
pub fn held_out_file(checkpoint: &Path) -> Option<PathBuf> {
    in_run(checkpoint, HELD_OUT).or_else(|| in_run(checkpoint, HELD_OUT_IMAGES))
}

/// The folds of the run of `checkpoint`.
///
/// # Errors
/// If one is damaged.
pub fn folds_of(checkpoint: &Path) -> Result<Folds> {
    run_of(checkpoint).map_or(Ok(Folds::default()), Folds::read)
}

/// What the run of `checkpoint` picked, in words, if it did.
///
/// # Errors
/// If the run's state is damaged.
pub fn picked(checkpoint: &Path) -> Result<Option<String>> {
    let Some(file) = in_run(checkpoint, STATE) else { return Ok(None) };
    Ok(Archive::<RunRecord>::read(&file)?.description.choice)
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
