mod devices;
mod hard_cases;

use super::*;
use crate::device::Compute;
use crate::nn::density::{gaussian, student_t};
use crate::ops::{Dense, Layer, WeightedPoints, gate, gru, kalman_nll, log_density, sample, transport};
use crate::testing::{assert_close, random, read};
use dipf_kernels::{Kalman, Mixture, Sinkhorn, Spread};

const DEFAULT: Sinkhorn = Sinkhorn { epsilon: 0.1, tolerance: 0.005, max_iterations: 200 };

type Operation<'a> = &'a dyn Fn(&Compute, &[Tensor<3>]) -> Tensor<3>;

fn inputs(compute: &Compute, shapes: &[[usize; 3]]) -> Vec<Tensor<3>> {
    shapes.iter().zip(0..).map(|(&shape, seed)| random(compute, shape, seed)).collect()
}

fn loss(compute: &Compute, output: Tensor<3>) -> Tensor<1> {
    (random(compute, output.dims(), 99) * output).sum()
}

fn value_and_gradients(compute: &Compute, shapes: &[[usize; 3]], operation: Operation) -> Vec<Vec<f64>> {
    let leaves: Vec<_> = inputs(compute, shapes).into_iter().map(|input| input.autodiff().require_grad()).collect();
    let output = operation(compute, &leaves);
    let values = read(&output);
    let gradients = loss(compute, output).backward();
    [values].into_iter().chain(leaves.iter().map(|leaf| read(&leaf.grad(&gradients).unwrap()))).collect()
}

/// The inputs are the particles, the context, two layers' weights and biases, and the skip path.
fn network(inputs: &[Tensor<3>]) -> Dense {
    let layer =
        |i: usize| Layer { weight: inputs[i].clone().squeeze_dim(0), bias: inputs[i + 1].clone().flatten(0, 2) };
    Dense {
        copies: dipf_kernels::Copies::Apart,
        particles: inputs[0].clone(),
        context: Some(inputs[1].clone()),
        layers: vec![layer(2), layer(4)],
        skip: Some(inputs[6].clone().squeeze_dim(0)),
    }
}

/// Runs `operation` fused in `f32` and as tensors in `f64`. Their values and gradients must agree,
/// and the latter's gradients must match finite differences.
#[track_caller]
fn check(shapes: &[[usize; 3]], tolerance: f64, operation: impl Fn(&Compute, &[Tensor<3>]) -> Tensor<3>) {
    let inputs = |compute: &Compute| inputs(compute, shapes);
    let [fused, exact] =
        [Compute::cpu(), Compute::double_precision()].map(|compute| value_and_gradients(&compute, shapes, &operation));
    for (fused, exact) in fused.iter().zip(&exact) {
        assert_close(fused, exact, tolerance);
    }

    let compute = Compute::double_precision();
    for (i, gradient) in exact[1..].iter().enumerate() {
        let direction = random(&compute, shapes[i], 50);
        let at = |step: f64| {
            let mut moved = inputs(&compute);
            moved[i] = moved[i].clone() + direction.clone() * step;
            Compute::read(&loss(&compute, operation(&compute, &moved))).unwrap()[0]
        };
        let slope: f64 = gradient.iter().zip(read(&direction)).map(|(a, b)| a * b).sum();
        assert_close(&[slope], &[(at(1e-5) - at(-1e-5)) / 2e-5], tolerance);
    }
}

#[test]
fn the_dense_network_agrees_with_its_tensor_version() {
    let shapes = [[3, 7, 2], [3, 1, 4], [1, 6, 20], [1, 1, 20], [1, 20, 3], [1, 1, 3], [1, 6, 3]];
    check(&shapes, 1e-4, |compute, inputs| {
        let dense = network(inputs);
        assert_eq!(dense.fused().is_some(), compute.has_kernels());
        dense.apply()
    });
}

#[test]
fn taking_and_joining_columns_agree_with_their_tensor_versions() {
    check(&[[2, 5, 9], [2, 5, 3]], 1e-6, |_, inputs| side_by_side(inputs[1].clone(), columns(inputs[0].clone(), 2, 6)));
}

