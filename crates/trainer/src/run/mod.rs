//! A training run, from its config to its report.

mod band;
mod candidates;
mod convergence;
mod cross_validation;
mod finish;
mod fold_training;
mod ladders;
mod likelihoods;
mod misfit;
mod overwrite;
mod settle;
mod structure;
mod survey;
mod tracker_trials;
mod train;
mod trials;

pub(crate) use candidates::config_for;
pub(crate) use finish::Baselines;
pub use finish::Summary;
pub(crate) use structure::Structure;

use crate::config::{Config, Select, StageKind};
use crate::data::{BatchSampler, Inputs, Splits, has_labels};
use crate::error::{Result, TrainError, ensure};
use crate::store::{CONFIG, Existing, Folds, RunDirectory, STATE, TRAINING_DATA, TRAINING_IMAGES, TrainState};
use dipf_data::{Dataset, Message, Observer, Table, files, message};
use dipf_model::{Compute, Model, ScalingCache, Unroll};
use fold_training::FoldTraining;
use std::path::Path;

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
    /// How far the trials have brought the folds of the structure that they picked.
    tried: Option<FoldTraining>,
    /// Of the training series, and of what each fold is trained on.
    scalings: ScalingCache,
    fold_scalings: Vec<ScalingCache>,
    /// Once training is over.
    folds: Folds,
}

/// Trains on the CPU without a word, writes the run to `folder`, and returns its best model.
///
/// # Errors
/// If the config or the data is unfit, the folder is not empty, or training diverges.
pub fn train(config: Config, folder: impl AsRef<Path>) -> Result<Model> {
    let job = || {
        let mut run = Run::open(config, Inputs::default(), folder.as_ref(), Existing::Refuse, &Compute::cpu(), &())?;
        run.train(&())?;
        run.finish(&())?;
        Ok(run.state.best)
    };
    job().map_err(TrainError::into_plain)
}

/// The checkpoint that the config starts from.
pub(crate) fn starting_point(config: &Config) -> Result<Option<Model>> {
    Ok(config.start_from.as_deref().map(|path| Model::open_like(path, &config.model)).transpose()?)
}

