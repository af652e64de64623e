//! How the next x̂ of each particle is drawn.

mod flow;
mod forward_filter;
mod gaussian;
mod joint;
mod memory;
mod neural;

use crate::batch::{LabelledBatch, StepInput};
use crate::error::Result;
use crate::nn::Builder;
use crate::particles::FilterContext;
use burn::tensor::Tensor;

config_enum! {
    /// The `[model.proposal]` table.
    ProposalConfig: ProposalInit {
        Gaussian(gaussian::GaussianProposalConfig),
        Joint(joint::JointConfig),
        Flow(flow::FlowProposalConfig),
        ForwardFilter(forward_filter::ForwardFilterConfig),
    }
}

impl Default for ProposalConfig {
    fn default() -> Self {
        Self::Gaussian(gaussian::GaussianProposalConfig::default())
    }
}

pub trait ProposalInit {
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
pub struct TeacherForced {
    /// The negative log-density of each label given the one before: `[rows, 1, 1]`.
    pub nll: Tensor<3>,
    /// The particle that the labels so far amount to, before each row.
    pub parents: Tensor<3>,
}

pub trait Proposal: Send + Sync {
    /// How many numbers a particle carries besides x̂. All start at zero.
    fn carried(&self) -> usize;

    fn propose(&self, parents: Tensor<3>, input: &StepInput, context: &mut FilterContext) -> Result<Proposed>;

    /// The labels' negative log-density, with the labels before them in place of particles.
    /// `None` if it has nothing to learn from labels.
    fn teacher_forced_nll(&self, _lesson: &LabelledBatch) -> Option<TeacherForced> {
        None
    }
}
