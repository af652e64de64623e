use super::setters::setters;
use crate::error::{Error, Result};
use dipf_data::{DataError, Observer, Setting, Table, message};
use dipf_filters::ForwardKind;
use dipf_model::{Compute, Model};
use dipf_systems::AnySystem;
use dipf_trainer::{Config, Ending, Existing, Inputs, Run, Summary, TrainError};
use std::path::{Path, PathBuf};

/// Trains a learned inverse filter in a run's folder, and scores it on series that it has not seen.
#[derive(Clone)]
pub struct Train {
    config: Config,
    inputs: Inputs,
    attacker: Option<ForwardKind>,
    out: Option<PathBuf>,
    existing: Existing,
    compute: Compute,
}

/// What a run has reached.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Trained {
    /// The best on the validation series so far.
    pub model: Model,
    /// `None` if the observer stopped the run. It is saved then, and can be [resumed](Train::resuming).
    pub summary: Option<Summary>,
}

impl Train {
    /// A run with this `config`, on the CPU, on the data that the config names.
    pub fn new(config: Config) -> Self {
        let inputs = Inputs::default();
        Self { config, inputs, attacker: None, out: None, existing: Existing::Refuse, compute: Compute::cpu() }
    }

    /// Goes on with the run in `folder`, under its own config. A system that was given to it must be given again.
    ///
    /// # Errors
    /// If there is no run.
    pub fn resuming(folder: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::new(Run::config_of(folder.as_ref())?).out(folder).existing(Existing::Resume))
    }

    /// Adapts a `checkpoint` to data without labels, by the ELBO. The data is read as the checkpoint reads it.
    ///
    /// # Errors
    /// If the checkpoint cannot be opened.
    pub fn adapting(checkpoint: impl AsRef<Path>) -> Result<Self> {
        Ok(Self::new(Config::adapting(checkpoint.as_ref())?))
    }

    /// Trains on this table or dataset. The run keeps a copy of one that came from no file.
    #[must_use]
    pub fn data(mut self, data: impl Into<Table>) -> Self {
        self.inputs.table = Some(data.into());
        self
    }

    /// The system to simulate. Beside data it is the rough system, on which a tracker is learned without labels.
    #[must_use]
    pub fn system(mut self, system: impl Into<AnySystem>) -> Self {
        self.inputs.system = Some(system.into());
        self
    }

    /// Marks the actions of this `name`, such as `a_*`, as the ordered bins of a profile.
    #[must_use]
    pub fn profile(mut self, name: impl Into<String>) -> Self {
        self.config.columns_mut().profile = vec![name.into()];
        self
    }

    /// Says what the config was read from, so that the run does not replace that.
    #[doc(hidden)]
    #[must_use]
    pub fn config_from(mut self, name: Option<&str>) -> Self {
        self.inputs.config_file = name.map(PathBuf::from);
        self
    }

    /// The run's folder.
    #[must_use]
    pub fn out(mut self, folder: impl AsRef<Path>) -> Self {
        self.out = Some(folder.as_ref().to_owned());
        self
    }

    setters! {
        /// The attacker's filter, in place of the config's.
        attacker: ForwardKind,
        /// What to do about a run that is already in the folder. By default it is refused.
        existing: Existing,
        /// The device.
        compute: Compute,
    }

    /// Trains until every stage is done, or the `observer` says stop.
    ///
    /// # Errors
    /// If the config or the data is unfit, the folder is taken, a run to resume has changed, or training diverges.
    pub fn run(self, observer: &dyn Observer) -> Result<Trained> {
        let folder = self.out.ok_or_else(|| Error::Usage(message!["name the run's folder with ", Setting::Out]))?;
        let config = match self.attacker {
            Some(attacker) => self.config.with_attacker(attacker),
            None => self.config,
        };
        let mut run = Run::open(config, self.inputs, &folder, self.existing, &self.compute, observer)?;
        let mut summary = None;
        if run.train(observer)? == Ending::Finished && !observer.should_stop() {
            observer.progress("scoring the best checkpoint on the test series");
            summary = match run.finish(observer) {
                Err(TrainError::Data(DataError::Cancelled)) => None,
                finished => Some(finished?),
            };
        }
        Ok(Trained { model: run.best().clone(), summary })
    }
}
