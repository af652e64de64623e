//! An action that is locally linear in the particle, with noise that learns its own tails.

use super::{ActionSampler, Likelihood, LikelihoodForm, LikelihoodInit, repeated};
use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::traced_sensor::{LinearShape, Measurement, TapeShelf, read_matrix};
use crate::nn::{Builder, LinearSensor, Linearisation, Start, Tails};
use crate::ops::{columns, flat, for_each_particle};
use burn::tensor::Tensor;
use dipf_systems::Tape;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LinearLikelihoodConfig {
    /// Whether the noise has no outliers, so that a surprising action is put down to x̂.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) gaussian: bool,
}

impl LikelihoodInit for LinearLikelihoodConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        Ok(Box::new(LinearSensor::new(builder, builder.widths().estimate, Start::NearResting, self.tails())?))
    }

    fn tails(&self) -> Tails {
        if self.gaussian { Tails::Gaussian } else { Tails::Learned }
    }

    fn form(&self) -> LikelihoodForm {
        LikelihoodForm::Linear
    }

    fn marginalises(&self) -> bool {
        true
    }
}

/// From a particle and the measurements to its log-likelihood.
fn trace(shape: LinearShape) -> Tape {
    Tape::trace(|tracer| {
        let state = read_matrix(tracer, shape.dimension, 1);
        vec![Measurement::read_all(tracer, shape).iter().map(|each| each.log_density(&state)).sum()]
    })
}

impl Likelihood for LinearSensor {
    fn log_likelihood(&self, particles: Tensor<3>, input: &StepInput) -> Result<Tensor<3>> {
        let measurements = input.measurements(self);
        if let Some(shape) = self.traced {
            static TAPES: TapeShelf<Tape> = TapeShelf::new();
            return Ok(for_each_particle(&TAPES.get(shape, trace), &[particles, flat(measurements)], &self.compute));
        }
        let local = Linearisation::of(&measurements);
        let mut terms = local.log_densities(local.residuals(particles));
        if let Some(presence) = input.gaps() {
            terms = terms * presence;
        }
        Ok(terms.sum_dim(2))
    }

    fn sampler(&self) -> Option<&dyn ActionSampler> {
        Some(self)
    }
}

impl ActionSampler for LinearSensor {
    fn sample(&self, particles: Tensor<3>, input: &StepInput, noise: Tensor<3>) -> Tensor<3> {
        let local = Linearisation::of(&input.measurements_of(self, input.action().zeros_like()));
        let means = local.residuals(particles).neg();
        let usual = columns(local.variances.clone(), 0, 1);
        let outlying = columns(local.variances.clone(), 1, 1);
        let variances = usual.clone() + (outlying - usual) / (local.logits.neg().exp() + 1.0);
        repeated(means, &noise) + noise * variances.sqrt().transpose()
    }
}
