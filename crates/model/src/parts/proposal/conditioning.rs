//! The children of a linear transition, as Gaussians that the action narrows before they are drawn from.

use super::look_ahead::blended_variance;
use super::traced_linear::BOUND;
use super::{Proposed, guide};
use crate::batch::StepInput;
use crate::nn::Linearisation;
use crate::particles::FilterContext;
use burn::tensor::Tensor;

/// N(mean, G Gᵀ) for each particle.
pub struct Gaussians {
    /// `[batch, particles, n]`.
    pub means: Tensor<3>,
    /// G, `[batch, n, n]`.
    pub root: Tensor<3>,
}

impl Gaussians {
    /// By standard normal `noise`, and with any bins in view.
    pub fn draw(self, noise: Tensor<3>, input: &StepInput, may_jump: bool, context: &mut FilterContext) -> Proposed {
        let drawn = match input.bins.filter(|_| !input.is_bootstrap) {
            Some(bins) => guide::draw(self.means, self.root, noise, bins, may_jump, context),
            None => Proposed { particles: self.means + noise.matmul(self.root.transpose()), log_correction: None },
        };
        Proposed { particles: drawn.particles.clamp(-BOUND, BOUND), ..drawn }
    }

    /// Conditions on one component of the action, which is taken as h·s plus Gaussian noise of
    /// variance r. With φ = Gᵀh and S = φ·φ + r, the gain is K = Gφ/S and G becomes
    /// G − K φᵀ / (1 + √(r/S)): Potter's square-root update. Returns r, and log N(innovation; 0, S).
    pub fn condition(&mut self, local: &Linearisation, i: usize, presence: &Tensor<3>) -> [Tensor<3>; 2] {
        let of = |all: &Tensor<3>| all.clone().narrow(1, i, 1);
        let slope = of(&local.slopes);
        let projected = slope.clone().matmul(self.root.clone());
        let spread = projected.clone().square().sum_dim(2);
        let innovations = of(&local.targets) - self.means.clone().matmul(slope.transpose());

        let centre = innovations.clone().mean_dim(1);
        let scatter = (innovations.clone() - centre.clone()).square().mean_dim(1);
        let noise = blended_variance(centre, spread.clone() + scatter, of(&local.variances), of(&local.logits));

        let total = spread + noise.clone();
        let gain = projected.clone().matmul(self.root.clone().transpose()) * (presence.clone() / total.clone());
        let shrink = ((noise.clone() / total.clone()).sqrt() + 1.0).recip();
        self.root = self.root.clone() - gain.clone().transpose() * (projected * shrink);
        self.means = self.means.clone() + innovations.clone() * gain;
        [noise, log_gaussian(innovations, total)]
    }
}

/// log N(`values`; 0, `variances`), less the constant.
pub fn log_gaussian(values: Tensor<3>, variances: Tensor<3>) -> Tensor<3> {
    values.square() * (variances.clone().recip() * -0.5) - variances.log() * 0.5
}
