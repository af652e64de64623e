//! How the next x̂ of each particle is drawn.

mod flow;
mod forward_filter;
mod gaussian;
mod joint;
mod memory;
mod neural;

use crate::error::Result;
use crate::lesson::Lesson;
use crate::pass::Pass;
use crate::{Builder, Frame};
use burn::tensor::Tensor;

menu! {
    /// The `[model.proposal]` table.
    ProposalConfig: Recipe {
        Gaussian(gaussian::Settings),
        Joint(joint::Settings),
        Flow(flow::Settings),
        ForwardFilter(forward_filter::Settings),
    }
}

impl Default for ProposalConfig {
    fn default() -> Self {
        Self::Gaussian(gaussian::Settings::default())
    }
}

pub trait Recipe {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>>;

    /// Whether it is the system's own model, and not a network.
    fn is_known(&self) -> bool {
        false
    }
}

pub struct Proposed {
    /// `[batch, particles, x̂ and what is carried]`.
    pub particles: Tensor<3>,
    /// log(transition / proposal), unless that is zero with its gradient: `[batch, particles, 1]`.
    pub log_correction: Option<Tensor<3>>,
}

/// A proposal's fit to labelled steps.
pub struct Taught {
    /// The negative log-density of each label given the one before: `[rows, 1, 1]`.
    pub misfit: Tensor<3>,
    /// The particle that the labels so far amount to, before each row.
    pub parents: Tensor<3>,
}

pub trait Proposal: Send + Sync {
    /// How many numbers a particle carries besides x̂. All start at zero.
    fn carried(&self) -> usize;

    fn propose(&self, parents: Tensor<3>, now: &Frame, pass: &mut Pass) -> Result<Proposed>;

    /// `None` if it has nothing to learn from labels.
    fn teach(&self, _lesson: &Lesson) -> Option<Taught> {
        None
    }
}
