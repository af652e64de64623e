use super::bridge::Operands;
use super::log_sum_exp;
use crate::device::Compute;
use burn::tensor::Tensor;
use dipf_kernels::Blend;

pub struct Reweighed {
    /// Normalised: `[batch, particles, 1]`.
    pub log_weights: Tensor<3>,
    /// The log of their sum before that: `[batch, 1, 1]`.
    pub evidence: Tensor<3>,
}

/// Multiplies the weights by the likelihoods. Taking out the largest of those first keeps the
/// weights as they were if all are equally tiny.
pub fn reweigh(log_weights: Tensor<3>, log_likelihoods: Tensor<3>) -> Reweighed {
    #[cfg(feature = "wgpu")]
    if let Some([log_weights, evidence]) = super::gpu::reweigh(&log_weights, &log_likelihoods) {
        return Reweighed { log_weights, evidence };
    }
    if let Some(operands) = Operands::of([&log_weights, &log_likelihoods]) {
        return fused(operands, log_weights.dims());
    }
    let largest = log_likelihoods.clone().without_autodiff().max_dim(1);
    let log_weights = log_weights + (log_likelihoods - largest.clone());
    let normaliser = log_sum_exp(log_weights.clone(), 1);
    Reweighed { log_weights: log_weights - normaliser.clone(), evidence: normaliser + largest }
}

fn fused(operands: Operands, [batch, particles, _]: [usize; 3]) -> Reweighed {
    let given = operands.slices();
    let found = dipf_kernels::reweigh(given[0], given[1], particles);
    let weights = std::sync::Arc::new(found.weights);
    let same_weights = weights.clone();
    // Either operand's gradient is uᵢ − wᵢ Σ u from the log-weights', and wᵢ u from the evidence's.
    let log_weights = operands.clone().finish(found.log_weights, [batch, particles, 1], move |_, upstream| {
        let mut gradient = Vec::with_capacity(upstream.len());
        for (weights, upstream) in weights.chunks_exact(particles).zip(upstream.chunks_exact(particles)) {
            let total: f32 = upstream.iter().sum();
            gradient.extend(weights.iter().zip(upstream).map(|(weight, above)| above - weight * total));
        }
        vec![gradient; 2]
    });
    let evidence = operands.finish(found.evidence, [batch, 1, 1], move |_, upstream| {
        let mut gradient = Vec::with_capacity(same_weights.len());
        for (weights, above) in same_weights.chunks_exact(particles).zip(upstream) {
            gradient.extend(weights.iter().map(|weight| weight * above));
        }
        vec![gradient; 2]
    });
    Reweighed { log_weights, evidence }
}

/// Each is `[batch, particles, 1]`.
pub struct Blended {
    /// N q, where q = λw + (1 − λ)/N. It has no gradient.
    pub expected_copies: Tensor<3>,
    /// log(w / (N q)).
    pub log_ratios: Tensor<3>,
}

/// Blends the weights w with the uniform law, keeping a share `lambda` < 1 of them.
pub fn blend(log_weights: Tensor<3>, lambda: f64, compute: &Compute) -> Blended {
    let shape = log_weights.dims();
    let slope = lambda * shape[1] as f64;
    let floor = 1.0 - lambda;
    let Some(operands) = Operands::of([&log_weights]) else {
        let expected = log_weights.clone().exp() * slope + floor;
        return Blended {
            log_ratios: log_weights - expected.clone().log(),
            expected_copies: expected.without_autodiff(),
        };
    };
    let Blend { blended, log_ratios } = dipf_kernels::blend(operands.slices()[0], slope as f32, floor as f32);
    let expected_copies = compute.tensor(blended.clone(), shape);
    let log_ratios = operands.finish(log_ratios, shape, move |_, upstream| {
        vec![upstream.iter().zip(&blended).map(|(above, blended)| above * (floor as f32 / blended)).collect()]
    });
    Blended { expected_copies, log_ratios }
}
