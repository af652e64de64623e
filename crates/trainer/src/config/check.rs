//! Refuses, before training, a combination that makes no sense.

use super::stage::{Losses, Stage, StageKind};
use super::{Config, Select};
use crate::error::{Result, TrainError, ensure};
use dipf_filters::limits;
use dipf_model::Part;

const MOST_STEPS: usize = 1_000_000_000;
const MOST_SERIES: usize = 1_000_000_000;

impl Config {
    pub(crate) fn check(&self) -> Result<()> {
        let data = &self.data;
        limits::check("data.series", data.series, MOST_SERIES)?;
        limits::check("data.piece", data.piece, limits::STEPS)?;
        ensure((0.0..=0.4).contains(&data.held_out), "data.held_out must be between 0 and 0.4")?;
        ensure(data.folds != 1, "data.folds must be at least 2, or 0 for none")?;
        ensure(self.save_every >= 0.0, "save_every is a number of seconds, and cannot be negative")?;
        ensure(!self.stages.is_empty(), "the config has no stages")?;
        ensure(
            self.select != Select::LogLikelihood || self.model.abilities().evidence,
            "select = \"log-likelihood\" needs a particle filter with a normalised likelihood",
        )?;
        ensure(
            !self.model.abilities().calibrated
                || self.stages.last().is_some_and(|stage| stage.kind == StageKind::Calibration),
            "model.calibrate needs a last stage of kind \"calibration\", or the correction would not fit the filter",
        )?;
        self.check_automatic()?;
        self.each_stage(|number, stage| {
            check_numbers(stage)?;
            self.check_sense(number, stage)
        })
    }

    /// Refuses the stages that need labels, for data that has none.
    pub(crate) fn check_without_labels(&self) -> Result<()> {
        self.each_stage(|_, stage| {
            ensure(
                !stage.needs_labels() || self.model.abilities().tracker && stage.losses.elbo > 0.0,
                "all losses but the ELBO need labels, and no training row has its `xhat_` values; \
                 add some, or give a rough system to learn a tracker on, as the preset fielded-radar does",
            )
        })
    }

    /// Names the stage in whatever `check` refuses.
    pub(crate) fn each_stage(&self, check: impl Fn(usize, &Stage) -> Result<()>) -> Result<()> {
        for (number, stage) in self.stages.iter().enumerate() {
            let named = |cause| TrainError::Refused(format!("stages.{number} ({}): {cause}", stage.kind));
            check(number, stage).map_err(named)?;
        }
        Ok(())
    }

    fn check_sense(&self, number: usize, stage: &Stage) -> Result<()> {
        let can = self.model.abilities();
        let losses = stage.losses;
        match stage.kind {
            StageKind::Individual => {
                ensure(
                    !losses.need_particles() && losses.need_no_particles(),
                    "its only losses are `individual` and `kalman`",
                )?;
            }
            StageKind::Calibration => {
                ensure(can.calibrated, "there is nothing to train; set model.calibrate = true")?;
                ensure(losses == Losses::default(), "it has its own loss, and takes no other")?;
            }
            StageKind::Resampler => {
                ensure(can.learned_resampler, "only the `transformer` resampler has anything to pre-train")?;
                ensure(losses == Losses::default(), "it has its own loss, and takes no other")?;
            }
            StageKind::EndToEnd => {
                ensure(losses.need_particles(), "it needs one of the losses rmse, state_nll, kernel_nll and elbo")?
            }
        }
        ensure(
            losses.individual == 0.0 || can.teachable,
            "the `individual` loss fits a learned proposal, and this model has none; train it end to end without that loss",
        )?;
        ensure(
            losses.elbo == 0.0 || can.evidence,
            "the ELBO needs a normalised likelihood; an unnormalised score could raise it without bound, and a GRU has none",
        )?;
        ensure(
            losses.kalman == 0.0 || can.kalman,
            "the `kalman` loss needs the `linear` proposal and the `linear` likelihood",
        )?;
        ensure(
            losses.kernel_nll == 0.0 || can.kernel,
            "the `kernel_nll` loss needs the `kernel` resampler, whose bandwidths it uses",
        )?;
        let keeps_a_trained_part = (number > 0 || self.start_from.is_some())
            && stage.freeze.iter().any(|part| matches!(part, Part::Proposal | Part::Likelihood));
        ensure(
            losses.elbo == 0.0 || losses.need_labels() || can.pinned || keeps_a_trained_part,
            "the ELBO alone does not pin x̂ down, since any relabelling of x̂ explains the actions as well; use the \
             `known` likelihood, keep a supervised loss, or freeze a part that is already trained",
        )
    }
}

fn check_numbers(stage: &Stage) -> Result<()> {
    limits::check("steps", stage.steps, MOST_STEPS)?;
    limits::check("validations", stage.validations, MOST_STEPS)?;
    limits::check("batch", stage.batch, MOST_SERIES)?;
    limits::check("particles", stage.particles, limits::PARTICLES)?;
    let Losses { rmse, state_nll, elbo, individual, kalman, kernel_nll } = stage.losses;
    let is_size = |value: &f64| (0.0..f64::INFINITY).contains(value);
    ensure(
        [rmse, state_nll, elbo, individual, kalman, kernel_nll].iter().all(is_size),
        "a loss's weight must be finite and not negative",
    )?;
    ensure(is_size(&stage.learning_rate) && stage.learning_rate > 0.0, "learning_rate must be positive and finite")?;
    ensure(is_size(&stage.weight_decay), "weight_decay must be finite and not negative")?;
    ensure((0.0..=1.0).contains(&stage.blank), "blank is a share of the windows, between 0 and 1")?;
    ensure(is_size(&stage.clip), "clip must be finite and not negative; 0 turns it off")
}
