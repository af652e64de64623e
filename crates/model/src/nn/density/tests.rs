use super::*;
use crate::device::Compute;
use crate::nn::density::{Flow, MixtureNetwork, gaussian, student_t};
use crate::ops::per_particle;
use crate::testing::{assert_close, part, random, read};
use dipf_kernels::{Mixture, Spread};

/// The mass on a grid that reaches far into the tails, at one condition.
fn integral(density: &dyn Density, compute: &Compute) -> f64 {
    let dimension = density.noise().normals;
    let points: usize = if dimension == 1 { 20_000 } else { 300 };
    let count = points.pow(dimension as u32);
    let spacing = 10.0 / points as f64;
    let place =
        |entry: usize| (entry / dimension / points.pow((entry % dimension) as u32) % points) as f64 * spacing - 5.0;
    let grid = compute.precise((0..count * dimension).map(place).collect(), [1, count, dimension]);
    let parameters = per_particle(density.given(random(compute, [1, 1, 2], 5), None), count);
    let log_masses = density.log_density(parameters, grid.clone().sinh(), None) + grid.cosh().log().sum_dim(2);
    read(&log_masses.exp()).iter().sum::<f64>() * spacing.powi(dimension as i32)
}

#[test]
fn every_density_integrates_to_one() {
    let compute = Compute::cpu();
    for dimension in [1, 2] {
        let flow = part(&compute, |builder| Flow::new(builder, "flow", 2, dimension, 8).unwrap());
        assert_close(&[integral(&flow, &compute)], &[1.0], 1e-3);
        for (components, spread, tail) in
            [(1, Spread::Fixed(0.3), gaussian()), (1, Spread::Diagonal, student_t(5.0)), (3, Spread::Full, gaussian())]
        {
            let mixture = Mixture { components, dimension, spread, tail };
            let network = part(&compute, |builder| MixtureNetwork::new(builder, "mixture", 2, mixture).unwrap());
            assert_close(&[integral(&network, &compute)], &[1.0], 1e-3);
        }
    }
}

#[test]
fn a_flow_inverts_and_is_not_affine() {
    let compute = Compute::double_precision();
    for dimension in [1, 3] {
        let flow = part(&compute, |builder| Flow::new(builder, "flow", 2, dimension, 8).unwrap());
        let parameters = flow.given(random(&compute, [2, 100, 2], 1), None);
        let noise = random(&compute, [2, 100, dimension], 2) * 4.0;
        let draw = |factor: f64| flow.sample(parameters.clone(), noise.clone() * factor).values;
        let [recovered, _] = flow.invert(&parameters, draw(1.0));
        assert_close(&read(&recovered), &read(&noise), 1e-6);
        assert!(read(&(draw(1.0) + draw(-1.0) - draw(0.0) * 2.0)).iter().any(|bend| bend.abs() > 0.1));
    }
}
