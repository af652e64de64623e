//! The training loop.

use super::{Ending, Run, survey};
use crate::config::{Config, Select, StageKind, StagePosition};
use crate::data::{BatchSampler, Splits, has_labels};
use crate::error::{Result, TrainError};
use crate::metrics::{
    LogEntry, REFERENCE_RMSE, Scalars, VALIDATION_COVERAGE, VALIDATION_LOG_LIKELIHOOD, VALIDATION_RMSE,
};
use crate::step::{loss_and_gradient, on_a_worker, optimiser_for};
use crate::store::{Best, EventWriter, RunDirectory, STATE, TrainState};
use dipf_data::{DataError, Dataset, Event, Observer, Profile, Setting, Validation, message};
use dipf_filters::{InverseKind, KnownModel, Seed};
use dipf_model::Compute;
use std::time::Instant;

/// So many skipped steps in a row end the run.
const LONGEST_STREAK: usize = 20;
/// About as many steps of each stage are logged.
const LOGGED_STEPS: usize = 400;

impl Run {
    /// Takes the remaining steps. Once the `observer` says stop it saves, and returns after the current one.
    ///
    /// # Errors
    /// If training diverges, or the run cannot be saved.
    pub fn train(&mut self, observer: &dyn Observer) -> Result<Ending> {
        observer.notice(Event::TrainingStarted);
        let ending = match on_a_worker(|| self.take_steps(observer)) {
            Ok(Ending::Finished) => self.settle(observer),
            other => other,
        };
        observer.notice(Event::TrainingEnded);
        ending
    }

    fn take_steps(&mut self, observer: &dyn Observer) -> Result<Ending> {
        if let Some(understanding) = self.splits.understanding.take() {
            observer.progress(understanding);
        }
        observer.warn_of(self.splits.notes.drain(..));
        if self.config.auto && self.pick(observer)? == Ending::Interrupted {
            return Ok(Ending::Interrupted);
        }
        let Self { config, compute, splits, folder, state, .. } = self;
        for geometry in state.model.geometry() {
            observer.progress(format!("feature: {geometry}"));
        }
        let profile = Profile::of(&splits.training).after(state.model.profile(), &splits.training);
        if state.record.threads != rayon::current_num_threads() {
            let threads = Setting::Threads.to(state.record.threads);
            observer.warn(message!["the run began with ", threads, "; with another number its sums round differently"]);
        }
        let events = EventWriter::new(&folder.join("tensorboard"), &state.record.history)?;
        let sampler = BatchSampler::new(config, &splits.training);
        let Splits { training, validation, .. } = &*splits;
        let mut trainer = Trainer {
            config,
            compute,
            training,
            validation,
            profile,
            folder,
            state,
            events,
            observer,
            saved: Instant::now(),
        };
        trainer.begin()?;
        let first = trainer.state.record.step;
        while let Some(position) = config.position(trainer.state.record.step) {
            if observer.should_stop() {
                trainer.save()?;
                return Ok(Ending::Interrupted);
            }
            if position.done == 0 || trainer.state.record.step == first {
                let name = format!("stage {} ({})", position.number, position.stage.kind);
                observer.notice(Event::Stage { name, done: position.done, steps: position.stage.steps });
            }
            trainer.step(&sampler, &position)?;
        }
        Ok(Ending::Finished)
    }
}

struct Trainer<'a> {
    config: &'a Config,
    compute: &'a Compute,
    training: &'a Dataset,
    validation: &'a Dataset,
    /// Of the training series.
    profile: Profile,
    folder: &'a RunDirectory,
    state: &'a mut TrainState,
    events: EventWriter,
    observer: &'a dyn Observer,
    saved: Instant,
}

