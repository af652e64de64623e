//! The action as a locally linear function of the particle, which the `linear` likelihood scores
//! and the `linear` proposal steers by.

use super::builder::{Builder, Widths};
use super::mlp::{Mlp, Start};
use super::traced_sensor::LinearShape;
use crate::device::Compute;
use crate::error::Result;
use crate::ops::{columns, contaminated_terms};
use burn::tensor::Tensor;
use dipf_kernels::{Kalman, LOG_SCALE_RANGE};

/// The tails' parameters are multiplied by this, so that they can go far in few steps.
const TAIL_PACE: f32 = 4.0;
/// Two actions in a hundred start out as outliers.
const FIRST_LOGIT: f32 = -4.0;

/// Whether a sensor's noise may have outliers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tails {
    Gaussian,
    Learned,
}

/// a = C s + d + noise, where s is the particle and a network of the context gives C, d and the
/// noise's scale. Each component of the noise is, with a learned probability, an outlier from a
/// wider Gaussian: Tukey's contaminated normal.
#[derive(Clone)]
pub struct LinearSensor {
    network: Mlp,
    /// `[1, action, 2]`: an outlier's logit, and the log of the deviation that it adds. `None` if there are no outliers.
    tails: Option<Tensor<3>>,
    /// The numbers of a particle that it reads.
    pub reads: usize,
    /// Its sizes, if the device runs tapes for them in place of tensor operations.
    pub traced: Option<LinearShape>,
    pub compute: Compute,
}

/// A [`LinearSensor`] at some rows. Each tensor is `[rows, action, _]`.
pub struct Linearisation {
    /// C.
    pub slopes: Tensor<3>,
    /// a − d.
    pub targets: Tensor<3>,
    /// Of the usual noise and of an outlier.
    pub variances: Tensor<3>,
    /// Of an outlier.
    pub logits: Tensor<3>,
}

impl LinearSensor {
    pub(crate) fn new(builder: &mut Builder, reads: usize, start: Start, tails: Tails) -> Result<Self> {
        let Widths { context, action, .. } = builder.widths();
        let resting: Vec<f32> =
            (0..action * (reads + 2)).map(|i| if i % (reads + 2) > reads { -0.5 } else { 0.0 }).collect();
        Ok(Self {
            network: Mlp::starting(builder, "sensor", context, builder.settings.hidden, &resting, start)?,
            tails: match tails {
                Tails::Gaussian => None,
                Tails::Learned => Some(builder.parameter("tails", [1, action, 2], 0.0)?.val()),
            },
            reads,
            traced: LinearShape { dimension: reads, actions: action }.traced_on(builder.compute),
            compute: builder.compute.clone(),
        })
    }

    /// Each component of the `action` as a [`Kalman`] filter takes it: `[rows, action, _]`. `jacobian`,
    /// `[rows, action, x̂]`, is the part of C that the geometry gives exactly.
    pub fn measurements(
        &self,
        context: Tensor<3>,
        action: Tensor<3>,
        presence: Tensor<3>,
        mut jacobian: Tensor<3>,
    ) -> Tensor<3> {
        let [rows, actions, known] = jacobian.dims();
        let output = self.network.forward_rows(context).reshape([rows, actions, self.reads + 2]);
        if known < self.reads {
            let zeros = columns(jacobian.zeros_like(), 0, 1).expand([rows, actions, self.reads - known]);
            jacobian = Tensor::cat(vec![jacobian, zeros], 2);
        }
        let variance =
            |log_scale: Tensor<3>| (log_scale.clamp(*LOG_SCALE_RANGE.start(), *LOG_SCALE_RANGE.end()) * 2.0).exp();
        let usual = variance(columns(output.clone(), self.reads + 1, 1));
        let (outlying, logits) = match self.tails.clone().map(|tails| tails * TAIL_PACE) {
            Some(tails) => (
                usual.clone() + variance(columns(tails.clone(), 1, 1) + 1.0),
                (columns(tails, 0, 1) + FIRST_LOGIT).clamp(-15.0, 2.0).expand([rows, actions, 1]),
            ),
            None => (usual.clone(), usual.zeros_like()),
        };
        let slopes = columns(output.clone(), 0, self.reads) + jacobian;
        let targets = action.reshape([rows, actions, 1]) - columns(output, self.reads, 1);
        Tensor::cat(vec![slopes, targets, usual, outlying, logits, presence.transpose()], 2)
    }
}

impl Linearisation {
    pub fn of(measurements: &Tensor<3>) -> Self {
        let n = measurements.dims()[2] - Kalman::FIELDS;
        let field = |start, width| columns(measurements.clone(), start, width);
        Self { slopes: field(0, n), targets: field(n, 1), variances: field(n + 1, 2), logits: field(n + 3, 1) }
    }

    /// a − d − C s for each of the `particles`: `[rows, particles, action]`.
    pub fn residuals(&self, particles: Tensor<3>) -> Tensor<3> {
        self.targets.clone().transpose() - particles.matmul(self.slopes.clone().transpose())
    }

    /// The log-density of each component's residual.
    pub fn log_densities(&self, residuals: Tensor<3>) -> Tensor<3> {
        let peaks = contaminated_terms(self.logits.zeros_like(), self.variances.clone(), self.logits.clone());
        let decays = self.variances.clone().recip() * -0.5;
        let squares = residuals.square();
        let term = |j: usize| {
            let of = |both: &Tensor<3>| columns(both.clone(), j, 1).transpose();
            squares.clone() * of(&decays) + of(&peaks)
        };
        let usual = term(0);
        let outlying = term(1);
        // The usual term exceeds the outlier's by at most the ratio of their peaks, so nothing overflows.
        outlying.clone() + (usual - outlying).exp().log1p()
    }
}
