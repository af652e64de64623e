//! The terms of a stage's loss, on one thread's share of a batch.

use crate::config::{Stage, StageKind};
use crate::error::Result;
use burn::tensor::Tensor;
use dipf_model::{Compute, FilterModule, LossSum, Rollout, SinkhornStats, TrainingWindow};

/// The state's likelihood has Student-t tails, so that one lost track does not swamp a batch.
const STATE_DOF: f64 = 8.0;
/// In squared scales. It keeps the state's likelihood finite for a collapsed cloud.
const LEAST_VARIANCE: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LossTerm {
    /// In units of the scale of x̂.
    Rmse,
    StateNll,
    /// The negative ELBO per step.
    Elbo,
    Individual,
    Kalman,
    KernelNll,
    Resampler,
    Calibration,
    /// Logged, but no loss.
    Ess,
}

impl LossTerm {
    pub fn tag(self) -> &'static str {
        match self {
            Self::Rmse => "loss/rmse",
            Self::StateNll => "loss/state_nll",
            Self::Elbo => "loss/elbo",
            Self::Individual => "loss/individual",
            Self::Kalman => "loss/kalman",
            Self::KernelNll => "loss/kernel_nll",
            Self::Resampler => "loss/resampler",
            Self::Calibration => "loss/calibration",
            Self::Ess => "filter/ess",
        }
    }

    pub fn weight(self, stage: &Stage) -> f64 {
        match self {
            Self::Rmse => stage.losses.rmse,
            Self::StateNll => stage.losses.state_nll,
            Self::Elbo => stage.losses.elbo,
            Self::Individual => stage.losses.individual,
            Self::Kalman => stage.losses.kalman,
            Self::KernelNll => stage.losses.kernel_nll,
            Self::Resampler | Self::Calibration => 1.0,
            Self::Ess => 0.0,
        }
    }

    /// The term's value from its mean over the whole batch, and its derivative by that mean.
    pub fn of_mean(self, mean: f64) -> [f64; 2] {
        if self == Self::Rmse { [mean.sqrt(), 0.5 / mean.sqrt().max(1e-12)] } else { [mean, 1.0] }
    }
}

/// One term's sum over a shard.
pub struct TermSum {
    pub term: LossTerm,
    pub tensor: Tensor<1>,
    pub value: f64,
    pub count: usize,
}

/// One thread's part of a batch, after its forward pass.
pub struct Shard {
    pub module: FilterModule,
    pub sums: Vec<TermSum>,
    pub transport: SinkhornStats,
}

impl Shard {
    /// The filter runs over `filtered`, and the parts are fitted on `teacher_forced`. Either may be empty.
    pub fn forward(
        module: FilterModule,
        stage: &Stage,
        filtered: &[TrainingWindow],
        teacher_forced: &[TrainingWindow],
    ) -> Result<Self> {
        let mut totals = Vec::new();
        let mut transport = SinkhornStats::default();
        if stage.kind == StageKind::Resampler {
            totals.push((LossTerm::Resampler, module.resampler_loss(filtered, stage.particles)?));
        } else if stage.kind == StageKind::Calibration {
            totals.push((LossTerm::Calibration, module.calibration_loss(filtered, stage.particles)?));
        } else if !filtered.is_empty() {
            let rollout = module.rollout(filtered, stage.unroll())?;
            if stage.losses.rmse > 0.0 {
                totals.push((LossTerm::Rmse, squared_error(&rollout)));
            }
            if stage.losses.state_nll > 0.0 {
                totals.push((LossTerm::StateNll, state_nll(&rollout)));
            }
            if let Some(evidence) = rollout.evidence
                && stage.losses.elbo > 0.0
            {
                totals.push((LossTerm::Elbo, LossSum { sum: evidence.sum.neg(), ..evidence }));
            }
            if let Some(kernel_nll) = rollout.kernel_nll
                && stage.losses.kernel_nll > 0.0
            {
                totals.push((LossTerm::KernelNll, kernel_nll));
            }
            totals.push((LossTerm::Ess, rollout.ess));
            transport = rollout.transport;
        }
        match [stage.losses.individual > 0.0, stage.losses.kalman > 0.0] {
            [true, true] => {
                let [individual, kalman] = module.individual_and_kalman_losses(teacher_forced)?;
                totals.extend([(LossTerm::Individual, individual), (LossTerm::Kalman, kalman)]);
            }
            [true, false] => totals.push((LossTerm::Individual, module.individual_loss(teacher_forced)?)),
            [false, true] => totals.push((LossTerm::Kalman, module.kalman_loss(teacher_forced)?)),
            [false, false] => {}
        }
        let mut sums = Vec::new();
        for (term, LossSum { sum, count }) in totals {
            sums.push(TermSum { term, value: Compute::read(&sum)?[0], tensor: sum, count });
        }
        Ok(Self { module, sums, transport })
    }

    /// The gradient of its sums, each times its factor.
    pub fn backward(self, factors: &[f64]) -> Result<Vec<f32>> {
        let terms = self.sums.into_iter().zip(factors).filter(|(sum, _)| sum.term != LossTerm::Ess);
        let loss = terms.map(|(sum, &factor)| sum.tensor * factor).reduce(|a, b| a + b);
        Ok(self.module.gradient(&loss.expect("a checked stage has a loss"))?)
    }
}

/// Σ ‖x̂ − mean‖² in the data's units, over the sum of the squared scales.
fn squared_error(rollout: &Rollout) -> LossSum {
    let shares = (rollout.scales.clone() / rollout.scales.clone().max_dim(2)).square();
    LossSum {
        sum: (rollout.errors.clone().square() * (shares.clone() / shares.sum_dim(2))).sum(),
        count: rollout.labels,
    }
}

/// The negative log-density of each component's label, given the posterior's mean and variance.
///
/// It is a Student-t with ν degrees of freedom and variance v, less its constant:
/// ½ log v + ½ (ν + 1) log(1 + e² / ((ν − 2) v)).
fn state_nll(rollout: &Rollout) -> LossSum {
    let variances = rollout.variances.clone() + LEAST_VARIANCE;
    let surprise = (rollout.errors.clone().square() / (variances.clone() * (STATE_DOF - 2.0))).log1p();
    let terms = (variances.log() + surprise * (STATE_DOF + 1.0)) * rollout.labelled.clone() * 0.5;
    LossSum { sum: terms.sum(), count: rollout.entries }
}
