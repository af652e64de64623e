//! How well each particle explains the action.

mod categorical;
mod custom;
mod known;
mod linear;
mod normalised;
mod score;
mod similarity;

pub(crate) use categorical::Categorical;

use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::{Builder, Tails};
use burn::tensor::Tensor;

config_enum! {
    /// The `[model.likelihood]` table.
    LikelihoodConfig: LikelihoodInit {
        Gaussian(normalised::GaussianLikelihoodConfig),
        StudentT(normalised::StudentTConfig),
        Flow(normalised::FlowLikelihoodConfig),
        Mixture(normalised::MixtureLikelihoodConfig),
        Linear(linear::LinearLikelihoodConfig),
        Known(known::KnownConfig),
        Score(score::ScoreConfig),
        Similarity(similarity::SimilarityConfig),
        Custom(custom::CustomConfig),
    }
}

impl Default for LikelihoodConfig {
    fn default() -> Self {
        Self::StudentT(normalised::StudentTConfig::default())
    }
}

impl LikelihoodConfig {
    pub(crate) fn linear(gaussian: bool) -> Self {
        Self::Linear(linear::LinearLikelihoodConfig { gaussian })
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum LikelihoodForm {
    /// A learned density of the action.
    Normalised,
    /// A learned density whose mean is linear in the particle.
    Linear,
    /// A learned number that ranks particles, but is no density.
    Score,
    /// The system's own density.
    Known,
}

pub trait LikelihoodInit {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>>;

    fn form(&self) -> LikelihoodForm;

    /// What a [`LikelihoodForm::Linear`] makes of its noise.
    fn tails(&self) -> Tails {
        Tails::Learned
    }

    /// Whether it can use an action of which some components are missing.
    fn marginalises(&self) -> bool {
        false
    }
}

/// The density of the action, given the attacker's estimate.
pub trait Likelihood: Send + Sync {
    /// The log-density of [`StepInput::action`] for each of the scaled `estimates`:
    /// `[batch, particles, x̂]` → `[batch, particles, 1]`.
    ///
    /// # Errors
    /// If the device fails. An error ends the run.
    fn log_likelihood(&self, estimates: Tensor<3>, input: &StepInput) -> Result<Tensor<3>>;

    /// What draws actions from it, if anything can.
    #[doc(hidden)]
    fn sampler(&self) -> Option<&dyn ActionSampler> {
        None
    }
}

/// Draws scaled actions with the mean and the variance that a likelihood gives them.
pub trait ActionSampler {
    /// Whether a draw picks a component of a mixture.
    fn has_choice(&self) -> bool {
        false
    }

    /// `noise` is `[batch, copies · particles, _]`, and the first `copies` draws are of the first particle.
    fn sample(&self, particles: Tensor<3>, input: &StepInput, noise: Tensor<3>) -> Tensor<3>;
}

/// Each particle's numbers, as many times in a row as it takes to match `noise`.
fn repeated(values: Tensor<3>, noise: &Tensor<3>) -> Tensor<3> {
    let [batch, count, width] = values.dims();
    let draws = noise.dims()[1];
    values
        .reshape([batch * count, 1, width])
        .expand([batch * count, draws / count, width])
        .reshape([batch, draws, width])
}

/// Makes a user's own likelihood from the weights that the builder hands it.
pub type BuildLikelihood = fn(&mut Builder) -> Result<Box<dyn Likelihood>>;
