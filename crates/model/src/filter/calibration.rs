//! A learned correction of the reported variance.
//!
//! A filter that is trained for its mean can be far too sure on the rare runs that hold most of
//! the error, and one with few particles is too sure everywhere. The correction leaves the
//! particles, the mean and the likelihood as they are.

use super::moments::Moments;
use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::{Builder, Mlp};
use crate::ops::columns;
use burn::tensor::Tensor;

const HIDDEN: [usize; 2] = [32, 32];
/// The network's outputs are multiplied by this, since variances span many powers of ten.
const PACE: f32 = 3.0;
/// The log of the added variance before training, in squared scales.
const FIRST_LOG_VARIANCE: f32 = -6.0;

pub(crate) struct Calibration(Mlp);

/// A variance v becomes `factors` · v + `added`. Both are `[rows, 1, x̂]`.
pub(crate) struct Correction {
    pub factors: Tensor<3>,
    pub added: Tensor<3>,
}

impl Calibration {
    pub fn new(builder: &mut Builder) -> Result<Self> {
        let widths = builder.widths();
        let inputs = widths.context + widths.action_features + widths.action + 2 * widths.estimate;
        Ok(Self(Mlp::new(builder, "network", inputs, &HIDDEN, &vec![0.0; 2 * widths.estimate])?))
    }

    pub fn correct(&self, moments: &Moments, input: &StepInput) -> Correction {
        let n = moments.means.dims()[2];
        let log_variances = (moments.variances.clone() + 1e-8).log() * 0.25;
        let features = vec![input.context_and_action(), input.presence(), moments.means.clone().asinh(), log_variances];
        let output = self.0.forward_rows(Tensor::cat(features, 2).without_autodiff()) * PACE;
        Correction {
            factors: columns(output.clone(), 0, n).clamp(-10.0, 10.0).exp(),
            added: (columns(output, n, n) + FIRST_LOG_VARIANCE).clamp(-20.0, 20.0).exp(),
        }
    }
}
