use super::*;
use crate::device::Compute;
use crate::ops::log_sum_exp;
use crate::particles::{Cloud, FilterContext};
use crate::parts::resampler::below_threshold;
use crate::testing::{assert_close, cloud, part, random, read};
use dipf_filters::Seed;

const POINTS: [f64; 4] = [-3.0, 0.5, 2.0, 10.0];
const WEIGHTS: [f64; 4] = [0.6, 0.25, 0.1, 0.05];

fn resampler(kind: &str, compute: &Compute) -> Box<dyn Resampler> {
    let config: ResamplerConfig = toml::from_str(&format!("kind = {kind:?}")).unwrap();
    part(compute, |builder| config.settings().init(builder).unwrap())
}

fn context(compute: &Compute, series: u64) -> FilterContext {
    FilterContext::new(compute, (0..series).map(Seed::new))
}

#[test]
fn weighted_means_are_unbiased_and_so_is_the_stop_gradient() {
    const COPIES: usize = 40_000;
    let compute = Compute::double_precision();
    for kind in ["systematic", "soft", "stop-gradient"] {
        let one = cloud(&compute, &POINTS, &WEIGHTS);
        let log_weights = one.log_weights.autodiff().require_grad();
        let [particles, copied] = [one.particles, log_weights.clone()].map(|tensor| tensor.repeat_dim(0, COPIES));
        let copies = Cloud { particles, log_weights: copied, dimension: 1 };
        let resampled = resampler(kind, &compute).resample(copies, &mut context(&compute, COPIES as u64)).unwrap();
        let mean = (resampled.particles * resampled.log_weights.exp()).sum_dim(1).mean_dim(0);
        let terms: Vec<f64> = POINTS.iter().zip(WEIGHTS).map(|(point, weight)| point * weight).collect();
        assert_close(&read(&mean), &[terms.iter().sum()], 0.015);
        if kind == "stop-gradient" {
            assert_close(&read(&log_weights.grad(&mean.sum().backward()).unwrap()), &terms, 0.015);
        }
    }
}

#[test]
fn kernel_resampling_has_the_gradient_of_the_kernel_densitys_moments() {
    const COPIES: usize = 40_000;
    let compute = Compute::double_precision();
    let config: ResamplerConfig = toml::from_str("kind = 'kernel'\nbandwidth = 1.0").unwrap();
    let kernel = part(&compute, |builder| config.settings().init(builder).unwrap());
    let variance = read(&kernel.kernel().unwrap().variances())[0];
    let one = cloud(&compute, &POINTS.map(|point| point / 4.0), &WEIGHTS);
    let points = one.particles.autodiff().require_grad();
    let particles = points.clone().repeat_dim(2, 2).repeat_dim(0, COPIES);
    let copies = Cloud { particles, log_weights: one.log_weights.repeat_dim(0, COPIES), dimension: 2 };
    let resampled = kernel.resample(copies, &mut context(&compute, COPIES as u64)).unwrap();
    // The second moment of the first component is Σ w x² + h².
    let square = (resampled.particles.narrow(2, 0, 1).square() * resampled.log_weights.exp()).sum_dim(1).mean_dim(0);
    let slopes: Vec<f64> = POINTS.iter().zip(WEIGHTS).map(|(point, weight)| 2.0 * weight * point / 4.0).collect();
    let expected: f64 = POINTS.iter().zip(WEIGHTS).map(|(point, weight)| weight * (point / 4.0).powi(2)).sum();
    assert_close(&read(&square), &[expected + variance], 0.01);
    assert_close(&read(&points.grad(&square.sum().backward()).unwrap()), &slopes, 0.03);
}

