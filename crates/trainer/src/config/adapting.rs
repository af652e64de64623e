//! The config that adapts a trained filter to a log without labels.

use super::stage::{Losses, Stage, StageKind};
use super::{Config, Select};
use crate::error::Result;
use dipf_model::{Model, Part};
use std::path::Path;

impl Config {
    /// Goes on from `checkpoint` by the ELBO. It lacks only data.
    ///
    /// The likelihood and all that it reads stay as they are, so that x̂ keeps its meaning. The
    /// checkpoint itself stands unless a later one finds the held-out actions more likely.
    ///
    /// # Errors
    /// If the checkpoint cannot be opened.
    #[doc(hidden)]
    pub fn adapting(checkpoint: &Path) -> Result<Self> {
        let model = Model::open(checkpoint)?;
        let mut stage = Stage {
            steps: 300,
            batch: 16,
            particles: 64,
            learning_rate: 3e-4,
            validations: 10,
            freeze: vec![Part::Likelihood, Part::Summary, Part::Steps],
            losses: Losses { elbo: 1.0, ..Losses::default() },
            ..Stage::of(StageKind::EndToEnd)
        };
        if model.config().abilities().tracker {
            // Its system keeps the meaning of x̂.
            stage = Stage { learning_rate: 0.01, weight_decay: 0.0, losses: stage.losses, ..Stage::of_tracker() };
        }
        let mut config = Self {
            select: Select::LogLikelihood,
            start_from: Some(checkpoint.to_owned()),
            model: model.config().clone(),
            stages: vec![stage],
            ..Self::default()
        };
        config.data.gaps = model.layout().has_gap();
        // Only labels could fit the calibration to the changed filter.
        config.set("model.calibrate=false")?.set("model.resampler.kind=stop-gradient")
    }
}
