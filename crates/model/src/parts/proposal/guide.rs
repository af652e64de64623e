//! Draws from a Gaussian transition with the bins in view.
//!
//! Half of the particles take their place in the bins from the transition p, and half from the guide m, which has every
//! peak however far it lies. The rest of a particle is drawn given its place. So q = ½ p + ½ m, a defensive mixture
//! (Hesterberg, Technometrics 1995), and the ratio p / q is one of densities of the place alone.

use super::Proposed;
use crate::batch::Encoded;
use crate::ops::columns;
use crate::particles::{FilterContext, NoiseShape};
use burn::tensor::Tensor;
use rand::RngExt;
use std::f32::consts::TAU;

/// With this probability the place jumps,
const JUMP: f32 = 1e-4;
/// by so many times its usual noise. Without that a far peak would be found, and then given no weight.
const JUMP_SIZE: f32 = 8.0;
/// In squared cells.
const LEAST_VARIANCE: f32 = 1e-6;

/// The particles that follow the guide.
struct Followers {
    /// `[batch, particles, 1]`: 1 for each.
    flags: Tensor<3>,
    /// `[batch, 1, 1]`.
    shares: Tensor<3>,
    /// `[batch, particles, axes]`.
    places: Tensor<3>,
}

impl Followers {
    /// Every other mirrored pair of each series that has bins.
    fn draw(bins: Encoded, count: usize, context: &mut FilterContext) -> Self {
        let axes = bins.axes().len();
        let follows = |particle: usize| particle / 2 % 2 == 1;
        let followers = (0..count).filter(|&particle| follows(particle)).count();
        let mut flags = Vec::new();
        let mut shares = Vec::new();
        let mut places = Vec::new();
        for (series, stream) in context.streams.iter_mut().enumerate() {
            let is_present = bins.is_present(series);
            for particle in 0..count {
                flags.push(f32::from(is_present && follows(particle)));
                if is_present && follows(particle) {
                    bins.push_draw(series, stream.random(), stream, &mut places);
                } else {
                    places.resize(places.len() + axes, 0.0);
                }
            }
            shares.push(if is_present { followers as f32 / count as f32 } else { 0.0 });
        }
        let (batch, compute) = (shares.len(), &context.compute);
        Self {
            flags: compute.tensor(flags, [batch, count, 1]),
            shares: compute.tensor(shares, [batch, 1, 1]),
            places: compute.tensor(places, [batch, count, axes]),
        }
    }
}

/// For a transition with these `means`, `[batch, particles, n]`, and this square `root` of its covariance, `[batch, n, n]`.
/// `noise` is standard normal, in the shape of the means.
pub fn draw(
    mut means: Tensor<3>,
    mut root: Tensor<3>,
    noise: Tensor<3>,
    bins: Encoded,
    may_jump: bool,
    context: &mut FilterContext,
) -> Proposed {
    let [batch, count, n] = means.dims();
    let axes = bins.axes();
    let normals = context.noise(count, NoiseShape { normals: axes.len(), choice: false });
    let followers = Followers::draw(bins, count, context);
    let origins = bins.origins();
    let mut places = Vec::new();
    let mut distances = context.compute.zeros([batch, count, 1]);
    let mut volume = context.compute.zeros([batch, 1, 1]) + 1.0;
    for (i, axis) in axes.iter().enumerate() {
        // Each axis is a measurement without noise, taken by Potter's square-root update.
        let slopes = (0..n).map(|j| axis.slopes.get(j).copied().unwrap_or(0.0)).collect();
        let slopes = context.compute.precise(slopes, [1, 1, n]);
        let projected = slopes.clone().matmul(root.clone());
        let variance = projected.clone().square().sum_dim(2) + LEAST_VARIANCE;
        let deviation = variance.clone().sqrt();
        let expected = means.clone().matmul(slopes.transpose()) + columns(origins.clone(), i, 1);
        let mut guided = columns(followers.places.clone(), i, 1) - expected.clone();
        if axis.wraps {
            let period = axis.cells as f32;
            guided = guided.clone() - (guided.without_autodiff() / period).round() * period;
        }
        let free = columns(normals.clone(), i, 1) * deviation.clone();
        let innovations = free.clone() + (guided - free) * followers.flags.clone();
        let gain = projected.clone().matmul(root.clone().transpose()) / variance.clone();
        means = means + innovations.clone() * gain.clone();
        root = root - gain.transpose() * projected;
        distances = distances + innovations.clone().square() / variance;
        volume = volume * deviation * TAU.sqrt();
        places.push(expected + innovations);
    }

    // All densities are times the volume.
    let usual = distances.clone() * -0.5;
    let log_transition = if may_jump {
        let log_odds = (JUMP / (1.0 - JUMP) / JUMP_SIZE.powi(axes.len() as i32)).ln();
        let jumped = distances * (-0.5 / JUMP_SIZE.powi(2)) + log_odds;
        jumped.clone() + ((usual.clone() - jumped).exp() + 1.0).log()
    } else {
        usual.clone()
    };
    let guide = bins.guide_density(Tensor::cat(places, 2)) * (volume * followers.shares.clone());
    let proposal = usual.exp() * (followers.shares.neg() + 1.0) + guide + 1e-15;
    Proposed {
        particles: means + noise.matmul(root.transpose()),
        log_correction: Some(log_transition - proposal.log()),
    }
}