#[test]
fn diffusion_keeps_two_modes_apart_with_their_weights_and_averages_what_is_carried() {
    const COPIES: usize = 5000;
    let compute = Compute::cpu();
    let one = cloud(&compute, &[-1.0, -1.0, 1.0, 1.0], &[0.1, 0.15, 0.35, 0.4]);
    let copies = Cloud {
        particles: one.particles.repeat_dim(2, 2).repeat_dim(0, COPIES),
        log_weights: one.log_weights.repeat_dim(0, COPIES),
        dimension: 1,
    };
    let config: ResamplerConfig = toml::from_str("kind = 'diffusion'\nsteps = 400\ntime = 4.0").unwrap();
    let diffusion = part(&compute, |builder| config.settings().init(builder).unwrap());
    let moved = read(&diffusion.resample(copies, &mut context(&compute, COPIES as u64)).unwrap().particles);
    let near =
        |mode: f64| moved.chunks(2).filter(|own| (own[0] - mode).abs() < 0.5 && (own[1] - mode).abs() < 0.01).count();
    assert_close(&[-1.0, 1.0].map(|mode| near(mode) as f64 / (4 * COPIES) as f64), &[0.25, 0.75], 0.015);
}

#[test]
fn a_threshold_resamples_only_the_clouds_below_it() {
    let compute = Compute::cpu();
    // The ESS is 2.3 of 4.
    for (share, expected) in [(0.5, WEIGHTS), (0.6, [0.25; 4])] {
        let adaptive = below_threshold(resampler("ot", &compute), Some(share));
        let after = adaptive.resample(cloud(&compute, &POINTS, &WEIGHTS), &mut context(&compute, 1)).unwrap();
        assert_close(&read(&after.log_weights.exp()), &expected, 1e-6);
        assert_eq!(read(&after.particles) == POINTS, share == 0.5);
    }
}

#[test]
fn the_transformer_is_permutation_invariant_and_scale_equivariant() {
    let compute = Compute::double_precision();
    let transformer = resampler("transformer", &compute);
    let particles = random(&compute, [2, 9, 2], 1);
    let logits = random(&compute, [2, 9, 1], 2);
    let log_weights = logits.clone() - log_sum_exp(logits, 1);
    let resample = |particles, log_weights| {
        transformer
            .resample(Cloud { particles, log_weights, dimension: 2 }, &mut context(&compute, 2))
            .unwrap()
            .particles
    };
    let plain = resample(particles.clone(), log_weights.clone());
    let shuffled = |tensor: &Tensor<3>| tensor.clone().flip([1]).roll_dim(4, 1);
    assert_close(&read(&resample(shuffled(&particles), shuffled(&log_weights))), &read(&plain), 1e-9);
    let swapped = resample(particles.clone().flip([0]), log_weights.clone().flip([0]));
    assert_close(&read(&swapped.flip([0])), &read(&plain), 1e-9);
    let stretch = compute.precise(vec![1e3, 0.01], [1, 1, 2]);
    assert_close(
        &read(&resample(particles * stretch.clone() + 7.0, log_weights)),
        &read(&(plain * stretch + 7.0)),
        1e-9,
    );
}

#[test]
fn the_diffusions_ode_keeps_a_gaussians_variance_where_its_sde_widens_it() {
    const COUNT: usize = 500;
    let compute = Compute::cpu();
    let mut noise = context(&compute, 1);
    let points = noise.noise(COUNT, crate::particles::NoiseShape { normals: 1, choice: false });
    let variance = |values: Vec<f64>| {
        let mean = values.iter().sum::<f64>() / values.len() as f64;
        values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64
    };
    let growth = |settings: &str| {
        let config: ResamplerConfig = toml::from_str(&format!("kind = 'diffusion'\n{settings}")).unwrap();
        let diffusion = part(&compute, |builder| config.settings().init(builder).unwrap());
        let copies = Cloud::uniform(points.clone().repeat_dim(0, 100), 1, &compute);
        variance(read(&diffusion.resample(copies, &mut context(&compute, 100)).unwrap().particles))
            / variance(read(&points))
    };
    assert_close(&[growth(""), growth("ode = true")], &[1.067, 1.0], 0.02);
}
