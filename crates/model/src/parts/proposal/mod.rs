//! How the next x̂ of each particle is drawn.

mod conditioning;
mod first_step;
mod flow;
mod forward_filter;
mod gaussian;
mod guide;
mod joint;
mod known;
mod linear;
mod look_ahead;
mod memory;
mod neural;
mod traced_linear;
mod tracker;

pub(crate) use tracker::{Record, RoughSystem, Tracker, TrackerConfig};

use crate::batch::{LabelledBatch, StepInput};
use crate::device::Compute;
use crate::error::{ModelError, Result};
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
        Known(known::KnownProposalConfig),
        Tracker(TrackerConfig),
    }
}

impl Default for ProposalConfig {
    fn default() -> Self {
        Self::Gaussian(gaussian::GaussianProposalConfig::default())
    }
}

impl ProposalConfig {
    pub(crate) fn linear(memory: usize, constant: bool, label_variance: Option<f64>) -> Self {
        Self::Linear(linear::LinearProposalConfig { memory, constant, label_variance })
    }

    pub(crate) fn without_parent(is_full: bool) -> Self {
        Self::Gaussian(gaussian::GaussianProposalConfig::without_parent(is_full))
    }
}

pub trait ProposalInit {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>>;

    /// Its settings, if it is the locally linear one.
    fn as_linear(&self) -> Option<&linear::LinearProposalConfig> {
        None
    }

    /// Its settings, if its particles are trackers.
    fn as_tracker(&self) -> Option<&TrackerConfig> {
        None
    }

    /// Whether it is the system's own model, and not a network.
    fn is_known(&self) -> bool {
        false
    }

    /// Whether x̂ follows the system's f, so that it needs neither x nor labels to say what x̂ is.
    fn is_forward(&self) -> bool {
        false
    }
}

pub struct Proposed {
    /// `[batch, particles, x̂ and what is carried]`.
    pub particles: Tensor<3>,
    /// log(transition / proposal), unless that is zero with its gradient: `[batch, particles, 1]`.
    pub log_correction: Option<Tensor<3>>,
}

/// Children, with their log-densities under every parent that they might have had: `[batch, child, candidate]`.
pub struct Pairwise {
    /// Its correction is only the gradient of a discrete choice.
    pub drawn: Proposed,
    pub transition: Tensor<3>,
    /// `None` if it is the transition.
    pub proposal: Option<Tensor<3>>,
}

/// Repeats the rows of both to `[batch, children × candidates, _]`.
fn each_pair(children: Tensor<3>, candidates: Tensor<3>) -> [Tensor<3>; 2] {
    let [batch, count, width] = children.dims();
    let others = candidates.dims()[2];
    [
        children.reshape([batch * count, 1, width]).expand([batch * count, count, width]).reshape([
            batch,
            count * count,
            width,
        ]),
        candidates.reshape([batch, 1, count * others]).expand([batch, count, count * others]).reshape([
            batch,
            count * count,
            others,
        ]),
    ]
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

    /// How many numbers a particle needs within a step on a GPU, if its step is one kernel.
    fn registers(&self, _is_training: bool) -> usize {
        0
    }

    /// Whether a particle depends on its parent, so that later actions tell of earlier ones.
    fn sees_parent(&self) -> bool {
        true
    }

    /// The cloud, moved with the action in view and weighted to stand for the same law.
    fn look_ahead(&self, _cloud: &Cloud, _input: &StepInput, _compute: &Compute) -> Option<Cloud> {
        None
    }

    fn propose(&self, parents: Tensor<3>, input: &StepInput, context: &mut FilterContext) -> Result<Proposed>;

    /// Roughly the numbers that [`propose_pairwise`](Self::propose_pairwise) takes for each pair. `None` if
    /// a child has no density under another's parent.
    fn pair_width(&self) -> Option<usize> {
        None
    }

    /// Draws from the `parents`, which are some of the `candidates`.
    fn propose_pairwise(
        &self,
        _parents: Tensor<3>,
        _candidates: Tensor<3>,
        _input: &StepInput,
        _context: &mut FilterContext,
    ) -> Result<Pairwise> {
        Err(ModelError::Invalid("this proposal has no density".into()))
    }

    /// The labels' negative log-density, with the labels before them in place of particles.
    /// `None` if it has nothing to learn from labels.
    fn teacher_forced_nll(&self, _labelled: &LabelledBatch) -> Option<TeacherForced> {
        None
    }

    /// Each row's dynamics and measurements as [`Kalman`](dipf_kernels::Kalman) takes them, for an action of zero, if
    /// both parts are linear.
    fn coefficients(&self, _input: &StepInput) -> Option<[Tensor<3>; 2]> {
        None
    }

    /// The exact negative log-likelihood of each row's action and label, under each of the `forcings`, if both parts are linear.
    fn kalman_nlls(&self, _labelled: &LabelledBatch, _forcings: &[Forcing]) -> Option<Vec<Tensor<3>>> {
        None
    }
}
