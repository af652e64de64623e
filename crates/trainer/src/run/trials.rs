//! Picks a structure: each candidate trains briefly, and the validation series judge them.
//!
//! Trials are counted in steps, never in seconds, and the winner starts afresh. So the stored
//! config alone gives the same weights, and a run that was killed during its trials picks the same.

use super::candidates::{Candidate, candidates};
use super::{Ending, Event, Run, check_stages};
use crate::config::Config;
use crate::data::{BatchSampler, has_labels};
use crate::error::Result;
use crate::step::{loss_and_gradient, optimiser_for};
use crate::store::{CONFIG, TrainState};
use dipf_data::statistics::rounded;
use dipf_data::{DataError, Series, files};
use dipf_filters::Seed;
use dipf_model::Model;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// The series on which a trial is judged, at most.
const JUDGED_SERIES: usize = 300;
const JUDGED_PARTICLES: usize = 64;

impl Run {
    /// Replaces the automatic config by the best candidate's, and stores that.
    pub(super) fn pick(&mut self, stop: &AtomicBool, tell: &mut dyn FnMut(Event)) -> Result<Ending> {
        let start = Instant::now();
        let mut scored = Vec::new();
        let mut refusal = None;
        for candidate in candidates(&self.config, &self.splits.training)? {
            let name = format!("trial ({})", candidate.structure);
            // Very wide data may be too much for one structure and not for another.
            let mut model = match self.untrained(&candidate.config) {
                Ok(model) => model,
                Err(cause) => {
                    tell(Event::Note(format!("{name} is left out: {cause}")));
                    refusal = Some(cause);
                    continue;
                }
            };
            tell(Event::Stage { name, done: 0, steps: candidate.trial.steps });
            if self.try_out(&mut model, &candidate, stop, tell)? == Ending::Interrupted {
                return Ok(Ending::Interrupted);
            }
            scored.push((candidate, self.judge(&model)?));
        }
        if let Some(cause) = refusal
            && scored.is_empty()
        {
            return Err(cause);
        }
        let figures: Vec<String> =
            scored.iter().map(|(candidate, rmse)| format!("{} {}", candidate.structure, rounded(*rmse))).collect();
        let weighed = |(candidate, rmse): &(Candidate, f64)| rmse * candidate.structure.handicap();
        let best = scored.into_iter().min_by(|one, other| weighed(one).total_cmp(&weighed(other)));
        let (Candidate { structure, config, .. }, _) = best.expect("there is always a candidate");
        let stages: Vec<String> = config.stages.iter().map(|stage| format!("{} {}", stage.steps, stage.kind)).collect();
        let choice = format!(
            "the {structure} structure (RMSE after a short trial: {}), with steps: {}",
            figures.join(", "),
            stages.join(", ")
        );
        tell(Event::Finding(format!("picked {choice}")));

        let model = self.untrained(&config)?;
        self.state = TrainState::new(&config, &self.splits, model)?;
        self.state.record.choice = Some(choice);
        self.state.record.seconds = start.elapsed().as_secs_f64();
        files::write(&self.folder.join(CONFIG), config.to_toml()?)?;
        self.config = config;
        Ok(Ending::Finished)
    }

    fn untrained(&self, config: &Config) -> Result<Model> {
        config.check()?;
        let model = Model::new(
            config.model.clone(),
            self.splits.origin.clone(),
            &self.splits.training,
            Seed::new(config.seed),
        )?;
        check_stages(config, &model, &self.splits.training, Some(&self.compute))?;
        Ok(model)
    }

    /// Trains `model` through the candidate's trial, unless the run is stopped first.
    fn try_out(
        &self,
        model: &mut Model,
        candidate: &Candidate,
        stop: &AtomicBool,
        tell: &mut dyn FnMut(Event),
    ) -> Result<Ending> {
        let Candidate { config, trial, .. } = candidate;
        let sampler = BatchSampler::new(config, &self.splits.training);
        let mut optimiser = optimiser_for(trial);
        for step in 0..trial.steps {
            if stop.load(Ordering::Relaxed) {
                return Ok(Ending::Interrupted);
            }
            let mut gradient = loss_and_gradient(model, trial, &sampler.batch(trial, step), &self.compute)?;
            gradient.apply(model, &mut *optimiser, trial, trial.rate(step))?;
            tell(Event::Step(gradient.loss));
        }
        Ok(Ending::Finished)
    }

    /// The RMSE on the validation series, or without labels there on the training ones. A filter
    /// that fails on a step has an infinite one.
    fn judge(&self, model: &Model) -> Result<f64> {
        let data = if has_labels(&self.splits.validation) { &self.splits.validation } else { &self.splits.training };
        let is_labelled = |series: &Series| (0..series.steps()).any(|index| series.has_any_label(index));
        let judged =
            data.select((0..data.series().len()).filter(|&i| is_labelled(&data.series()[i])).take(JUDGED_SERIES));
        let filter = model.filter(&self.compute, Some(JUDGED_PARTICLES))?;
        match dipf_eval::scores(&filter, &judged, Seed::new(self.config.seed).named("trial")) {
            Err(DataError::Step(_)) => Ok(f64::INFINITY),
            scores => Ok(scores?.rmse.unwrap_or(f64::INFINITY)),
        }
    }
}
