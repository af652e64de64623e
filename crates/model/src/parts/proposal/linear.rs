//! A locally linear transition, sₖ = A sₖ₋₁ + B νₖ + b + G ξ, where s is the scaled x̂ and ν is what
//! is new in the defender's state. That is how a Kalman-type attacker's error moves. One network of
//! the context gives A, B, b and G, once for each series and not for each particle.

use super::conditioning::{Gaussians, log_gaussian};
use super::first_step::FirstStep;
use super::look_ahead::look_ahead;
use super::traced_linear::TracedStep;
use super::{Forcing, Proposal, ProposalInit, Proposed, TeacherForced};
use crate::batch::{LabelledBatch, StepInput};
use crate::device::Compute;
use crate::error::{Result, require};
use crate::nn::{Builder, LinearSensor, Linearisation, Mlp, Start, Widths};
use crate::ops::{columns, kalman_nll};
use crate::particles::{Cloud, FilterContext, NoiseShape};
use burn::tensor::Tensor;
use dipf_filters::limits;
use dipf_kernels::Kalman;
use serde::{Deserialize, Serialize};

/// The variance with which a label is taken to measure x̂, in squared scales. It keeps the loss
/// finite where the attacker moves x̂ within a thin sheet.
const LABEL_VARIANCE: f32 = 1e-4;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LinearProposalConfig {
    /// Components of s that no label names, such as the velocity behind labels of position.
    pub(super) memory: usize,
    /// Whether the matrices start out constant, with a first step of their own.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(super) constant: bool,
    /// In place of [`LABEL_VARIANCE`].
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) label_variance: Option<f64>,
}

impl ProposalInit for LinearProposalConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>> {
        self.beside(None, builder)
    }

    fn as_linear(&self) -> Option<&Self> {
        Some(self)
    }
}

impl LinearProposalConfig {
    /// Whether it has any key that format 4 added.
    pub fn is_of_format_4(&self) -> bool {
        self.constant || self.label_variance.is_some()
    }

    pub(crate) fn start(&self) -> Start {
        if self.constant { Start::Constant } else { Start::NearResting }
    }

    /// The length of s.
    pub fn dimension(&self, widths: Widths) -> Result<usize> {
        limits::check("model.proposal.memory", self.memory.max(1), limits::DIMENSION)?;
        Ok(widths.estimate + self.memory)
    }

    /// The proposal, which is the optimal one if it is given the likelihood's `sensor`.
    pub fn beside(&self, sensor: Option<LinearSensor>, builder: &mut Builder) -> Result<Box<dyn Proposal>> {
        let widths = builder.widths();
        let n = self.dimension(widths)?;
        let scaling = builder.settings.scaling;
        let label_variance = self.label_variance.map_or(LABEL_VARIANCE, |variance| variance as f32);
        require(label_variance.is_normal() && label_variance > 0.0, "model.proposal.label_variance must be above 0")?;
        let mut resting = vec![0.0; 2 * n * n + n + n * scaling.motion.width()];
        for i in 0..n {
            resting[i * n + i] = 0.5 / pace(n);
            resting[n * n + n + i * n + i] = 0.5;
        }

        Ok(Box::new(LinearProposal {
            network: Mlp::starting(
                builder,
                "dynamics",
                widths.context,
                builder.settings.hidden,
                &resting,
                self.start(),
            )?,
            first: self.constant.then(|| FirstStep::new(builder, n)).transpose()?,
            sensor,
            dimension: n,
            memory: self.memory,
            label_variance,
        }))
    }
}

/// What the network's outputs for A are multiplied by. An optimiser moves all n² of them at once,
/// which in many dimensions would make A unstable within a few steps.
fn pace(n: usize) -> f32 {
    (5.0 / n as f32).powi(2).min(1.0)
}

struct LinearProposal {
    network: Mlp,
    /// The likelihood, if that is linear too.
    sensor: Option<LinearSensor>,
    first: Option<FirstStep>,
    dimension: usize,
    memory: usize,
    label_variance: f32,
}

impl LinearProposal {
    /// A, B ν + b and G, side by side as `[rows, 1, _]`.
    fn dynamics(&self, input: &StepInput) -> Tensor<3> {
        input.dynamics(|input| self.find_dynamics(input))
    }

    /// The same, apart.
    fn matrices(&self, input: &StepInput) -> [Tensor<3>; 3] {
        let n = self.dimension;
        let dynamics = self.dynamics(input);
        [(0, n * n), (n * n, n), (n * n + n, n * n)].map(|(start, width)| columns(dynamics.clone(), start, width))
    }

