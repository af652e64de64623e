//! A training run, from its config to its report.

mod candidates;
mod convergence;
mod finish;
mod train;
mod trials;

pub(crate) use finish::Baselines;

use crate::config::{Config, Select, StageKind};
use crate::data::{BatchSampler, Splits, has_labels};
use crate::error::{Result, TrainError, ensure};
use crate::store::{CONFIG, Existing, RunDirectory, STATE, TRAINING_DATA, TrainState};
use dipf_data::{Dataset, HeldData, Sources, files};
use dipf_eval::Scores;
use dipf_filters::Seed;
use dipf_model::{Compute, Model, Unroll};
use std::path::Path;
use std::sync::atomic::AtomicBool;

/// What a run tells its user while it works.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// Something to know about the data or the run.
    Note(String),
    /// What the run has found or picked.
    Finding(String),
    /// Steps of a stage are about to be taken.
    #[non_exhaustive]
    Stage {
        /// Its number and kind.
        name: String,
        /// Its steps that an earlier job took.
        done: usize,
        /// Its length.
        steps: usize,
    },
    /// A step was taken, with this loss.
    Step(f64),
    /// The weights were scored on the validation series.
    #[non_exhaustive]
    Validation {
        /// The steps that the run has taken, over all its stages.
        step: usize,
        /// Their figures.
        scores: Scores,
    },
}

/// How training ended.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Ending {
    /// Every stage is done.
    Finished,
    /// It was asked to stop, and has saved all that it needs to resume.
    Interrupted,
}

/// A run that holds its folder, and is ready to train.
pub struct Run {
    config: Config,
    compute: Compute,
    splits: Splits,
    folder: RunDirectory,
    state: TrainState,
}

/// Trains on the CPU without a word, writes the run to `folder`, and returns its best model.
///
/// # Errors
/// If the config or the data is unfit, the folder is not empty, or training diverges.
pub fn train(config: Config, folder: impl AsRef<Path>) -> Result<Model> {
    let mut run = Run::open(config, folder, Existing::Refuse, &Compute::cpu())?;
    run.train(&AtomicBool::new(false), &mut |_| {})?;
    run.finish(&mut |_| {})?;
    Ok(run.state.best)
}

/// The untrained model, or the one to start from.
fn first_model(config: &Config, splits: &mut Splits) -> Result<Model> {
    let architecture = config.model.clone();
    let origin = splits.origin.clone();
    let seed = Seed::new(config.seed);
    let Some(path) = &config.start_from else { return Ok(Model::new(architecture, origin, &splits.training, seed)?) };
    let earlier = Model::open_like(path, &architecture)?;
    let fits = earlier.check_layout(splits.training.layout());
    fits.map_err(|cause| TrainError::Refused(format!("the data does not fit {}: {cause}", path.display())))?;
    for side in [&mut splits.training, &mut splits.validation, &mut splits.test] {
        for label in side.recode(earlier.layout().categories()) {
            splits.notes.push(format!("the label {label} counts as missing, since {} never saw it", path.display()));
        }
    }
    splits.notes.dedup();
    let (model, new) = earlier.reshaped(architecture, origin, seed)?;
    if !new.is_empty() {
        splits.notes.push(format!(
            "{} has no match for these weights, which start afresh: {}",
            path.display(),
            new.join(", ")
        ));
    }
    Ok(model)
}

/// Refuses a stage that has nothing to train, or would not fit in memory on the device, if that is known.
pub(super) fn check_stages(
    config: &Config,
    model: &Model,
    training: &Dataset,
    compute: Option<&Compute>,
) -> Result<()> {
    let steps = BatchSampler::new(config, training).longest_window();
    config.each_stage(|_, stage| {
        ensure(model.can_learn(&stage.frozen()), "it has no weights to train; they are all frozen or known")?;
        let Some(compute) = compute else { return Ok(()) };
        let unroll =
            if stage.kind == StageKind::Individual { Unroll { particles: 8, truncate: 0 } } else { stage.unroll() };
        let advice = "lower its batch or its particles, or data.piece";
        Ok(model.check_room(compute, unroll, stage.batch, steps, "it", advice)?)
    })
}

fn check_model(config: &Config, model: &Model, training: &Dataset, compute: Option<&Compute>) -> Result<()> {
    if let Some(compute) = compute {
        model.filter(compute, None)?;
    }
    if config.auto { Ok(()) } else { check_stages(config, model, training, compute) }
}

