//! The training loop.

use super::{Ending, Event, Run, has_labels};
use crate::board::Board;
use crate::config::{Config, Select, StageKind};
use crate::error::{Result, TrainError};
use crate::evaluation::{REFERENCE_RMSE, VALIDATION_LOG_LIKELIHOOD, VALIDATION_RMSE};
use crate::folder::{Folder, STATE};
use crate::optimiser;
use crate::progress::{Best, Place, Progress, Record};
use crate::step::{Scalars, Stepper};
use dipf_data::{DataError, Dataset};
use dipf_filters::{InverseKind, KnownModel, Seed};
use dipf_model::Compute;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Instant;

/// So many skipped steps in a row end the run.
const LONGEST_STREAK: usize = 20;
/// About as many steps of each stage are logged.
const LOGGED_STEPS: usize = 400;

impl Run {
    /// Takes the remaining steps. Once `stop` is set it saves, and returns after the current one.
    pub fn train(&mut self, stop: &AtomicBool, tell: &mut dyn FnMut(Event)) -> Result<Ending> {
        self.splits.notes.drain(..).for_each(|note| tell(Event::Note(note)));
        let Self { config, compute, splits, folder, progress } = self;
        if progress.ledger.threads != rayon::current_num_threads() {
            let threads = progress.ledger.threads;
            tell(Event::Note(format!(
                "the run began with --threads {threads}; with another number its sums round differently"
            )));
        }
        let board = Board::new(&folder.join("tensorboard"), &progress.ledger.history)?;
        let stepper = Stepper::new(config, &splits.training, compute);
        let validation = &splits.validation;
        let mut session = Session { config, compute, validation, folder, progress, board, tell, saved: Instant::now() };
        session.begin()?;
        let first = session.progress.ledger.step;
        while let Some(place) = config.place(session.progress.ledger.step) {
            if stop.load(Ordering::Relaxed) {
                session.save()?;
                return Ok(Ending::Interrupted);
            }
            if place.done == 0 || session.progress.ledger.step == first {
                let name = format!("stage {} ({})", place.number, place.stage.kind);
                (session.tell)(Event::Stage { name, done: place.done, steps: place.stage.steps });
            }
            session.step(&stepper, &place)?;
        }
        Ok(Ending::Finished)
    }
}

struct Session<'a> {
    config: &'a Config,
    compute: &'a Compute,
    validation: &'a Dataset,
    folder: &'a Folder,
    progress: &'a mut Progress,
    board: Board,
    tell: &'a mut dyn FnMut(Event),
    saved: Instant,
}