    /// The step as tapes, if it is the optimal proposal's alone, and is small enough.
    fn traced<'a>(&'a self, input: &StepInput) -> Option<TracedStep<'a>> {
        let sensor = self.sensor.as_ref().filter(|_| !input.is_bootstrap && input.bins.is_none())?;
        Some(TracedStep {
            shape: sensor.traced?,
            dynamics: self.dynamics(input),
            measurements: input.measurements(sensor),
            compute: &sensor.compute,
        })
    }

    fn find_dynamics(&self, input: &StepInput) -> Tensor<3> {
        let n = self.dimension;
        let output = self.network.forward_rows(input.context());
        let mut offset = columns(output.clone(), n * n, n);
        if let Some(mut innovations) = input.state_innovations() {
            if let Some(first) = &self.first {
                innovations = first.innovations(innovations, input);
            }
            let [rows, _, states] = innovations.dims();
            let gains = columns(output.clone(), 2 * n * n + n, n * states).reshape([rows, n, states]);
            offset = offset + (gains * innovations).sum_dim(2).reshape([rows, 1, n]);
        }
        let mut root = columns(output.clone(), n * n + n, n * n);
        if let Some(first) = &self.first {
            root = first.root(root, input);
        }
        Tensor::cat(vec![columns(output, 0, n * n) * pace(n), offset, root], 2)
    }

    /// The negative log-likelihood of the `actions`, if there are any, and then of the labels, under each of the `forcings`.
    fn exact_nlls(&self, labelled: &LabelledBatch, actions: Option<Tensor<3>>, forcings: &[Forcing]) -> Vec<Tensor<3>> {
        let [rows, _, labels] = labelled.labels.dims();
        let mut fixed = vec![0.0; labels * self.dimension];
        for i in 0..labels {
            fixed[i * self.dimension + i] = 1.0;
        }
        let constant = |values: Vec<f32>, width: usize| {
            labelled.compute.tensor(values, [1, labels, width]).expand([rows, labels, width])
        };
        let fields = vec![
            constant(fixed, self.dimension),
            labelled.labels.clone().reshape([rows, labels, 1]),
            constant([self.label_variance, self.label_variance, 0.0].repeat(labels), 3),
            labelled.presence.clone().reshape([rows, labels, 1]),
        ];
        let mut measurements = Tensor::cat(fields, 2);
        if let Some(actions) = actions {
            measurements = Tensor::cat(vec![actions, measurements], 1);
        }
        let count = measurements.dims()[1];
        let dynamics = self.dynamics(&labelled.batch.whole());
        let nll = |forcing: &Forcing| {
            let kept = if *forcing == Forcing::Teacher { count } else { count - labels };
            let kalman = Kalman { series: labelled.batch.series, dimension: self.dimension, measurements: count, kept };
            kalman_nll(kalman, dynamics.clone(), measurements.clone())
        };
        forcings.iter().map(nll).collect()
    }
}

impl Proposal for LinearProposal {
    fn carried(&self) -> usize {
        self.memory
    }

    fn look_ahead(&self, cloud: &Cloud, input: &StepInput, compute: &Compute) -> Option<Cloud> {
        if let Some(step) = self.traced(input) {
            return Some(step.look_ahead(cloud));
        }
        // It takes the cloud for Gaussian, and ghosts give it several peaks.
        let local = Linearisation::of(&input.measurements(self.sensor.as_ref().filter(|_| input.bins.is_none())?));
        Some(look_ahead(cloud, self.matrices(input), local, input.presence().transpose(), compute))
    }

    /// Beside a linear likelihood it draws from the optimal proposal, p(sₖ | sₖ₋₁, aₖ) (Doucet,
    /// Godsill and Andrieu, Statistics and Computing 2000). By Bayes' rule, transition over
    /// proposal is then p(aₖ | sₖ₋₁) / p(aₖ | sₖ), both with the Gaussian noise that it assumed.
    fn propose(&self, parents: Tensor<3>, input: &StepInput, context: &mut FilterContext) -> Result<Proposed> {
        let [batch, count, n] = parents.dims();
        let noise = context.noise(count, NoiseShape { normals: n, choice: false });
        if let Some(step) = self.traced(input) {
            return Ok(step.propose(parents, noise));
        }
        let [matrix, offset, root] = self.matrices(input);
        let means = parents.matmul(matrix.reshape([batch, n, n]).transpose()) + offset;
        let mut gaussians = Gaussians { means, root: root.reshape([batch, n, n]) };
        let sensor = match &self.sensor {
            Some(sensor) if !input.is_bootstrap && !input.has_bins_alone() => sensor,
            _ => return Ok(gaussians.draw(noise, input, true, context)),
        };

        let local = Linearisation::of(&input.measurements(sensor));
        let presence = input.presence();
        let mut variances = Vec::new();
        let mut log_ratio = context.compute.zeros([batch, count, 1]);
        for (i, presence) in presence.clone().iter_dim(2).enumerate() {
            let [variance, log_predictive] = gaussians.condition(&local, i, &presence);
            variances.push(variance);
            log_ratio = log_ratio + log_predictive * presence;
        }
        // The ratio below holds only for a Gaussian, so there is no jump.
        let Proposed { particles, log_correction: of_bins } = gaussians.draw(noise, input, false, context);
        let log_ratio = of_bins.into_iter().fold(log_ratio, Tensor::add);
        let assumed = log_gaussian(local.residuals(particles.clone()), Tensor::cat(variances, 2));
        Ok(Proposed { particles, log_correction: Some(log_ratio - (assumed * presence).sum_dim(2)) })
    }

    fn teacher_forced_nll(&self, labelled: &LabelledBatch) -> Option<TeacherForced> {
        let mut parents = labelled.previous_labels();
        if self.memory > 0 {
            parents =
                Tensor::cat(vec![parents, labelled.compute.zeros([labelled.batch.rows.len(), 1, self.memory])], 2);
        }
        Some(TeacherForced {
            nll: self.exact_nlls(labelled, None, &[Forcing::Teacher]).pop()?,
            parents,
            completed: None,
        })
    }

    fn coefficients(&self, input: &StepInput) -> Option<[Tensor<3>; 2]> {
        let measurements = input.measurements_of(self.sensor.as_ref()?, input.action().zeros_like());
        Some([self.dynamics(input), measurements])
    }

    fn kalman_nlls(&self, labelled: &LabelledBatch, forcings: &[Forcing]) -> Option<Vec<Tensor<3>>> {
        let actions = labelled.batch.whole().measurements(self.sensor.as_ref()?);
        Some(self.exact_nlls(labelled, Some(actions), forcings))
    }
}
