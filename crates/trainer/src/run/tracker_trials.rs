//! Picks a tracker's optional parts: each is added in turn, and stays if the held-out actions are more likely with it.

use super::likelihoods::{gain, terms};
use super::{Ending, Run};
use crate::config::{Config, Stage};
use crate::error::Result;
use dipf_data::{Dataset, Observer, Series};
use dipf_model::Model;
use dipf_systems::SystemSource;
use std::collections::{BTreeMap, BTreeSet};

/// A trial takes this share of the steps.
const TRIAL_SHARE: usize = 3;
/// At most about as many rows judge it.
const JUDGED_ROWS: usize = 10_000;
/// A part stays if it adds so much to their log-likelihood, which few rows seldom do by chance,
const LEAST_GAIN: f64 = 2.0;
/// and so much for each row, which is about how far two trials of one design differ.
const LEAST_GAIN_PER_ROW: f64 = 0.002;
/// The weights have a Gaussian prior of this precision about the rough system. It keeps a short log from teaching
/// that the attacker never misses.
const PRIOR_PRECISION: f64 = 4.0;
/// A trial is short, so its steps are this much longer.
const TRIAL_PACE: f64 = 1.5;

#[derive(Debug, Clone, Copy)]
enum Addition {
    Tuning,
    Memory,
    /// Those of the system that f, h or g read.
    Parameters,
}

impl Addition {
    /// The parameters come first, since a memory could hide a wrong one.
    const ALL: [Self; 3] = [Self::Parameters, Self::Tuning, Self::Memory];

    fn name(self) -> &'static str {
        match self {
            Self::Tuning => "a tuning",
            Self::Memory => "a memory",
            Self::Parameters => "the system's parameters",
        }
    }

    /// A trial leaves a memory further from its end than the other parts, so a slight lead is enough.
    fn least_gain(self, rows: usize) -> f64 {
        match self {
            Self::Memory => LEAST_GAIN,
            Self::Tuning | Self::Parameters => LEAST_GAIN + LEAST_GAIN_PER_ROW * rows as f64,
        }
    }

    /// `None` if there is nothing to add.
    fn to(self, config: &Config, rough: &SystemSource) -> Result<Option<Config>> {
        let config = config.clone();
        Ok(match self {
            Self::Tuning => Some(config.set("model.proposal.tuning=true")?),
            Self::Memory => Some(config.set("model.proposal.memory=4")?),
            Self::Parameters => {
                let starts: toml::Table =
                    structural_parameters(rough)?.into_iter().map(|(name, start)| (name, start.into())).collect();
                if starts.is_empty() {
                    None
                } else {
                    Some(config.set(&format!("model.learn={}", toml::Value::Table(starts)))?)
                }
            }
        })
    }
}

/// A parameter is learned by factors, so one that is zero stays so.
fn structural_parameters(rough: &SystemSource) -> Result<BTreeMap<String, f64>> {
    let mut parameters = rough.parameters()?;
    parameters.retain(|name, value| {
        value.is_normal()
            && rough.equations(std::slice::from_ref(name)).is_ok_and(|equations| equations.is_structural(0))
    });
    Ok(parameters)
}

/// The series that the trials fit, and those that judge them.
struct Sides {
    fitting: Dataset,
    judging: Dataset,
}

impl Sides {
    /// Parts differ mostly on rare lost tracks, and the validation series have too few. So every other training track joins them.
    fn of(training: &Dataset, validation: &Dataset) -> Result<Self> {
        let tracks: BTreeSet<&str> = training.series().iter().map(Series::track).collect();
        let lent: BTreeSet<&str> = tracks.into_iter().skip(1).step_by(2).collect();
        let (lent, kept): (Vec<Series>, Vec<Series>) =
            training.series().iter().cloned().partition(|series| lent.contains(series.track()));
        let judging = Dataset::new(training.layout().clone(), [validation.series(), &lent].concat())?;
        Ok(Self { fitting: Dataset::new(training.layout().clone(), kept)?, judging: judging.first_rows(JUDGED_ROWS) })
    }
}

/// A tracker after its trial.
pub struct TriedTracker {
    pub config: Config,
    pub model: Model,
    parts: Vec<Addition>,
    /// The log-likelihoods of the series that judge it, unless it failed on them.
    terms: Option<Vec<Vec<f64>>>,
}

fn name_of(parts: &[Addition]) -> String {
    let parts: Vec<&str> = parts.iter().map(|part| part.name()).collect();
    if parts.is_empty() { "tracker".into() } else { format!("tracker with {}", parts.join(" and ")) }
}

impl TriedTracker {
    pub fn name(&self) -> String {
        name_of(&self.parts)
    }

    fn beats(&self, other: &Self, addition: Addition) -> bool {
        match (&self.terms, &other.terms) {
            (Some(own), Some(others)) => gain(own, others).total > addition.least_gain(own.iter().map(Vec::len).sum()),
            (own, _) => own.is_some(),
        }
    }
}

impl Run {
    /// The best tracker on the `rough` system, unless the run is stopped first.
    pub(super) fn pick_tracker(&self, rough: &SystemSource, observer: &dyn Observer) -> Result<Option<TriedTracker>> {
        let sides = Sides::of(&self.splits.training, &self.splits.validation)?;
        let mut plain = self.config.with_tracker()?;
        let rows: usize = self.splits.training.series().iter().map(Series::steps).sum();
        plain.stages[0].weight_decay = PRIOR_PRECISION / rows as f64;
        let Some(mut best) = self.try_tracker(plain, Vec::new(), &sides, observer)? else {
            return Ok(None);
        };
        if sides.judging.series().is_empty() {
            return Ok(Some(best));
        }
        for addition in Addition::ALL {
            let Some(config) = addition.to(&best.config, rough)? else { continue };
            let Some(tried) = self.try_tracker(config, [&best.parts[..], &[addition]].concat(), &sides, observer)?
            else {
                return Ok(None);
            };
            if tried.beats(&best, addition) {
                best = tried;
            }
        }
        Ok(Some(best))
    }

    fn try_tracker(
        &self,
        config: Config,
        parts: Vec<Addition>,
        sides: &Sides,
        observer: &dyn Observer,
    ) -> Result<Option<TriedTracker>> {
        let mut model = self.untrained(&config)?;
        let stage = config.stages[0].clone();
        let trial =
            Stage { steps: stage.steps / TRIAL_SHARE, learning_rate: TRIAL_PACE * stage.learning_rate, ..stage };
        Self::announce_trial(&name_of(&parts), trial.steps, observer);
        if self.try_out(&mut model, &config, &trial, &sides.fitting, observer)? == Ending::Interrupted {
            return Ok(None);
        }
        let terms = terms(&model, &self.compute, sides.judging.series(), self.config.seed().named("trial"));
        Ok(Some(TriedTracker { config, model, parts, terms }))
    }
}
