//! Sets a trained model against the baselines.

use crate::data::{TEST_PREFIX, has_labels};
use crate::error::{Result, TrainError};
use crate::metrics::{LOSS, LogEntry, REFERENCE_RMSE, VALIDATION_LOG_LIKELIHOOD, VALIDATION_RMSE};
use crate::store::{HELD_OUT, RunRecord, STATE};
use dipf_data::{ColumnNames, Dataset, Family, Layout, RowReader, Signal, Sources};
use dipf_eval::{Comparison, TrainingCurve};
use dipf_filters::Seed;
use dipf_model::archive::Archive;
use dipf_model::{LearnedFilter, Model, Origin};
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

impl Learned<'_> {
    /// A comparison with this row alone. What the user should know about the data goes to `warn`.
    ///
    /// # Errors
    /// If the filter fails on a step.
    pub fn score<'a>(
        &self,
        data: &'a Dataset,
        names: ColumnNames,
        seed: Seed,
        warn: &mut dyn FnMut(String),
    ) -> Result<Comparison<'a>> {
        let mut comparison = Comparison::new(data, seed).with_names(names);
        for warning in comparison.add_profiled(self.name, self.filter, self.filter.profile().as_ref())? {
            warn(warning);
        }
        Ok(comparison)
    }
}

/// Scores `learned`, and every baseline that `origin` and `data` allow.
/// What the user should know about the data goes to `warn`.
///
/// # Errors
/// If the system cannot be built, or the learned filter fails on a step.
pub fn compare<'a>(
    learned: &Learned,
    origin: &Origin,
    data: &'a Dataset,
    names: ColumnNames,
    seed: Seed,
    warn: &mut dyn FnMut(String),
) -> Result<Comparison<'a>> {
    let mut comparison = learned.score(data, names, seed, warn)?;
    let reads_state = learned.model.layout().width(Signal::State) > 0;
    if let Some(source) = &origin.system {
        comparison.add_known_models(&source.build()?, origin.attacker);
    }
    comparison.add_model_free(!reads_state)?;
    dipf_data::supervision::check()?;
    let rmse = |name: &str| comparison.rows().iter().find(|row| row.name == name)?.scores.rmse;
    if let Some((learned, own)) = rmse(learned.name).zip(rmse("own-state"))
        && reads_state
        && learned >= own
    {
        warn("the learned filter is no better on these series than answering x̂ = x".into());
    }
    Ok(comparison)
}

/// Series to score a model on.
pub struct TestSet {
    /// The series.
    pub data: Dataset,
    /// What their columns are called.
    pub names: ColumnNames,
    /// Where they are from, in words.
    pub description: String,
}

/// Reads files to score `model` on, and says what they were taken for. Warnings go to `warn`.
///
/// # Errors
/// If the file is malformed, or does not have the widths of the model.
pub fn read_for(
    model: &Model,
    sources: &Sources,
    columns: &ColumnNames,
    warn: &mut dyn FnMut(String),
) -> Result<(TestSet, String)> {
    let mut reader = RowReader::open(sources, columns, &model.origin().columns)?
        .expecting(model.layout())?
        .requiring(&[Signal::State, Signal::Input]);
    model.check_layout(reader.layout()).map_err(|cause| reader.error(cause))?;
    let data = reader.dataset()?.with_angles_of(model.layout());
    reader.notes().into_iter().for_each(&mut *warn);
    if !has_labels(&data) {
        warn(format!("{} has no `xhat_` labels, so only the forecasts of the actions can be scored", sources.name()));
    }
    Ok((TestSet { data, names: reader.column_names(), description: sources.name() }, reader.understanding()))
}

/// `name` in the run that `checkpoint` is, or lies in.
fn in_run(checkpoint: &Path, name: &str) -> Option<PathBuf> {
    let run = checkpoint.ancestors().take(3).find(|folder| folder.join(STATE).is_file())?;
    Some(run.join(name)).filter(|file| file.is_file())
}

/// Series that the model at `checkpoint` was not trained on: those that its run held out of a
/// file, or else `count` fresh ones of its system.
///
/// # Errors
/// If there are neither held-out series nor a system to simulate.
pub fn held_out_series(
    checkpoint: Option<&Path>,
    layout: &Layout,
    origin: &Origin,
    count: usize,
    seed: Seed,
    warn: &mut dyn FnMut(String),
) -> Result<TestSet> {
    if let (Origin { system: Some(source), simulated_steps: Some(steps), .. }, Some(family)) =
        (origin, family_of(origin))
    {
        let simulator = family.simulator(source)?.with_steps(*steps)?;
        let data = family.dataset(source, &simulator, TEST_PREFIX, count, seed)?.with_angles_of(layout);
        simulator.take_warnings().into_iter().for_each(warn);
        return Ok(TestSet { data, names: ColumnNames::default(), description: simulated(origin) });
    }
    let name = checkpoint.map_or("the model".into(), |path| path.display().to_string());
    let cause = format!("{name} was trained on a file, so it needs series to be scored on: pass --data");
    let file = checkpoint.and_then(|checkpoint| in_run(checkpoint, HELD_OUT));
    let sources = Sources::find(&[file.ok_or(TrainError::Refused(cause))?])?;
    // The run has already judged its angles.
    let mut names = ColumnNames::default();
    let mut reader = RowReader::open(&sources, &names, &names)?;
    for &signal in Signal::ALL {
        let is_radians = |i: &usize| layout.angles(signal).get(*i) == Some(&true) && !layout.is_in_degrees(signal, *i);
        names
            .radians
            .extend((0..reader.layout().width(signal)).filter(is_radians).map(|i| format!("{}_{i}", signal.prefix())));
    }
    reader = RowReader::open(&sources, &names, &ColumnNames::default())?.expecting(layout)?;
    let description = format!("{}, which the run held out", sources.name());
    Ok(TestSet { data: reader.dataset()?.with_angles_of(layout), names: origin.columns.clone(), description })
}

/// The one attacker or the several that simulated series have.
fn family_of(origin: &Origin) -> Option<Family> {
    let single = |attacker| Family { attackers: vec![attacker], ranges: Default::default() };
    origin.attacker.map(single).or(origin.family.clone())
}

/// How series of this `origin` are made, in words.
pub(crate) fn simulated(origin: &Origin) -> String {
    family_of(origin).map_or("simulated".into(), |family| format!("simulated, with the attacker {family}"))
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
