//! Picks a structure and its stopping from few series: each fold judges models that were trained without it.
//!
//! A structure climbs its rungs, which are stages, for as long as each one helps and it stays near the lead.

use super::fold_training::FoldTraining;
use super::ladders::{Ladder, ladders};
use super::trials::Entrant;
use super::{Ending, Run};
use crate::error::Result;
use dipf_data::Observer;

/// A rung must bring the RMSE down to this share.
const WORTHWHILE: f64 = 0.995;
/// A structure climbs on only while its RMSE is within this factor of the best.
const NEAR_THE_LEAD: f64 = 1.1;

/// A structure, at the highest rung that has helped.
struct Climber {
    ladder: Ladder,
    training: FoldTraining,
    rmse: f64,
    has_stopped: bool,
}

impl Climber {
    fn weighed_rmse(&self) -> f64 {
        self.rmse * self.ladder.structure.handicap_among_few()
    }

    fn entrant(self) -> Entrant {
        let structure = self.ladder.structure;
        Entrant {
            name: structure.to_string(),
            title: format!("{structure} structure"),
            config: self.ladder.config(self.training.stages),
            rmse: Some(self.rmse),
            handicap: structure.handicap_among_few(),
            folds: Some(self.training),
        }
    }
}

impl Run {
    /// Over all folds.
    fn held_out_rmse(&self, FoldTraining { folds, .. }: &FoldTraining) -> Result<f64> {
        let Some(series) = folds.series() else { return Ok(f64::INFINITY) };
        self.trial_rmse(&folds.filters(&self.trial_filter(&folds.0[0].model)?)?, &series)
    }

    /// Tries its next rung.
    fn climb(&self, climber: &mut Climber, observer: &dyn Observer) -> Result<Ending> {
        let Climber { ladder, training, .. } = &*climber;
        let mut higher = training.clone();
        let name = format!("trial ({}, stage {})", ladder.structure, higher.stages);
        let rung = &ladder.rungs[higher.stages];
        if self.advance_folds(&mut higher, &ladder.config(1), rung, name, observer)? == Ending::Interrupted {
            return Ok(Ending::Interrupted);
        }
        let rmse = self.held_out_rmse(&higher)?;
        let helps = higher.stages == 1 || rmse < WORTHWHILE * climber.rmse;
        climber.has_stopped = !helps || higher.stages == ladder.rungs.len();
        if helps {
            climber.training = higher;
            climber.rmse = rmse;
        }
        Ok(Ending::Finished)
    }

    /// Every structure that can be trained, as high as it has climbed, unless the run is stopped first.
    pub(super) fn cross_validated_entrants(&self, observer: &dyn Observer) -> Result<Option<Vec<Entrant>>> {
        let mut climbers = Vec::new();
        let mut refusal = None;
        for ladder in ladders(&self.config, &self.splits.training) {
            match self.untrained_folds(&ladder.config(1)) {
                Ok(training) => climbers.push(Climber { ladder, training, rmse: f64::INFINITY, has_stopped: false }),
                Err(cause) => {
                    observer.warn(format!("trial ({}) is left out: {cause}", ladder.structure));
                    refusal = Some(cause);
                }
            }
        }
        if let Some(refusal) = refusal.filter(|_| climbers.is_empty()) {
            return Err(refusal);
        }
        while climbers.iter().any(|climber| !climber.has_stopped) {
            let lead = climbers.iter().map(|climber| climber.rmse).fold(f64::INFINITY, f64::min);
            let constants = climbers.iter().filter(|climber| climber.ladder.structure.is_constant());
            let best_constant = constants.map(Climber::weighed_rmse).fold(f64::INFINITY, f64::min);
            for climber in &mut climbers {
                // The constant structures share their corrections, so one of them is enough to try those.
                let is_second = climber.ladder.structure.is_constant() && climber.weighed_rmse() > best_constant;
                climber.has_stopped |= is_second || climber.rmse > NEAR_THE_LEAD * lead;
                if !climber.has_stopped && self.climb(climber, observer)? == Ending::Interrupted {
                    return Ok(None);
                }
            }
        }
        Ok(Some(climbers.into_iter().map(Climber::entrant).collect()))
    }
}