impl Trainer<'_> {
    fn seed(&self) -> Seed {
        self.config.seed().named("validation")
    }

    /// Scores the untrained model and the paper's I-PF, unless an earlier job has.
    fn begin(&mut self) -> Result<()> {
        if self.state.record.history.is_empty() {
            let mut scalars = Scalars::new();
            if let Some(source) = &self.state.model.origin().system
                && has_labels(self.validation)
            {
                let ipf = KnownModel::new(source.build()?, InverseKind::Ipf.into())?;
                let rmse = dipf_eval::scores(&ipf, self.validation, self.seed()).ok().and_then(|scores| scores.rmse);
                if let Some(rmse) = rmse {
                    scalars.insert(REFERENCE_RMSE.to_owned(), rmse);
                }
            }
            self.validate(&mut scalars, false)?;
            // Random weights set no bar: on heavy tails they can outscore a first stage that is
            // worth building on.
            if self.config.start_from.is_none() {
                self.state.record.best = None;
            }
            self.state.record.has_gained_nothing = self.state.record.best.is_some();
            self.log(scalars)?;
        }
        self.save()
    }

    fn step(&mut self, sampler: &BatchSampler, &StagePosition { number, stage, done }: &StagePosition) -> Result<()> {
        let state = &mut *self.state;
        if done == 0 {
            state.model = state.best.clone();
            state.optimiser = optimiser_for(stage);
        }
        let start = Instant::now();
        let batch = sampler.batch(stage, state.record.step);
        let mut gradient = loss_and_gradient(&state.model, stage, &batch, self.compute)?;
        let is_taken = gradient.apply(&mut state.model, &mut *state.optimiser, stage, stage.rate(done))?;
        let record = &mut state.record;
        let done = done + 1;
        record.step += 1;
        record.stage_seconds[number] += start.elapsed().as_secs_f64();
        record.skipped += usize::from(!is_taken);
        record.streak = if is_taken { 0 } else { record.streak + 1 };
        record.capped_transports += gradient.transport.capped;
        gradient.scalars.insert("optimiser/skipped_steps".to_owned(), record.skipped as f64);
        if record.streak >= LONGEST_STREAK.min(stage.steps).max(2) {
            return Err(TrainError::Diverged { step: record.step, streak: record.streak });
        }
        self.observer.notice(Event::Step(gradient.loss));

        let validates = stage.validates_after(done);
        if validates {
            // A resampler's pre-training and a calibration need not show in the RMSE, and must be kept all the same.
            self.validate(&mut gradient.scalars, matches!(stage.kind, StageKind::Resampler | StageKind::Calibration))?;
        }
        if validates || done.is_multiple_of(stage.steps.div_ceil(LOGGED_STEPS)) {
            self.log(gradient.scalars)?;
        }
        if done == stage.steps {
            self.state.best.save(self.folder.join(format!("stage-{number}")))?;
        }
        if validates || self.saved.elapsed().as_secs_f64() >= self.config.save_every {
            self.save()?;
        }
        Ok(())
    }

    /// Scores the current model, and keeps it if it is the best so far or `keep` says so.
    fn validate(&mut self, scalars: &mut Scalars, keep: bool) -> Result<()> {
        let seed = self.seed();
        let TrainState { record, model, best, .. } = &mut *self.state;
        let estimates = match dipf_eval::run(&model.filter(self.compute, None)?, self.validation.series(), seed) {
            Err(DataError::Step(failure)) => {
                self.observer.warn(format!("validation at step {} failed: {failure}", record.step));
                return Ok(());
            }
            estimates => estimates?,
        };
        let scores = dipf_eval::scores_of(self.validation, &estimates);
        let mut validation = Validation::default();
        validation.step = record.step;
        validation.rmse = scores.rmse;
        validation.log_likelihood = scores.log_likelihood;
        validation.coverage = scores.coverage;
        self.observer.notice(Event::Validation(validation));
        let mut profile = self.profile.clone().with_likelihood(self.validation, &estimates);
        if model.config().abilities().tracker {
            let survey = survey::of(model, self.compute, [self.training, self.validation], seed)?;
            profile = profile.of_tracker(survey.findings, survey.misfit);
        }
        model.set_profile(Some(if model.origin().family.is_some() { profile.of_family() } else { profile }));
        let reference = record.history.first().and_then(|first| first.scalars.get(REFERENCE_RMSE)).copied();
        let figures = [
            (VALIDATION_RMSE, scores.rmse),
            (VALIDATION_LOG_LIKELIHOOD, scores.log_likelihood),
            (VALIDATION_COVERAGE, scores.coverage),
            (REFERENCE_RMSE, reference),
        ];
        for (tag, value) in figures {
            if let Some(value) = value {
                scalars.insert(tag.to_owned(), value);
            }
        }
        for (name, value) in model.learned_parameters() {
            scalars.insert(format!("system/{name}"), value);
        }

        let by_rmse = if self.config.select == Select::LogLikelihood { None } else { scores.rmse };
        let score = by_rmse.or(scores.log_likelihood.map(|value| -value));
        if keep || score.zip(record.best).is_none_or(|(score, best)| score < best.score) {
            record.has_gained_nothing &= keep;
            record.best = score.map(|score| Best { step: record.step, score });
            *best = model.clone();
        }
        Ok(())
    }

    fn log(&mut self, mut scalars: Scalars) -> Result<()> {
        scalars.retain(|_, value| value.is_finite());
        let entry = LogEntry { step: self.state.record.step, scalars };
        self.events.append(&entry)?;
        self.state.record.history.push(entry);
        Ok(())
    }

    /// The state is one file, and goes last: whatever a kill leaves, the checkpoints are whole
    /// and a resumed run writes them again.
    fn save(&mut self) -> Result<()> {
        self.state.record.seconds += std::mem::replace(&mut self.saved, Instant::now()).elapsed().as_secs_f64();
        self.state.best.save(self.folder.join("best"))?;
        self.state.model.save(self.folder.join("last"))?;
        self.state.save(&self.folder.join(STATE))
    }
}