#[test]
fn moments_agree_with_their_tensor_version() {
    for (particles, width) in [(1, 1), (5, 2), (37, 9)] {
        check(&[[3, particles, width], [3, particles, 1]], 1e-4, |_, inputs| {
            Tensor::cat(moments(inputs[0].clone(), inputs[1].clone()).into(), 2)
        });
    }
}

#[test]
fn blended_weights_agree_with_their_tensor_version() {
    for lambda in [0.0, 0.7, 0.999] {
        check(&[[3, 7, 1]], 1e-4, |compute, inputs| blend(inputs[0].clone() - 2.0, lambda, compute).log_ratios);
        let compute = Compute::cpu();
        let log_weights = compute.tensor(vec![0.0, f32::NEG_INFINITY], [1, 2, 1]);
        let expected_copies = read(&blend(log_weights, lambda, &compute).expected_copies);
        assert_close(&expected_copies, &[1.0 + lambda, 1.0 - lambda], 1e-6);
    }
}

#[test]
fn the_gate_agrees_with_its_tensor_version() {
    check(&[[2, 5, 3], [2, 5, 6]], 1e-5, |_, inputs| gate(inputs[0].clone(), inputs[1].clone()));
}

#[test]
fn attention_agrees_with_its_tensor_version() {
    for count in [1, 7, 40] {
        let shapes = [[2, count, 3], [2, count, 3], [2, count, 1], [2, count, 4]];
        check(&shapes, 1e-4, |_, inputs| attend(&inputs[0], &inputs[1], &inputs[2], &inputs[3]));
    }
}

#[test]
fn the_gru_agrees_with_its_tensor_version() {
    for units in [3, 20] {
        let shapes = [[4 * 5, 1, 3 * units], [5, 1, units], [1, units, 3 * units], [1, 1, 3 * units]];
        check(&shapes, 1e-4, |_, inputs| {
            gru(inputs[0].clone(), inputs[1].clone(), inputs[2].clone(), inputs[3].clone())
        });
    }
}

#[test]
fn the_kalman_filter_agrees_with_its_tensor_version() {
    for kept in [0, 2, 4] {
        let kalman = Kalman { series: 2, dimension: 3, measurements: 4, kept };
        check(&[[10, 1, 21], [10, 4, 7]], 1e-4, |compute, inputs| filtered(kalman, compute, inputs));
    }
}

/// The Kalman filter's loss on any two inputs, with some measurements absent.
fn filtered(kalman: Kalman, compute: &Compute, inputs: &[Tensor<3>]) -> Tensor<3> {
    let n = kalman.dimension;
    let [rows, count, _] = inputs[1].dims();
    let field = |start, width| columns(inputs[1].clone(), start, width);
    let presence = (random(compute, [rows, count, 1], 5) + 1.0).round().clamp_max(1.0);
    let variances = [field(n + 1, 1).exp(), field(n + 2, 1).exp() * 9.0];
    let fields = [&[field(0, n), field(n, 1) * 4.0][..], &variances, &[field(n + 3, 1), presence]].concat();
    kalman_nll(kalman, inputs[0].clone() * (0.7 * (3.0 / n as f64).sqrt()), Tensor::cat(fields, 2))
}

#[test]
fn an_unstable_transition_has_a_gradient_that_leads_back() {
    leads_back_from_an_unstable_transition(Compute::cpu());
}

fn leads_back_from_an_unstable_transition(compute: Compute) {
    // A is 3 I with G = I, and only the first component is ever measured before the labels.
    let dynamics = [3.0, 0.0, 0.0, 3.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0].repeat(100);
    let measurements = [[1.0, 0.0, 0.5, 1.0, 2.0, -4.0, 1.0], [0.0, 1.0, 0.5, 0.1, 0.1, 0.0, 1.0]].concat().repeat(100);
    let [fused, by_tensors] = [compute, Compute::double_precision()].map(|compute| {
        let leaf = compute.tensor(dynamics.clone(), [100, 1, 10]).autodiff().require_grad();
        let kalman = Kalman { series: 1, dimension: 2, measurements: 2, kept: 1 };
        let nll = kalman_nll(kalman, leaf.clone(), compute.tensor(measurements.clone(), [100, 2, 7])).sum();
        assert!(Compute::read(&nll).unwrap()[0] < 1000.0);
        read(&leaf.grad(&nll.backward()).unwrap())
    });
    assert_close(&fused, &by_tensors, 1e-4);
    assert!(fused[10 * 50 + 3] > 0.0);
}

