//! How well each particle explains the action.

mod custom;
mod known;
mod normalised;
mod score;
mod similarity;

use crate::error::Result;
use crate::{Builder, Frame};
use burn::tensor::Tensor;

menu! {
    /// The `[model.likelihood]` table.
    LikelihoodConfig: Recipe {
        Gaussian(normalised::Gaussian),
        StudentT(normalised::StudentT),
        Flow(normalised::Flow),
        Known(known::Settings),
        Score(score::Settings),
        Similarity(similarity::Settings),
        Custom(custom::Settings),
    }
}

impl Default for LikelihoodConfig {
    fn default() -> Self {
        Self::StudentT(normalised::StudentT::default())
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// A learned density of the action.
    Normalised,
    /// A learned number that ranks particles, but is no density.
    Score,
    /// The system's own density.
    Known,
}

pub trait Recipe {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>>;

    fn form(&self) -> Form;

    /// Whether it can use an action of which some components are missing.
    fn marginalises(&self) -> bool {
        false
    }
}

/// The density of the action, given the attacker's estimate.
pub trait Likelihood: Send + Sync {
    /// The log-density of [`Frame::action`] for each of the scaled `estimates`:
    /// `[batch, particles, x̂]` → `[batch, particles, 1]`.
    fn log_likelihood(&self, estimates: Tensor<3>, now: &Frame) -> Result<Tensor<3>>;
}

/// Makes a user's own likelihood from the weights that the builder hands it.
pub type BuildLikelihood = fn(&mut Builder) -> Result<Box<dyn Likelihood>>;
