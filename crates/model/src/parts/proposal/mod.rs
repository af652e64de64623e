//! How the next x̂ of each particle is drawn.

mod flow;
mod forward_filter;
mod gaussian;
mod joint;
mod linear;
mod look_ahead;
mod memory;
mod neural;

use crate::batch::{LabelledBatch, StepInput};
use crate::device::Compute;
use crate::error::Result;
use crate::nn::Builder;
use crate::particles::{Cloud, FilterContext};
use burn::tensor::Tensor;

config_enum! {
    /// The `[model.proposal]` table.
    ProposalConfig: ProposalInit {
        Gaussian(gaussian::GaussianProposalConfig),
        Joint(joint::JointConfig),
        Flow(flow::FlowProposalConfig),
        ForwardFilter(forward_filter::ForwardFilterConfig),
        Linear(linear::LinearProposalConfig),
    }
}

impl Default for ProposalConfig {
    fn default() -> Self {
        Self::Gaussian(gaussian::GaussianProposalConfig::default())
    }
}

pub trait ProposalInit {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>>;

    /// Its settings, if it is the locally linear one.
    fn as_linear(&self) -> Option<&linear::LinearProposalConfig> {
        None
    }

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
    /// The labels with their missing components drawn, if it can draw them.
    pub completed: Option<Tensor<3>>,
}

/// Whether a step is predicted from the labels before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Forcing {
    Teacher,
    /// From the actions alone, as when filtering.
    Free,
}

pub trait Proposal: Send + Sync {
    /// How many numbers a particle carries besides x̂. All start at zero.
    fn carried(&self) -> usize;

    /// Whether a particle depends on its parent, so that later actions tell of earlier ones.
    fn sees_parent(&self) -> bool {
        true
    }

    /// The cloud, moved with the action in view and weighted to stand for the same law.
    fn look_ahead(&self, _cloud: &Cloud, _input: &StepInput, _compute: &Compute) -> Option<Cloud> {
        None
    }

    fn propose(&self, parents: Tensor<3>, input: &StepInput, context: &mut FilterContext) -> Result<Proposed>;

    /// The labels' negative log-density, with the labels before them in place of particles.
    /// `None` if it has nothing to learn from labels.
    fn teacher_forced_nll(&self, _labelled: &LabelledBatch) -> Option<TeacherForced> {
        None
    }

    /// The exact negative log-likelihood of each row's action and label, if both parts are linear.
    fn kalman_nll(&self, _labelled: &LabelledBatch, _forcing: Forcing) -> Option<Tensor<3>> {
        None
    }
}
