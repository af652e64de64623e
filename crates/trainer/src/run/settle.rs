//! What a trained filter gets last: a band that holds on unseen series, and the control that it is set against.

use super::band::Misses;
use super::{Ending, Run};
use crate::data::has_labels;
use crate::error::Result;
use crate::store::Folds;
use dipf_data::{Dataset, Observer, Profile, Ridge};
use dipf_filters::Estimate;
use dipf_model::Model;
use std::time::Instant;

/// Gives the `model` the control that its `training` series give.
fn add_control(model: &mut Model, training: &Dataset) {
    let profile = model.profile().cloned().unwrap_or_else(|| Profile::of(training));
    model.set_profile(Some(profile.with_ridge(Ridge::fit(training))));
}

impl Run {
    /// It depends on the weights and the data alone, so a resumed run does it again.
    pub(super) fn settle(&mut self, observer: &dyn Observer) -> Result<Ending> {
        let start = Instant::now();
        if self.splits.folds.is_empty() {
            self.widen_on_validation()?;
        } else {
            let Some(folds) = self.trained_folds(observer)? else { return Ok(Ending::Interrupted) };
            self.folds = folds;
            self.widen_on_folds()?;
            self.folds.write(self.folder.path())?;
        }
        add_control(&mut self.state.best, &self.splits.training);
        self.state.best.save(self.folder.join("best"))?;
        self.state.record.seconds += start.elapsed().as_secs_f64();
        Ok(Ending::Finished)
    }

    /// The folds after all stages, unless the run is stopped first.
    fn trained_folds(&mut self, observer: &dyn Observer) -> Result<Option<Folds>> {
        let mut training = self.tried.take().map_or_else(|| self.untrained_folds(&self.config), Ok)?;
        for (number, stage) in self.config.stages.iter().enumerate().skip(training.stages) {
            let name = format!("folds, stage {number} ({})", stage.kind);
            if self.advance_folds(&mut training, &self.config, stage, name, observer)? == Ending::Interrupted {
                return Ok(None);
            }
        }
        Ok(Some(training.folds))
    }

    /// What the `model` makes of `data` before it is widened.
    fn plain_estimates(&self, model: &Model, data: &Dataset) -> Result<Vec<Vec<Estimate>>> {
        let mut plain = model.clone();
        plain.set_variance_factors(Vec::new());
        Ok(dipf_eval::run(&plain.filter(&self.compute, None)?, data.series(), self.config.seed().named("validation"))?)
    }

    /// These series also picked the checkpoint, so they can only widen its band.
    fn widen_on_validation(&mut self) -> Result<()> {
        let validation = &self.splits.validation;
        if self.config.model.abilities().widened && has_labels(validation) {
            let misses = Misses::of(validation, &self.plain_estimates(&self.state.best, validation)?);
            let factors = Misses::factors(&[&misses]).into_iter().map(|factor| factor.max(1.0));
            self.state.best.set_variance_factors(factors.collect());
        }
        Ok(())
    }

    /// Each fold's own factors come from the other folds, so that its coverage is a test.
    fn widen_on_folds(&mut self) -> Result<()> {
        let mut all_estimates = Vec::new();
        let mut misses = Vec::new();
        for fold in &self.folds.0 {
            let estimates = self.plain_estimates(&fold.model, &fold.held_out)?;
            misses.push(Misses::of(&fold.held_out, &estimates));
            all_estimates.extend(estimates);
        }
        let is_widened = self.config.model.abilities().widened;
        let factors_without = |left_out: Option<usize>| {
            let parts = misses.iter().enumerate().filter(|(number, _)| is_widened && Some(*number) != left_out);
            Misses::factors(&parts.map(|(_, part)| part).collect::<Vec<_>>())
        };
        for number in 0..misses.len() {
            let training = self.fold_series(number);
            let model = &mut self.folds.0[number].model;
            model.set_variance_factors(factors_without(Some(number)));
            add_control(model, &training);
        }
        let best = &mut self.state.best;
        // What overfitting adds to a variance falls as 1/n, and this filter has more series than a fold's.
        let share = 1.0 - 1.0 / misses.len() as f64;
        let of_all = |factor: f64| factor.min(1.0 + (factor - 1.0) * share);
        best.set_variance_factors(factors_without(None).into_iter().map(of_all).collect());
        let profile = best.profile().cloned().zip(self.folds.series());
        best.set_profile(profile.map(|(profile, held_out)| profile.with_likelihood(&held_out, &all_estimates)));
        Ok(())
    }
}
