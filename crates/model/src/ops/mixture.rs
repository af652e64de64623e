//! See [`Mixture`] for the meaning of the parameters.

use super::bridge::Operands;
use super::{columns, log_sum_exp};
use burn::tensor::Tensor;
use dipf_kernels::{LOG_SCALE_RANGE, Mixture, Spread};

/// The log-density of `values`, `[batch, particles, 1]`. Entries whose `mask` is 0 are left out.
///
/// log Σ_c π_c Π_i t(εᵢ) / scaleᵢ, with εᵢ the entry's offset less its shears, over its scale.
pub fn log_density(mixture: Mixture, parameters: Tensor<3>, values: Tensor<3>, mask: Option<Tensor<3>>) -> Tensor<3> {
    #[cfg(feature = "wgpu")]
    if let Some(result) = super::gpu::log_density(mixture, &parameters, &values, mask.as_ref()) {
        return result;
    }
    let [batch, particles, _] = parameters.dims();
    if let Some(operands) = Operands::of([&parameters, &values].into_iter().chain(&mask)) {
        let given = operands.slices();
        let result = mixture.log_density(given[0], given[1], given.get(2).copied());
        return operands.finish(result, [batch, particles, 1], move |given, upstream| {
            mixture.log_density_backward(given[0], given[1], given.get(2).copied(), upstream).into()
        });
    }
    let rows = |tensor: Tensor<3>| tensor.reshape([batch * particles, 1, mixture.dimension]);
    let parts = Components::new(mixture, parameters);
    let offsets = rows(values) - parts.means.clone();
    let unsheared = (0..mixture.dimension).map(|i| parts.add_shear(i, columns(offsets.clone(), i, 1), &offsets, -1.0));
    let squares = (Tensor::cat(unsheared.collect(), 2) * parts.log_scales.clone().neg().exp()).square();
    let decay = match mixture.tail.dof {
        Some(dof) => (squares / dof).log1p() * (0.5 * (dof + 1.0)),
        None => squares * 0.5,
    };
    let mut entries = (decay + parts.log_scales).neg() + mixture.tail.log_peak;
    if let Some(mask) = mask {
        entries = entries * rows(mask);
    }
    let mut totals = entries.sum_dim(2);
    if let Some(log_priors) = parts.log_priors {
        totals = log_sum_exp(totals + log_priors, 1);
    }
    totals.reshape([batch, particles, 1])
}

/// A draw for each row of `noise`. With several components the noise ends in a uniform number,
/// and the draw in the log-probability of the component that it picked.
pub fn sample(mixture: Mixture, parameters: Tensor<3>, noise: Tensor<3>) -> Tensor<3> {
    #[cfg(feature = "wgpu")]
    if let Some(draws) = super::gpu::sample(mixture, &parameters, &noise) {
        return draws;
    }
    let [batch, particles, width] = noise.dims();
    let dimension = mixture.dimension;
    if let Some(operands) = Operands::of([&parameters, &noise]) {
        let given = operands.slices();
        let result = mixture.sample(given[0], given[1]);
        return operands.finish(result, noise.dims(), move |given, upstream| {
            vec![mixture.sample_backward(given[0], given[1], upstream)]
        });
    }
    let parts = Components::new(mixture, parameters);
    let noise = noise.reshape([batch * particles, 1, width]);
    let scaled = columns(noise.clone(), 0, dimension) * parts.log_scales.clone().exp();
    let mut offsets = columns(scaled.clone(), 0, 1);
    for i in 1..dimension {
        let next = parts.add_shear(i, columns(scaled.clone(), i, 1), &offsets, 1.0);
        offsets = Tensor::cat(vec![offsets, next], 2);
    }
    let mut draws = offsets + parts.means;
    if let Some(log_priors) = parts.log_priors {
        let reached = log_priors.clone().detach().exp().cumsum(1).narrow(1, 0, mixture.components - 1);
        let chosen = (reached - columns(noise, dimension, 1)).lower_equal_scalar(0.0).int().sum_dim(1);
        draws = Tensor::cat(vec![draws, log_priors], 2).gather(1, chosen.expand([batch * particles, 1, width]));
    }
    draws.reshape([batch, particles, width])
}

/// A mixture's parameters, each as `[rows, components, _]`.
struct Components {
    log_priors: Option<Tensor<3>>,
    means: Tensor<3>,
    log_scales: Tensor<3>,
    shears: Option<Tensor<3>>,
}

impl Components {
    fn new(mixture: Mixture, parameters: Tensor<3>) -> Self {
        let [batch, particles, _] = parameters.dims();
        let sizes = mixture.sections();
        let section = |i: usize| {
            let shape = [batch * particles, mixture.components, sizes[i] / mixture.components];
            columns(parameters.clone(), sizes[..i].iter().sum(), sizes[i]).reshape(shape)
        };
        let log_scales = match mixture.spread {
            Spread::Fixed(log_scale) => section(1).detach().full_like(log_scale),
            _ => section(2).clamp(*LOG_SCALE_RANGE.start(), *LOG_SCALE_RANGE.end()),
        };
        Self {
            log_priors: (sizes[0] > 0).then(|| section(0) - log_sum_exp(section(0), 1)),
            means: section(1),
            log_scales,
            shears: (sizes[3] > 0).then(|| section(3)),
        }
    }

    /// Adds to `entry` i, with `sign`, what the `offsets` before it contribute.
    fn add_shear(&self, i: usize, entry: Tensor<3>, offsets: &Tensor<3>, sign: f32) -> Tensor<3> {
        let Some(shears) = &self.shears else { return entry };
        if i == 0 {
            return entry;
        }
        entry + (columns(shears.clone(), i * (i - 1) / 2, i) * columns(offsets.clone(), 0, i)).sum_dim(2) * sign
    }
}
