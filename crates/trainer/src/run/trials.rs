//! Picks a structure: each candidate trains briefly, and the validation series judge them.
//!
//! Trials are counted in steps, never in seconds, and the winner starts afresh. So the stored
//! config alone gives the same weights, and a run that was killed during its trials picks the same.

use super::candidates::{Candidate, candidates};
use super::fold_training::FoldTraining;
use super::tracker_trials::TriedTracker;
use super::{Ending, Run, check_stages, survey};
use crate::config::{Config, Stage};
use crate::data::{BatchSampler, has_labels};
use crate::error::Result;
use crate::step::{loss_and_gradient, optimiser_for};
use crate::store::{CONFIG, TrainState};
use dipf_data::statistics::rounded;
use dipf_data::{DataError, Dataset, Event, Observer, Series, files};
use dipf_filters::Estimator;
use dipf_model::{LearnedFilter, Model, ScalingCache, Unroll};
use rayon::prelude::*;
use std::time::Instant;

/// The series on which a trial is judged, at most.
const JUDGED_SERIES: usize = 300;
const JUDGED_PARTICLES: usize = 64;
const JUDGED_PARTICLES_ON_BINS: usize = 512;
/// A trial brings a tracker nearer to its end than the other structures, so it has to lead them by this much.
const TRACKER_HANDICAP: f64 = 1.03;
/// Over n labels, chance moves a ratio of RMSEs by up to this over √n. A tracker whose system fits gets that benefit.
const DOUBT: f64 = 1.8;
/// Trials whose steps take less memory than this run side by side, so that no thread waits for another's shard.
const LIGHT_TRIAL_BYTES: f64 = 32e6;

struct Trial {
    candidate: Candidate,
    model: Model,
}

/// A structure after its trial.
pub(super) struct Entrant {
    pub name: String,
    /// What the run says if it picks this one.
    pub title: String,
    pub config: Config,
    /// Without labels there is none, and no rival either.
    pub rmse: Option<f64>,
    /// What its RMSE is multiplied by in the comparison.
    pub handicap: f64,
    /// Its trial, if that was cross-validated.
    pub folds: Option<FoldTraining>,
}

impl Run {
    /// Every structure that can be trained, after its trial, unless the run is stopped first.
    fn entrants(&self, observer: &dyn Observer) -> Result<Option<Vec<Entrant>>> {
        let is_labelled = has_labels(&self.splits.training);
        let mut entrants = Vec::new();
        let mut refusal = None;
        if let Some(rough) = &self.splits.origin.rough {
            match self.pick_tracker(rough, observer) {
                Ok(Some(tracker)) => entrants.push(self.tracker_entrant(tracker, is_labelled)?),
                Ok(None) => return Ok(None),
                Err(cause) if is_labelled => observer.warn(format!("trial (tracker) is left out: {cause}")),
                Err(cause) => return Err(cause),
            }
        }
        let generic = if is_labelled { candidates(&self.config, &self.splits.training) } else { Vec::new() };
        let mut trials = Vec::new();
        for candidate in generic {
            let name = candidate.structure;
            observer.progress(format!("measuring the data for the {name} structure"));
            // Very wide data may be too much for one structure and not for another.
            match self.untrained(&candidate.config) {
                Ok(model) => trials.push(Trial { candidate, model }),
                Err(cause) => {
                    observer.warn(format!("trial ({name}) is left out: {cause}"));
                    refusal = Some(cause);
                }
            }
        }
        let at_once = if trials.iter().all(|trial| self.is_light(trial)) { trials.len().max(1) } else { 1 };
        for together in trials.chunks_mut(at_once) {
            let names: Vec<String> = together.iter().map(|trial| trial.candidate.structure.to_string()).collect();
            Self::announce_trial(
                &names.join(", "),
                together.iter().map(|trial| trial.candidate.trial.steps).sum(),
                observer,
            );
            let tried = together.par_iter_mut().map(|trial| self.entrant_after(trial, observer));
            let Some(tried) = tried.collect::<Result<Option<Vec<_>>>>()? else { return Ok(None) };
            entrants.extend(tried);
        }
        refusal.filter(|_| entrants.is_empty()).map_or(Ok(Some(entrants)), Err)
    }

    pub(super) fn announce_trial(name: &str, steps: usize, observer: &dyn Observer) {
        observer.notice(Event::Stage { name: format!("trial ({name})"), done: 0, steps });
    }

    fn is_light(&self, Trial { candidate, model }: &Trial) -> bool {
        let steps = BatchSampler::new(&candidate.config, &self.splits.training).longest_window();
        let bytes = model.training_bytes(&self.compute, Unroll { particles: 1, truncate: 0 }, steps);
        !self.compute.is_gpu() && bytes * candidate.trial.batch as f64 <= LIGHT_TRIAL_BYTES
    }

    /// `None` if the run is stopped first.
    fn entrant_after(
        &self,
        Trial { candidate, model }: &mut Trial,
        observer: &dyn Observer,
    ) -> Result<Option<Entrant>> {
        let Candidate { structure, config, trial } = &*candidate;
        if self.try_out(model, config, trial, &self.splits.training, observer)? == Ending::Interrupted {
            return Ok(None);
        }
        Ok(Some(Entrant {
            name: structure.to_string(),
            title: format!("{structure} structure"),
            config: config.clone(),
            rmse: Some(self.judge(model)?),
            handicap: structure.handicap(),
            folds: None,
        }))
    }

