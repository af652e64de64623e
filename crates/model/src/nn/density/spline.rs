//! A monotone rational-quadratic spline (Durkan et al., arXiv 1906.04032), shifted and scaled.
//! Unlike an affine coupling, it can give a single number several modes.

use crate::ops::{columns, log_sum_exp};
use burn::tensor::Tensor;
use dipf_kernels::LOG_SCALE_RANGE;

/// The spline bends within ± this, and is the identity beyond.
const REACH: f32 = 3.0;
/// The share of the range that is split evenly, so that no bin closes up.
const EVEN_SHARE: f32 = 0.02;

pub struct Spline {
    shift: Tensor<3>,
    log_scale: Tensor<3>,
    /// The knots' inputs, outputs and slopes, each `[batch, particles, bins + 1]`.
    inputs: Tensor<3>,
    outputs: Tensor<3>,
    slopes: Tensor<3>,
}

/// The stretch between two knots in which each row's number lies.
struct Bin {
    left: Tensor<3>,
    width: Tensor<3>,
    bottom: Tensor<3>,
    height: Tensor<3>,
    mean_slope: Tensor<3>,
    first_slope: Tensor<3>,
    /// Both ends' slopes, less twice the mean one.
    bend: Tensor<3>,
}

pub struct Inverted {
    pub noise: Tensor<3>,
    /// The log of the forward map's derivative there.
    pub log_jacobian: Tensor<3>,
}

impl Spline {
    /// The number of parameters. All zeros give the identity.
    pub fn width(bins: usize) -> usize {
        3 * bins + 1
    }

    pub fn new(parameters: Tensor<3>) -> Self {
        let bins = parameters.dims()[2] / 3;
        let section = |start, width| columns(parameters.clone(), start, width);
        let zero = section(0, 1).without_autodiff().zeros_like();
        let knots = |logits: Tensor<3>| {
            let shares =
                (logits.clone() - log_sum_exp(logits, 2)).exp() * (1.0 - EVEN_SHARE) + EVEN_SHARE / bins as f32;
            Tensor::cat(vec![zero.clone(), shares.cumsum(2)], 2) * (2.0 * REACH) - REACH
        };
        let log_slopes = Tensor::cat(vec![zero.clone(), section(2 + 2 * bins, bins - 1), zero.clone()], 2);
        Self {
            shift: section(0, 1),
            log_scale: section(1, 1).clamp(*LOG_SCALE_RANGE.start(), *LOG_SCALE_RANGE.end()),
            inputs: knots(section(2, bins)),
            outputs: knots(section(2 + bins, bins)),
            slopes: log_slopes.clamp(-5.0, 5.0).exp(),
        }
    }

    fn bin(&self, knots: &Tensor<3>, position: &Tensor<3>) -> Bin {
        let inner = knots.clone().without_autodiff().narrow(2, 1, knots.dims()[2] - 2);
        let index = (inner - position.clone().without_autodiff()).lower_equal_scalar(0.0).int().sum_dim(2);
        let ends = |all: &Tensor<3>| [0, 1].map(|end| all.clone().gather(2, index.clone() + end));
        let [left, right] = ends(&self.inputs);
        let [bottom, top] = ends(&self.outputs);
        let [first, last] = ends(&self.slopes);
        let width = right - left.clone();
        let height = top - bottom.clone();
        let mean_slope = height.clone() / width.clone();
        let bend = first.clone() + last - mean_slope.clone() * 2.0;
        Bin { left, width, bottom, height, mean_slope, first_slope: first, bend }
    }

    /// Equation 4 there: with t the place in the bin, s its mean slope and δ₀, δ₁ those at its ends,
    /// y = y₀ + height · (s t² + δ₀ t(1 − t)) / (s + (δ₀ + δ₁ − 2s) t(1 − t)).
    pub fn forward(&self, noise: Tensor<3>) -> Tensor<3> {
        let inside = noise.clone().clamp(-REACH, REACH);
        let bin = self.bin(&self.inputs, &inside);
        let along = (inside.clone() - bin.left) / bin.width;
        let middle = along.clone() - along.clone().square();
        let rise = (bin.mean_slope.clone() * along.square() + bin.first_slope * middle.clone())
            / (bin.mean_slope + bin.bend * middle);
        self.shift.clone() + self.log_scale.clone().exp() * (bin.bottom + bin.height * rise + (noise - inside))
    }

    /// Equations 6 to 8 there give t = 2c / (b + √(b² + 4ac)), with c's sign turned, and equation 5
    /// the derivative s² (δ₁t² + 2s t(1 − t) + δ₀(1 − t)²) / (s + (δ₀ + δ₁ − 2s) t(1 − t))².
    pub fn invert(&self, values: Tensor<3>) -> Inverted {
        let standard = (values - self.shift.clone()) * self.log_scale.clone().neg().exp();
        let inside = standard.clone().clamp(-REACH, REACH);
        let Bin { left, width, bottom, height, mean_slope, first_slope, bend } = self.bin(&self.outputs, &inside);
        // The place in the bin solves a·t² + b·t = c.
        let rise = (inside.clone() - bottom) / height;
        let b = first_slope.clone() - rise.clone() * bend.clone();
        let a = mean_slope.clone() - b.clone();
        let c = mean_slope.clone() * rise;
        let root = (b.clone().square() + a * c.clone() * 4.0).clamp_min(1e-12).sqrt();
        let along = (c * 2.0 / (b + root).clamp_min(1e-12)).clamp(0.0, 1.0);
        let middle = along.clone() - along.clone().square();
        let blend = first_slope.clone()
            + (mean_slope.clone() - first_slope) * along.clone() * 2.0
            + bend.clone() * along.clone().square();
        let slope = blend.clamp_min(1e-12) * (mean_slope.clone() / (mean_slope + bend * middle)).square();
        Inverted {
            noise: left + width * along + (standard - inside),
            log_jacobian: slope.log() + self.log_scale.clone(),
        }
    }
}