/// The data, unless it lacks labels that the config needs.
fn checked_splits(config: &Config, held: Option<&Sources>) -> Result<Splits> {
    let splits = Splits::new(config, held)?;
    if !has_labels(&splits.training) {
        // The one note that may say why must not be lost with the run.
        let notes: String = splits.notes.iter().map(|note| format!(" ({note})")).collect();
        config.check_without_labels().map_err(|cause| TrainError::Refused(format!("{cause}{notes}")))?;
    }
    let is_validated = !splits.validation.series().is_empty();
    ensure(
        config.select != Select::Rmse || has_labels(&splits.validation) || !is_validated,
        "select = \"rmse\" needs labels in the validation series",
    )?;
    Ok(splits)
}

/// Refuses whatever [`Run::open`] would in a free folder, and returns the data.
pub(crate) fn check(config: &Config, compute: Option<&Compute>) -> Result<Splits> {
    config.check()?;
    let mut splits = checked_splits(config, None)?;
    let model = first_model(config, &mut splits)?;
    check_model(config, &model, &splits.training, compute)?;
    Ok(splits)
}

impl Run {
    /// Checks the config, reads or simulates the data, and only then takes the folder.
    ///
    /// # Errors
    /// If the config or the data is unfit, the folder is taken, or a run to resume has changed.
    pub fn open(config: Config, folder: impl AsRef<Path>, existing: Existing, compute: &Compute) -> Result<Self> {
        Self::begin(config, None, folder.as_ref(), existing, compute)
    }

    /// As [`open`](Self::open), on data in memory. If that came from no file the run keeps a
    /// copy, so that it can be resumed like any other.
    ///
    /// # Errors
    /// As [`open`](Self::open).
    pub fn open_on(
        mut config: Config,
        held: &HeldData,
        folder: &Path,
        existing: Existing,
        compute: &Compute,
    ) -> Result<Self> {
        config.data.columns = held.names().clone().over(&config.data.columns);
        let sources = held.sources();
        let copy = folder.join(TRAINING_DATA);
        let paths = sources.paths();
        let config = if paths.is_empty() { config.with_data(&copy) } else { config.with_files(&paths) };
        let run = Self::begin(config, Some(sources), folder, existing, compute)?;
        if let Some(text) = sources.texts().next().filter(|_| paths.is_empty()) {
            files::write(&copy, text)?;
        }
        Ok(run)
    }

    fn begin(
        config: Config,
        held: Option<&Sources>,
        folder: &Path,
        existing: Existing,
        compute: &Compute,
    ) -> Result<Self> {
        let mut config = config.with_paths_from(Path::new(""));
        config.check()?;
        RunDirectory::check(folder, existing)?;
        if config.auto && existing == Existing::Resume && folder.join(STATE).exists() {
            config = config.with_picks_of(&Self::config_of(folder)?)?;
        }
        let mut splits = checked_splits(&config, held)?;

        // A resumed run keeps the scaling that it began with.
        let is_resumed = existing == Existing::Resume && folder.join(STATE).exists();
        let model = if is_resumed {
            Model::open_like(&folder.join("last"), &config.model)?
        } else {
            first_model(&config, &mut splits)?
        };
        check_model(&config, &model, &splits.training, Some(compute))?;

        let mut state = TrainState::new(&config, &splits, model)?;
        let folder = RunDirectory::claim(folder, existing, &mut splits.notes)?;
        if is_resumed {
            state.restore(&config, &folder.join(STATE))?;
        }
        files::write(&folder.join(CONFIG), config.to_toml()?)?;
        Ok(Self { config, compute: compute.clone(), splits, folder, state })
    }

    /// The config that the run in `folder` was started with.
    ///
    /// # Errors
    /// If there is no run, or its config is damaged.
    pub fn config_of(folder: &Path) -> Result<Config> {
        ensure(folder.join(CONFIG).is_file(), format!("there is no run in {} to resume", folder.display()))?;
        Config::read(folder.join(CONFIG))
    }

    pub(crate) fn splits(&self) -> &Splits {
        &self.splits
    }

    /// The best model so far.
    pub fn best(&self) -> &Model {
        &self.state.best
    }
}