    fn tracker_entrant(&self, tracker: TriedTracker, has_rivals: bool) -> Result<Entrant> {
        let mut entrant = Entrant {
            name: "tracker".into(),
            title: tracker.name(),
            config: tracker.config,
            rmse: None,
            handicap: TRACKER_HANDICAP,
            folds: None,
        };
        if has_rivals {
            entrant.rmse = Some(self.judge(&tracker.model)?);
            let sides = [&self.splits.training, &self.splits.validation];
            if survey::of(&tracker.model, &self.compute, sides, self.config.seed())?.misfit.is_none() {
                let labels = self.judged().label_counts().into_iter().max().unwrap_or(1);
                entrant.handicap /= 1.0 + DOUBT / (labels as f64).sqrt();
            }
        }
        Ok(entrant)
    }

    /// Replaces the automatic config by the best candidate's, and stores that.
    pub(super) fn pick(&mut self, observer: &dyn Observer) -> Result<Ending> {
        let start = Instant::now();
        let folds = self.splits.folds.len();
        let entrants = if folds > 0 { self.cross_validated_entrants(observer)? } else { self.entrants(observer)? };
        let Some(entrants) = entrants else { return Ok(Ending::Interrupted) };
        let figure = |entrant: &Entrant| Some(format!("{} {}", entrant.name, rounded(entrant.rmse?)));
        let figures: Vec<String> = entrants.iter().filter_map(figure).collect();
        let reason = match &figures[..] {
            [] => "by the likelihood of held-out actions".into(),
            figures if folds > 0 => format!("RMSE over {folds} folds: {}", figures.join(", ")),
            figures => format!("RMSE after a short trial: {}", figures.join(", ")),
        };
        let weighed = |entrant: &Entrant| entrant.rmse.unwrap_or(0.0) * entrant.handicap;
        let best = entrants.into_iter().min_by(|one, other| weighed(one).total_cmp(&weighed(other)));
        let Entrant { title, config, folds, .. } = best.expect("there is always a candidate");
        self.tried = folds;
        let stages: Vec<String> = config.stages.iter().map(|stage| format!("{} {}", stage.steps, stage.kind)).collect();
        let choice = format!("the {title} ({reason}), with steps: {}", stages.join(", "));
        observer.progress(format!("picked {choice}"));

        let model = self.untrained(&config)?;
        self.state = TrainState::new(&config, &self.splits, model)?;
        self.state.record.choice = Some(choice);
        self.state.record.seconds = start.elapsed().as_secs_f64();
        files::write(&self.folder.join(CONFIG), config.to_toml()?)?;
        self.config = config;
        Ok(Ending::Finished)
    }

    pub(super) fn untrained(&self, config: &Config) -> Result<Model> {
        self.untrained_on(config, &self.splits.training, &self.scalings)
    }

    pub(super) fn untrained_on(&self, config: &Config, training: &Dataset, cache: &ScalingCache) -> Result<Model> {
        config.check()?;
        let mut model =
            Model::with_cache(config.model.clone(), self.splits.origin.clone(), training, config.seed(), cache)?;
        if let Some(layout) = &self.splits.table_layout {
            model.take_units_of(layout);
        }
        check_stages(config, &model, training, Some(&self.compute))?;
        Ok(model)
    }

    /// Trains `model` through its `trial`, unless the run is stopped first.
    pub(super) fn try_out(
        &self,
        model: &mut Model,
        config: &Config,
        trial: &Stage,
        data: &Dataset,
        observer: &dyn Observer,
    ) -> Result<Ending> {
        let sampler = BatchSampler::new(config, data);
        let mut optimiser = optimiser_for(trial);
        for step in 0..trial.steps {
            if observer.should_stop() {
                return Ok(Ending::Interrupted);
            }
            let mut gradient = loss_and_gradient(model, trial, &sampler.batch(trial, step), &self.compute)?;
            gradient.apply(model, &mut *optimiser, trial, trial.rate(step))?;
            observer.notice(Event::Step(gradient.loss));
        }
        Ok(Ending::Finished)
    }

    /// Labelled validation series, or without any there, training ones.
    fn judged(&self) -> Dataset {
        let data = if has_labels(&self.splits.validation) { &self.splits.validation } else { &self.splits.training };
        let is_labelled = |series: &Series| (0..series.steps()).any(|index| series.has_any_label(index));
        data.select((0..data.series().len()).filter(|&i| is_labelled(&data.series()[i])).take(JUDGED_SERIES))
    }

    fn judge(&self, model: &Model) -> Result<f64> {
        self.trial_rmse(&self.trial_filter(model)?, &self.judged())
    }

    pub(super) fn trial_filter(&self, model: &Model) -> Result<LearnedFilter> {
        let particles = if model.layout().bins().is_some() { JUDGED_PARTICLES_ON_BINS } else { JUDGED_PARTICLES };
        Ok(model.filter(&self.compute, Some(particles))?)
    }

    /// A filter that fails on a step has an infinite one.
    pub(super) fn trial_rmse(&self, filter: &dyn Estimator, series: &Dataset) -> Result<f64> {
        match dipf_eval::scores(filter, series, self.config.seed().named("trial")) {
            Err(DataError::Step(_)) => Ok(f64::INFINITY),
            scores => Ok(scores?.rmse.unwrap_or(f64::INFINITY)),
        }
    }
}