/// The untrained model, or one with the weights of the `start`. It remembers the units of its own data.
fn first_model(config: &Config, splits: &mut Splits, start: Option<&Model>) -> Result<Model> {
    let architecture = match (config.auto, has_labels(&splits.training)) {
        // The usual stand-in reads no bins.
        (true, true) if splits.training.layout().bins().is_some() => config.model.clone(),
        (true, true) => config.with_stand_in()?.model,
        (true, false) => config.with_tracker()?.model,
        (false, _) => config.model.clone(),
    };
    let origin = splits.origin.clone();
    let seed = config.seed();
    let mut model = match start.zip(config.start_from.as_deref().map(Path::display)) {
        None => Model::new(architecture, origin, &splits.training, seed)?,
        Some((start, path)) => {
            let fits = start.check_layout(splits.training.layout());
            fits.map_err(|cause| TrainError::Refused(format!("the data does not fit {path}: {cause}")))?;
            let (mut model, new) = start.reshaped(architecture, origin, seed)?;
            model.set_profile(start.profile().cloned());
            if !new.is_empty() {
                let names = new.join(", ");
                splits.notes.push(format!("{path} has no match for these weights, which start afresh: {names}").into());
            }
            model
        }
    };
    if let Some(layout) = &splits.table_layout {
        model.take_units_of(layout);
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
        ensure(
            stage.losses.elbo == 0.0 || training.layout().bins().is_none(),
            "the ELBO needs a normalised likelihood, and the score of a profile or an image is none",
        )?;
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
fn checked_splits(
    config: &Config,
    inputs: &Inputs,
    earlier: Option<&Model>,
    observer: &dyn Observer,
) -> Result<Splits> {
    let splits = Splits::new(config, inputs, earlier, observer)?;
    if splits.training.layout().bins().is_some() {
        ensure(
            has_labels(&splits.training),
            "it takes `xhat_` labels to learn the likelihood of a profile or of images",
        )?;
        ensure(config.select != Select::LogLikelihood, "a profile or an image has no log-likelihood to select by")?;
    }
    let picks_tracker = config.auto && splits.origin.rough.is_some();
    if !has_labels(&splits.training) && !picks_tracker {
        // The one note that may say why must not be lost with the run.
        let add = |text: Message, note: &Message| message![text, " (", note.clone(), ")"];
        config
            .check_without_labels()
            .map_err(|cause| TrainError::refused(splits.notes.iter().fold(cause.message(), add)))?;
    }
    let is_validated = !splits.validation.series().is_empty();
    ensure(
        config.select != Select::Rmse || has_labels(&splits.validation) || !is_validated,
        "select = \"rmse\" needs labels in the validation series",
    )?;
    Ok(splits)
}

/// Refuses whatever [`Run::open`] would in a free folder, and returns the data.
pub(crate) fn check(config: &Config, compute: Option<&Compute>, observer: &dyn Observer) -> Result<Splits> {
    config.check()?;
    let start = starting_point(config)?;
    let mut splits = checked_splits(config, &Inputs::default(), start.as_ref(), observer)?;
    let model = first_model(config, &mut splits, start.as_ref())?;
    check_model(config, &model, &splits.training, compute)?;
    Ok(splits)
}

impl Run {
    /// Checks the config, reads or simulates the data, and only then takes the folder. It keeps a copy of a table
    /// that came from no file, so that it can be resumed like any other.
    ///
    /// # Errors
    /// If the config or the data is unfit, the folder is taken, or a run to resume has changed.
    pub fn open(
        mut config: Config,
        inputs: Inputs,
        folder: &Path,
        existing: Existing,
        compute: &Compute,
        observer: &dyn Observer,
    ) -> Result<Self> {
        let copy = folder.join(if inputs.table.as_ref().is_some_and(Table::has_images) {
            TRAINING_IMAGES
        } else {
            TRAINING_DATA
        });
        if let Some(table) = &inputs.table {
            config = config.with_table(table, &copy)?;
        }
        if inputs.system.is_some() {
            config.data.rough.take_if(|rough| config.data.system.as_ref() == Some(rough));
            config.data.system = None;
        }
        let mut config = config.with_paths_from(Path::new(""));
        config.check()?;
        RunDirectory::check(folder, existing)?;
        if existing == Existing::Overwrite {
            overwrite::spare_inputs(&config, &inputs, folder)?;
        }
        let is_resumed = existing == Existing::Resume && folder.join(STATE).exists();
        if config.auto && is_resumed {
            config = config.with_picks_of(&Self::config_of(folder)?)?;
        }
        // A resumed run keeps the scaling and the units that it began with.
        let earlier = if is_resumed {
            Some(Model::open_like(&folder.join("last"), &config.model)?)
        } else {
            starting_point(&config)?
        };
        let mut splits = checked_splits(&config, &inputs, earlier.as_ref(), observer)?;
        let model = match earlier {
            Some(last) if is_resumed => last,
            start => first_model(&config, &mut splits, start.as_ref())?,
        };
        check_model(&config, &model, &splits.training, Some(compute))?;

        let mut state = TrainState::new(&config, &splits, model)?;
        let folder = RunDirectory::claim(folder, existing, &mut splits.notes)?;
        if is_resumed {
            state.restore(&config, &folder.join(STATE))?;
        }
        // It comes first, since it marks the folder as a run's.
        files::write(&folder.join(CONFIG), config.to_toml()?)?;
        if let Some(table) = inputs.table.filter(|table| table.paths().is_empty()) {
            table.write_copy(&copy)?;
        }
        let fold_scalings = splits.folds.iter().map(|_| ScalingCache::default()).collect();
        Ok(Self {
            config,
            compute: compute.clone(),
            scalings: ScalingCache::default(),
            fold_scalings,
            splits,
            folder,
            state,
            tried: None,
            folds: Folds::default(),
        })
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
