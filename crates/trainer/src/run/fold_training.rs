//! Trains one model for each fold, on all the series but that fold's.

use super::{Ending, Run};
use crate::config::{Config, Stage};
use crate::data::BatchSampler;
use crate::error::Result;
use crate::step::{on_threads, optimiser_for};
use crate::store::{Fold, Folds};
use dipf_data::{Dataset, Event, Observer};
use dipf_model::Model;
use rayon::prelude::*;

/// The folds' models, part of the way through a config's stages.
#[derive(Clone)]
pub(super) struct FoldTraining {
    pub folds: Folds,
    /// The stages that are done, and their steps.
    pub stages: usize,
    steps: usize,
}

impl Run {
    /// What fold `number` is trained on.
    pub(super) fn fold_series(&self, number: usize) -> Dataset {
        self.splits.training.except(&self.splits.folds[number])
    }

    /// Each model has the scaling of its own series.
    pub(super) fn untrained_folds(&self, config: &Config) -> Result<FoldTraining> {
        let start = super::starting_point(config)?;
        let fold = |(number, held_out): (usize, &Vec<usize>)| {
            let model = match &start {
                Some(start) => start.reshaped(config.model.clone(), self.splits.origin.clone(), config.seed())?.0,
                None => self.untrained_on(config, &self.fold_series(number), &self.fold_scalings[number])?,
            };
            Ok(Fold { model, held_out: self.splits.training.select(held_out.iter().copied()) })
        };
        let folds = self.splits.folds.par_iter().enumerate().map(fold).collect::<Result<_>>()?;
        Ok(FoldTraining { folds: Folds(folds), stages: 0, steps: 0 })
    }

    /// Takes each fold through one more `stage`, unless the run is stopped first. `name` is for the user.
    pub(super) fn advance_folds(
        &self,
        training: &mut FoldTraining,
        config: &Config,
        stage: &Stage,
        name: String,
        observer: &dyn Observer,
    ) -> Result<Ending> {
        observer.notice(Event::Stage { name, done: 0, steps: stage.steps * training.folds.0.len() });
        let earlier_steps = training.steps;
        let advance = |number: usize, model: &mut Model| -> Result<()> {
            let series = self.fold_series(number);
            let sampler = BatchSampler::new(config, &series);
            let mut optimiser = optimiser_for(stage);
            for step in (0..stage.steps).take_while(|_| !observer.should_stop()) {
                // The folds themselves keep the threads busy.
                let mut gradient =
                    on_threads(1, model, stage, &sampler.batch(stage, earlier_steps + step), &self.compute)?;
                gradient.apply(model, &mut *optimiser, stage, stage.rate(step))?;
                observer.notice(Event::Step(gradient.loss));
            }
            Ok(())
        };
        training.folds.0.par_iter_mut().enumerate().try_for_each(|(number, fold)| advance(number, &mut fold.model))?;
        training.stages += 1;
        training.steps += stage.steps;
        Ok(if observer.should_stop() { Ending::Interrupted } else { Ending::Finished })
    }
}
