//! The terms of a stage's loss, on one thread's share of a batch.

use crate::config::{Stage, StageKind};
use crate::error::Result;
use burn::tensor::Tensor;
use dipf_model::{Compute, Network, Outcome, Piece, Total, TransportTally};

/// The state's likelihood has Student-t tails, so that one lost track does not swamp a batch.
const STATE_DOF: f64 = 8.0;
/// In squared scales. It keeps the state's likelihood finite for a collapsed cloud.
const LEAST_VARIANCE: f64 = 1e-6;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Term {
    /// In units of the scale of x̂.
    Rmse,
    StateNll,
    /// The negative ELBO per step.
    Elbo,
    Individual,
    Resampler,
    /// Logged, but no loss.
    Ess,
}

impl Term {
    pub fn tag(self) -> &'static str {
        match self {
            Self::Rmse => "loss/rmse",
            Self::StateNll => "loss/state_nll",
            Self::Elbo => "loss/elbo",
            Self::Individual => "loss/individual",
            Self::Resampler => "loss/resampler",
            Self::Ess => "filter/ess",
        }
    }

    pub fn weight(self, stage: &Stage) -> f64 {
        match self {
            Self::Rmse => stage.losses.rmse,
            Self::StateNll => stage.losses.state_nll,
            Self::Elbo => stage.losses.elbo,
            Self::Individual => stage.losses.individual,
            Self::Resampler => 1.0,
            Self::Ess => 0.0,
        }
    }

    /// The term's value from its mean over the whole batch, and its derivative by that mean.
    pub fn of_mean(self, mean: f64) -> [f64; 2] {
        if self == Self::Rmse { [mean.sqrt(), 0.5 / mean.sqrt().max(1e-12)] } else { [mean, 1.0] }
    }
}

/// One term's sum over a share of the batch.
pub struct Sum {
    pub term: Term,
    pub tensor: Tensor<1>,
    pub value: f64,
    pub count: usize,
}

/// A share's forward pass.
pub struct Share {
    pub network: Network,
    pub sums: Vec<Sum>,
    pub transport: TransportTally,
}

impl Share {
    /// The filter runs over `filtered`, and the parts are fitted on `taught`. Either may be empty.
    pub fn forward(network: Network, stage: &Stage, filtered: &[Piece], taught: &[Piece]) -> Result<Self> {
        let mut totals = Vec::new();
        let mut transport = TransportTally::default();
        if stage.kind == StageKind::Resampler {
            totals.push((Term::Resampler, network.misfit_of_resampler(filtered, stage.particles)?));
        } else if !filtered.is_empty() {
            let outcome = network.unroll(filtered, stage.unroll())?;
            totals.extend((stage.losses.rmse > 0.0).then(|| (Term::Rmse, squared_error(&outcome))));
            totals.extend((stage.losses.state_nll > 0.0).then(|| (Term::StateNll, state_nll(&outcome))));
            let evidence = outcome.evidence.filter(|_| stage.losses.elbo > 0.0);
            totals.extend(evidence.map(|total| (Term::Elbo, Total { sum: total.sum.neg(), ..total })));
            totals.push((Term::Ess, outcome.ess));
            transport = outcome.transport;
        }
        if !taught.is_empty() {
            totals.push((Term::Individual, network.misfit_of_parts(taught)?));
        }
        let read = |(term, Total { sum, count })| Ok(Sum { term, value: Compute::read(&sum)?[0], tensor: sum, count });
        Ok(Self { network, sums: totals.into_iter().map(read).collect::<Result<_>>()?, transport })
    }
}

fn squared_error(outcome: &Outcome) -> Total {
    let shares = (outcome.scales.clone() / outcome.scales.clone().max_dim(2)).square();
    Total { sum: (outcome.errors.clone().square() * (shares.clone() / shares.sum_dim(2))).sum(), count: outcome.labels }
}

/// The negative log-density of each component's label, given the posterior's mean and variance.
fn state_nll(outcome: &Outcome) -> Total {
    let variances = outcome.variances.clone() + LEAST_VARIANCE;
    let surprise = (outcome.errors.clone().square() / (variances.clone() * (STATE_DOF - 2.0))).log1p();
    let terms = (variances.log() + surprise * (STATE_DOF + 1.0)) * outcome.labelled.clone() * 0.5;
    Total { sum: terms.sum(), count: outcome.labels * outcome.errors.dims()[2] }
}
