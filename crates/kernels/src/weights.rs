//! The weight updates of a particle filter.

use crate::aligned::{Aligned, padded};
use crate::lanes::Lanes;
use crate::simd::{dispatch, vectors_mut};
use pulp::{Simd, WithSimd};

/// The weights of a batch of clouds, after an update.
#[derive(Debug, Clone)]
pub struct Weights {
    /// They sum to one in each cloud.
    pub weights: Vec<f32>,
    /// Their logs.
    pub log_weights: Vec<f32>,
    /// The log of each cloud's sum before it was normalised.
    pub evidence: Vec<f32>,
}

/// Multiplies each cloud's weights by its likelihoods, in logs.
pub fn reweigh(log_weights: &[f32], log_likelihoods: &[f32], particles: usize) -> Weights {
    dispatch(Reweigh { log_weights, log_likelihoods, particles })
}

/// Sets `weights` to the exponentials of the `logs`, over their sum. Returns the log of that sum.
#[inline(always)]
pub fn normalise<S: Simd>(simd: S, logs: &[f32], weights: &mut [f32]) -> f32 {
    weights[..logs.len()].copy_from_slice(logs);
    weights[logs.len()..].fill(f32::NEG_INFINITY);
    let heaviest = largest(simd, logs);
    let mut total = Lanes::splat(simd, 0.0);
    for weight in vectors_mut::<S>(weights) {
        let scaled = (Lanes::new(simd, *weight) - heaviest).exp();
        *weight = scaled.values;
        total = total + scaled;
    }
    let total = simd.reduce_sum_f32s(total.values);
    for weight in weights {
        *weight /= total;
    }
    heaviest + total.ln()
}

/// It passes over NaN.
#[inline(always)]
fn largest<S: Simd>(simd: S, values: &[f32]) -> f32 {
    let (whole, rest) = S::as_simd_f32s(values);
    let mut largest = Lanes::splat(simd, f32::MIN);
    for &vector in whole {
        largest = largest.at_least(Lanes::new(simd, vector));
    }
    rest.iter().copied().fold(simd.reduce_max_f32s(largest.values), f32::max)
}

struct Reweigh<'a> {
    log_weights: &'a [f32],
    log_likelihoods: &'a [f32],
    particles: usize,
}

impl WithSimd for Reweigh<'_> {
    type Output = Weights;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Weights {
        let Self { log_weights, log_likelihoods, particles } = self;
        let mut found = Weights {
            weights: Vec::with_capacity(log_weights.len()),
            log_weights: log_weights.to_vec(),
            evidence: Vec::new(),
        };
        let mut weights = Aligned::zeros(padded(particles));
        for (logs, likelihoods) in
            found.log_weights.chunks_exact_mut(particles).zip(log_likelihoods.chunks_exact(particles))
        {
            let likeliest = largest(simd, likelihoods);
            for (log, likelihood) in logs.iter_mut().zip(likelihoods) {
                *log += likelihood - likeliest;
            }
            let normaliser = normalise(simd, logs, &mut weights);
            for log in logs {
                *log -= normaliser;
            }
            found.weights.extend_from_slice(&weights[..particles]);
            found.evidence.push(normaliser + likeliest);
        }
        found
    }
}

/// What soft resampling makes of each weight w.
#[derive(Debug, Clone)]
pub struct Blend {
    /// slope · w + floor.
    pub blended: Vec<f32>,
    /// log(w / blended), whose derivative by log w is floor / blended.
    pub log_ratios: Vec<f32>,
}

/// Blends weights, given in logs, with a positive `floor`.
pub fn blend(log_weights: &[f32], slope: f32, floor: f32) -> Blend {
    dispatch(Blending { log_weights, slope, floor })
}

struct Blending<'a> {
    log_weights: &'a [f32],
    slope: f32,
    floor: f32,
}

impl WithSimd for Blending<'_> {
    type Output = Blend;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Blend {
        let count = self.log_weights.len();
        let mut blended = vec![0.0; padded(count)];
        let mut log_ratios = blended.clone();
        log_ratios[..count].copy_from_slice(self.log_weights);
        for (blended, ratio) in vectors_mut::<S>(&mut blended).iter_mut().zip(vectors_mut::<S>(&mut log_ratios)) {
            let log_weight = Lanes::new(simd, *ratio);
            let found = log_weight.exp() * self.slope + self.floor;
            *blended = found.values;
            *ratio = (log_weight - found.ln()).values;
        }
        blended.truncate(count);
        log_ratios.truncate(count);
        Blend { blended, log_ratios }
    }
}