impl Session<'_> {
    fn seed(&self) -> Seed {
        Seed::new(self.config.seed).named("validation")
    }

    /// Scores the untrained model and the paper's I-PF, unless an earlier job has.
    fn begin(&mut self) -> Result<()> {
        if self.progress.ledger.history.is_empty() {
            let mut scalars = Scalars::new();
            if let Some(source) = self.progress.model.origin().system.as_ref().filter(|_| has_labels(self.validation)) {
                let ipf = KnownModel::new(source.build()?, InverseKind::Ipf.into())?;
                let rmse = dipf_eval::scores(&ipf, self.validation, self.seed()).ok().and_then(|scores| scores.rmse);
                scalars.extend(rmse.map(|rmse| (REFERENCE_RMSE.to_owned(), rmse)));
            }
            self.validate(&mut scalars, false)?;
            // Random weights set no bar: on heavy tails they can outscore a first stage that is
            // worth building on.
            self.progress.ledger.best.take_if(|_| self.config.start_from.is_none());
            self.record(scalars)?;
        }
        self.save()
    }

    fn step(&mut self, stepper: &Stepper, &Place { number, stage, done }: &Place) -> Result<()> {
        let progress = &mut *self.progress;
        if done == 0 {
            progress.model = progress.best.clone();
            progress.optimiser = optimiser::for_stage(stage);
        }
        let start = Instant::now();
        let mut slope = stepper.slope(&progress.model, stage, progress.ledger.step)?;
        let is_taken = slope.descend(&mut progress.model, &mut *progress.optimiser, stage, stage.rate(done))?;
        let ledger = &mut progress.ledger;
        let done = done + 1;
        ledger.step += 1;
        ledger.stage_seconds[number] += start.elapsed().as_secs_f64();
        ledger.skipped += usize::from(!is_taken);
        ledger.streak = if is_taken { 0 } else { ledger.streak + 1 };
        ledger.capped_transports += slope.transport.capped;
        slope.scalars.insert("optimiser/skipped_steps".to_owned(), ledger.skipped as f64);
        if ledger.streak >= LONGEST_STREAK.min(stage.steps).max(2) {
            return Err(TrainError::Diverged { step: ledger.step, streak: ledger.streak });
        }
        (self.tell)(Event::Step(slope.loss));

        let validates = stage.validates_after(done);
        if validates {
            // Pre-training a resampler need not show in validation, and must be kept all the same.
            self.validate(&mut slope.scalars, stage.kind == StageKind::Resampler)?;
        }
        if validates || done.is_multiple_of(stage.steps.div_ceil(LOGGED_STEPS)) {
            self.record(slope.scalars)?;
        }
        if done == stage.steps {
            self.progress.best.save(self.folder.join(format!("stage-{number}")))?;
        }
        if validates || self.saved.elapsed().as_secs_f64() >= self.config.save_every {
            self.save()?;
        }
        Ok(())
    }

    /// Scores the current model, and keeps it if it is the best so far or `keep` says so.
    fn validate(&mut self, scalars: &mut Scalars, keep: bool) -> Result<()> {
        let seed = self.seed();
        let Progress { ledger, model, best, .. } = &mut *self.progress;
        let scores = match dipf_eval::scores(&model.filter(self.compute, None)?, self.validation, seed) {
            Err(DataError::Step(failure)) => {
                (self.tell)(Event::Note(format!("validation at step {} failed: {failure}", ledger.step)));
                return Ok(());
            }
            scores => scores?,
        };
        let reference = ledger.history.first().and_then(|first| first.scalars.get(REFERENCE_RMSE)).copied();
        let figures = [
            (VALIDATION_RMSE, scores.rmse),
            (VALIDATION_LOG_LIKELIHOOD, scores.log_likelihood),
            ("validation/coverage", scores.coverage),
            (REFERENCE_RMSE, reference),
        ];
        scalars.extend(figures.into_iter().filter_map(|(tag, value)| Some((tag.to_owned(), value?))));
        scalars.extend(model.learned_parameters().into_iter().map(|(name, value)| (format!("system/{name}"), value)));

        let by_rmse = scores.rmse.filter(|_| self.config.select != Select::LogLikelihood);
        let score = by_rmse.or(scores.log_likelihood.map(|value| -value));
        if keep || score.zip(ledger.best).is_none_or(|(score, best)| score < best.score) {
            ledger.best = score.map(|score| Best { step: ledger.step, score });
            *best = model.clone();
        }
        Ok(())
    }

    fn record(&mut self, mut scalars: Scalars) -> Result<()> {
        scalars.retain(|_, value| value.is_finite());
        let record = Record { step: self.progress.ledger.step, scalars };
        self.board.append(&record)?;
        self.progress.ledger.history.push(record);
        Ok(())
    }

    /// The state is one file, and goes last: whatever a kill leaves, the checkpoints are whole
    /// and a resumed run writes them again.
    fn save(&mut self) -> Result<()> {
        self.progress.ledger.seconds += std::mem::replace(&mut self.saved, Instant::now()).elapsed().as_secs_f64();
        self.progress.best.save(self.folder.join("best"))?;
        self.progress.model.save(self.folder.join("last"))?;
        self.progress.save(&self.folder.join(STATE))
    }
}
