//! The kernel that turns a cloud into a density, m(x) = Σⱼ wⱼ K(x − xⱼ).

use super::builder::Builder;
use crate::error::Result;
use crate::ops::{columns, log_sum_exp};
use crate::particles::{Cloud, FilterContext};
use burn::tensor::Tensor;
use dipf_filters::Stream;
use rand::RngExt;
use rand_distr::StandardNormal;
use std::f64::consts::{PI, TAU};

/// The log-bandwidths stay within this, in scales.
const LOG_BANDWIDTHS: [f32; 2] = [-6.0, 1.0];
/// Above this concentration a von Mises law is drawn as the Gaussian that it all but is.
const GAUSSIAN_CONCENTRATION: f64 = 1e4;

/// A Gaussian kernel with a learned bandwidth h for each component. An angle takes a von Mises
/// kernel, exp(κ cos Δ) / (2π I₀(κ)) with κ = 1/h².
#[derive(Clone)]
pub struct KernelDensity {
    /// `[1, 1, x̂]`, in scales.
    log_bandwidths: Tensor<3>,
    /// h on the host, so that a draw reads nothing back from the device.
    bandwidths: Vec<f64>,
    /// For each component that is an angle, its scale in radians.
    angle_scales: Vec<Option<f64>>,
}

impl KernelDensity {
    pub fn new(builder: &mut Builder, bandwidth: f64) -> Result<Self> {
        let axes = &builder.settings.scaling.estimate;
        let log_bandwidths = builder.initialised("log_bandwidth", [1, 1, axes.len()], |_, _| bandwidth.ln() as f32)?;
        let bandwidth = |log: &f32| f64::from(log.clamp(LOG_BANDWIDTHS[0], LOG_BANDWIDTHS[1])).exp();
        Ok(Self {
            bandwidths: builder.latest_values().iter().map(bandwidth).collect(),
            log_bandwidths: log_bandwidths.val().clamp(LOG_BANDWIDTHS[0], LOG_BANDWIDTHS[1]),
            angle_scales: axes.iter().map(|axis| axis.is_angle.then_some(axis.scale)).collect(),
        })
    }

    pub fn is_tracked(&self) -> bool {
        self.log_bandwidths.is_tracked()
    }

    /// h², `[1, 1, x̂]`.
    pub fn variances(&self) -> Tensor<3> {
        (self.log_bandwidths.clone() * 2.0).exp()
    }

    /// log m at `points`, as `[batch, points, 1]`. Components whose `mask` is 0 are marginalised.
    pub fn log_density(&self, cloud: &Cloud, points: &Tensor<3>, mask: Option<&Tensor<3>>) -> Tensor<3> {
        let mut logits = cloud.log_weights.clone().transpose();
        for (i, angle_scale) in self.angle_scales.iter().enumerate() {
            let gaps = columns(points.clone(), i, 1) - columns(cloud.particles.clone(), i, 1).transpose();
            let log_bandwidth = columns(self.log_bandwidths.clone(), i, 1);
            let precision = (log_bandwidth.clone() * -2.0).exp();
            let mut term = match *angle_scale {
                None => gaps.square() * precision * -0.5 - (log_bandwidth + 0.5 * TAU.ln()),
                Some(scale) => {
                    let concentration = precision / scale.powi(2);
                    // κ (cos Δ − 1), written so that it keeps its digits at a small Δ.
                    let decay = (gaps * (0.5 * scale)).sin().square() * concentration.clone() * -2.0;
                    decay - (log_scaled_bessel(concentration) + (TAU / scale).ln())
                }
            };
            if let Some(mask) = mask {
                term = term * columns(mask.clone(), i, 1);
            }
            logits = logits + term;
        }
        log_sum_exp(logits, 2)
    }

