//! All that a run needs in order to go on as if it had never stopped.

use crate::config::Config;
use crate::data::Splits;
use crate::error::{Result, ensure};
use crate::metrics::LogEntry;
use crate::step::{Optimiser, OptimiserState, optimiser_for};
use dipf_data::{DataError, Profile};
use dipf_model::Model;
use dipf_model::archive::{Archive, Array};
use dipf_systems::SystemSource;
use serde::{Deserialize, Serialize};
use std::path::Path;

/// The best validation so far.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Best {
    pub step: usize,
    /// Lower is better.
    pub score: f64,
}

/// The part of the state that is not tensors.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RunRecord {
    config: String,
    system: Option<SystemSource>,
    /// The fingerprint of a file. The config says all there is to say of simulated data.
    data: Option<[u32; 2]>,
    pub threads: usize,
    /// Steps taken, over all stages.
    pub step: usize,
    pub skipped: usize,
    pub streak: usize,
    pub capped_transports: usize,
    pub seconds: f64,
    /// The time that each stage has spent in its steps.
    pub stage_seconds: Vec<f64>,
    pub best: Option<Best>,
    pub history: Vec<LogEntry>,
    /// What the run picked, in words, if it did.
    #[serde(default)]
    pub choice: Option<String>,
    /// Whether the run began from a checkpoint that no step has beaten.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_gained_nothing: bool,
    /// The best model's.
    #[serde(default)]
    profile: Option<Profile>,
    optimiser: serde_json::Map<String, serde_json::Value>,
}

pub struct TrainState {
    pub record: RunRecord,
    pub model: Model,
    pub best: Model,
    pub optimiser: Box<dyn Optimiser>,
}

impl TrainState {
    pub fn new(config: &Config, splits: &Splits, model: Model) -> Result<Self> {
        let record = RunRecord {
            config: config.to_toml()?,
            system: splits.origin.system.clone(),
            data: splits.fingerprint(),
            threads: rayon::current_num_threads(),
            step: 0,
            skipped: 0,
            streak: 0,
            capped_transports: 0,
            seconds: 0.0,
            stage_seconds: vec![0.0; config.stages.len()],
            best: None,
            history: Vec::new(),
            choice: None,
            has_gained_nothing: false,
            profile: None,
            optimiser: serde_json::Map::new(),
        };
        Ok(Self { record, best: model.clone(), model, optimiser: optimiser_for(&config.stages[0]) })
    }

    pub fn save(&self, file: &Path) -> Result<()> {
        let OptimiserState { mut arrays, scalars } = self.optimiser.save()?;
        for (name, model) in [("weights", &self.model), ("best", &self.best)] {
            arrays.insert(
                name.to_owned(),
                Array { shape: vec![model.weights().len()], values: model.weights().to_vec() },
            );
        }
        Ok(Archive {
            description: RunRecord { optimiser: scalars, profile: self.best.profile().cloned(), ..self.record.clone() },
            arrays,
        }
        .write(file)?)
    }

    /// Takes up the state in `file`, unless the config or the data has changed since.
    pub fn restore(&mut self, config: &Config, file: &Path) -> Result<()> {
        let Archive { description: mut record, mut arrays } = Archive::<RunRecord>::read(file)?;
        let mut changes = config.differences(&Config::from_toml(&file.display().to_string(), &record.config)?)?;
        if changes.is_empty() && record.data != self.record.data {
            let source = config.data.file.as_ref().map_or("the simulation".into(), |paths| {
                paths.all().iter().map(|path| path.display().to_string()).collect::<Vec<_>>().join(", ")
            });
            changes.push(format!("{source} does not hold the series that the run began with"));
        }
        let systems = record.system.as_ref().zip(self.record.system.as_ref());
        if changes.is_empty() && systems.is_some_and(|(before, now)| !before.describes_the_same(now)) {
            changes.push("the system's file has changed".into());
        }
        ensure(changes.is_empty(), format!("cannot resume: {}. Undo that, or start a new run", changes.join("; ")))?;

        let count = self.model.weights().len();
        let mismatch =
            || DataError::content(file.display(), "its weights or its optimiser do not fit the config's model");
        for (name, model) in [("weights", &mut self.model), ("best", &mut self.best)] {
            let array = arrays.remove(name).filter(|array| array.values.len() == count).ok_or_else(mismatch)?;
            model.set_weights(&array.values, &[]);
        }
        if let Some(position) = config.position(record.step).filter(|position| position.done > 0) {
            self.optimiser = optimiser_for(position.stage);
            let saved = OptimiserState { arrays, scalars: std::mem::take(&mut record.optimiser) };
            self.optimiser.restore(saved, count).ok_or_else(mismatch)?;
        }
        self.best.set_profile(record.profile.take());
        record.stage_seconds.resize(config.stages.len(), 0.0);
        self.record = record;
        Ok(())
    }
}