#[test]
fn mixtures_agree_with_their_tensor_versions() {
    for (components, dimension, tail) in
        [(1, 1, gaussian()), (1, 3, student_t(4.0)), (3, 1, gaussian()), (3, 3, gaussian())]
    {
        for spread in [Spread::Fixed(-0.5), Spread::Diagonal, Spread::Full] {
            let mixture = Mixture { components, dimension, spread, tail };
            let parameters = [2, 19, mixture.width()];
            let values = [2, 19, dimension];
            check(&[parameters, values], 1e-4, |_, inputs| {
                log_density(mixture, inputs[0].clone(), inputs[1].clone(), None)
            });
            check(&[parameters, values], 1e-4, |compute, inputs| {
                log_density(
                    mixture,
                    inputs[0].clone(),
                    inputs[1].clone(),
                    Some(random(compute, values, 7).abs().round()),
                )
            });
            check(&[parameters], 1e-4, |compute, inputs| {
                sample(mixture, inputs[0].clone(), random(compute, [2, 19, mixture.draw_width()], 8).abs())
            });
        }
    }
}

#[test]
fn transport_agrees_with_its_tensor_version() {
    check(&[[2, 12, 3], [2, 12, 1]], 2e-3, |compute, inputs| {
        let solver =
            Sinkhorn { tolerance: if compute.has_kernels() { 1e-6 } else { 1e-11 }, max_iterations: 5000, ..DEFAULT };
        let cloud = WeightedPoints { particles: &inputs[0], log_weights: &inputs[1], dimension: 2 };
        transport(solver, &cloud, compute).unwrap().particles
    });
}

#[test]
fn the_weight_update_agrees_with_its_tensor_version() {
    for particles in [1, 5, 37] {
        check(&[[3, particles, 1]; 2], 1e-5, |_, inputs| reweighed(inputs));
    }
}

/// Both results of the weight update, in one tensor.
fn reweighed(inputs: &[Tensor<3>]) -> Tensor<3> {
    let Reweighed { log_weights, evidence } = reweigh(inputs[0].clone(), inputs[1].clone() * 5.0);
    Tensor::cat(vec![log_weights, evidence], 1)
}

#[test]
fn picking_agrees_with_its_tensor_version() {
    for width in [1, 3, 7, 12, 20] {
        check(&[[2, 9, width]], 1e-5, |compute, inputs| picked(compute, &inputs[0]));
    }
}

/// The weights are whole numbers, so that every device's sums are exact.
fn picked(compute: &Compute, values: &Tensor<3>) -> Tensor<3> {
    let [batch, count, _] = values.dims();
    let weights = (0..batch * count).map(|i| if i % count == 0 { 1.0 } else { (i * i % 7 % 4) as f32 }).collect();
    let ancestors = Ancestors::systematic(compute.tensor(weights, [batch, count, 1]), &vec![0.371_9; batch], compute);
    ancestors.unwrap().pick(values.clone())
}

#[test]
fn bounds_agree_with_their_tensor_version() {
    for bound in [0.5, 2.0] {
        check(&[[2, 9, 2]], 1e-5, |compute, inputs| {
            bounded(inputs[0].clone(), &compute.tensor(vec![bound, 3.0], [1, 1, 2]))
        });
    }
}

fn never_picks_a_weight_of_zero(compute: &Compute) {
    let weights = compute.tensor([0.0, 0.3, 0.699_999, 0.0].repeat(3), [3, 4, 1]);
    let ancestors = Ancestors::systematic(weights, &[0.0, 0.5, 1.0 - f32::EPSILON / 2.0], compute).unwrap();
    let places = compute.tensor((0..12).map(|i| i as f32).collect(), [3, 4, 1]);
    assert_eq!(read(&ancestors.pick(places)), [1, 1, 2, 2, 5, 6, 6, 6, 9, 10, 10, 10].map(f64::from));
}

#[test]
fn systematic_resampling_never_picks_a_weight_of_zero() {
    never_picks_a_weight_of_zero(&Compute::cpu());
}