    /// A draw from the kernel for each of so many `particles`: `[batch, particles, x̂]`.
    pub fn sample(&self, particles: usize, context: &mut FilterContext) -> Tensor<3> {
        let mut values = Vec::new();
        for stream in &mut context.streams {
            for _ in 0..particles {
                for (bandwidth, angle_scale) in self.bandwidths.iter().zip(&self.angle_scales) {
                    values.push(match angle_scale {
                        Some(scale) => von_mises((bandwidth * scale).powi(-2), stream) / scale,
                        None => bandwidth * stream.sample::<f64, _>(StandardNormal),
                    });
                }
            }
        }
        context.compute.precise(values, [context.streams.len(), particles, self.bandwidths.len()])
    }
}

/// log(I₀(κ) e^−κ), to within 1%: I₀ ≈ cosh κ (1 + κ²/4)^−¼ (1 + 0.24273 κ²) / (1 + 0.43023 κ²)
/// (Olivares, Martin and Valero, J. Phys. Conf. Ser. 2018).
fn log_scaled_bessel(concentration: Tensor<3>) -> Tensor<3> {
    let square = concentration.clone().square();
    let log_cosh = (concentration * -2.0).exp().log1p() - std::f64::consts::LN_2;
    log_cosh - (square.clone() * 0.25).log1p() * 0.25 + (square.clone() * 0.24273).log1p() - (square * 0.43023).log1p()
}

/// Rejection from a wrapped Cauchy law (Best and Fisher, Applied Statistics 1979).
fn von_mises(concentration: f64, stream: &mut Stream) -> f64 {
    if concentration > GAUSSIAN_CONCENTRATION || concentration.is_nan() {
        return stream.sample::<f64, _>(StandardNormal) / concentration.sqrt();
    }
    let tau = 1.0 + (1.0 + 4.0 * concentration.powi(2)).sqrt();
    let rho = (tau - (2.0 * tau).sqrt()) / (2.0 * concentration);
    let r = (1.0 + rho * rho) / (2.0 * rho);
    loop {
        let uniform: f64 = stream.random_range(-PI..PI);
        let cosine = (1.0 + r * uniform.cos()) / (r + uniform.cos());
        let c = concentration * (r - cosine);
        if stream.random::<f64>() <= c * (1.0 - c).exp() {
            return cosine.clamp(-1.0, 1.0).acos().copysign(uniform);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::device::Compute;
    use crate::testing::{assert_close, cloud, read};
    use dipf_filters::Seed;

    /// The mass and the mean cosine of a kernel's density, on a grid, against those of its draws.
    fn check(bandwidth: f64, angle_scale: Option<f64>) {
        const POINTS: usize = 4000;
        let compute = Compute::double_precision();
        let kernel = KernelDensity {
            log_bandwidths: compute.precise(vec![bandwidth.ln()], [1, 1, 1]),
            bandwidths: vec![bandwidth],
            angle_scales: vec![angle_scale],
        };
        let reach = angle_scale.map_or(10.0, |scale| PI / scale);
        let spacing = 2.0 * reach / POINTS as f64;
        let grid = compute.precise((0..POINTS).map(|i| i as f64 * spacing - reach).collect(), [1, POINTS, 1]);
        let masses = kernel.log_density(&cloud(&compute, &[0.0], &[1.0]), &grid, None).exp() * spacing;
        assert_close(&read(&masses.clone().sum_dim(1)), &[1.0], 0.005);
        let draws = kernel.sample(100_000, &mut FilterContext::new(&compute, [Seed::new(0)]));
        let wave = |values: Tensor<3>| (values / bandwidth + 0.5).cos();
        assert_close(&read(&wave(draws).mean_dim(1)), &read(&(wave(grid) * masses).sum_dim(1)), 0.007);
    }

    #[test]
    fn a_gaussian_kernel_is_the_density_of_its_draws() {
        check(0.7, None);
    }

    #[test]
    fn a_von_mises_kernel_is_the_density_of_its_draws() {
        for bandwidth in [0.02, 0.3, 1.0] {
            check(bandwidth, Some(1.7));
        }
    }
}
