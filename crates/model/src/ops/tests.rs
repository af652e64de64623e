use super::*;
use crate::device::Compute;
use crate::nn::density::{gaussian, student_t};
use crate::ops::{Dense, Layer, WeightedPoints, gate, gru, kalman_nll, log_density, sample, transport};
use crate::testing::{assert_close, cloud, random, read, scattered};
use dipf_kernels::{Convergence, Kalman, Mixture, Sinkhorn, Spread};

const DEFAULT: Sinkhorn = Sinkhorn { epsilon: 0.1, tolerance: 0.005, max_iterations: 200 };

/// Runs `operation` fused in `f32` and as tensors in `f64`. Their values and gradients must agree,
/// and the latter's gradients must match finite differences.
#[track_caller]
fn check(shapes: &[[usize; 3]], tolerance: f64, operation: impl Fn(&Compute, &[Tensor<3>]) -> Tensor<3>) {
    let inputs = |compute: &Compute| -> Vec<_> {
        shapes.iter().zip(0..).map(|(&shape, seed)| random(compute, shape, seed)).collect()
    };
    let loss = |compute: &Compute, output: Tensor<3>| (random(compute, output.dims(), 99) * output).sum();
    let [fused, exact] = [Compute::cpu(), Compute::double_precision()].map(|compute| {
        let leaves: Vec<_> = inputs(&compute).into_iter().map(|input| input.autodiff().require_grad()).collect();
        let output = operation(&compute, &leaves);
        let values = read(&output);
        let gradients = loss(&compute, output).backward();
        [values].into_iter().chain(leaves.iter().map(|leaf| read(&leaf.grad(&gradients).unwrap()))).collect::<Vec<_>>()
    });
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
        let layer =
            |i: usize| Layer { weight: inputs[i].clone().squeeze_dim(0), bias: inputs[i + 1].clone().flatten(0, 2) };
        let particles = inputs[0].clone();
        let context = Some(inputs[1].clone());
        let skip = Some(inputs[6].clone().squeeze_dim(0));
        let dense = Dense { particles, context, layers: vec![layer(2), layer(4)], skip };
        assert_eq!(dense.fused().is_some(), compute.has_kernels());
        dense.apply()
    });
}

#[test]
fn the_gate_agrees_with_its_tensor_version() {
    check(&[[2, 5, 3], [2, 5, 6]], 1e-5, |_, inputs| gate(inputs[0].clone(), inputs[1].clone()));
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
        check(&[[10, 1, 21], [10, 4, 7]], 1e-4, |compute, inputs| {
            let field = |start, width| columns(inputs[1].clone(), start, width);
            let presence = (random(compute, [10, 4, 1], 5) + 1.0).round().clamp_max(1.0);
            let fields =
                vec![field(0, 3), field(3, 1) * 4.0, field(4, 1).exp(), field(5, 1).exp() * 9.0, field(6, 1), presence];
            kalman_nll(kalman, inputs[0].clone() * 0.7, Tensor::cat(fields, 2))
        });
    }
}

#[test]
fn an_unstable_transition_has_a_gradient_that_leads_back() {
    // A is 3 I with G = I, and only the first component is ever measured before the labels.
    let dynamics = [3.0, 0.0, 0.0, 3.0, 0.0, 0.0, 1.0, 0.0, 0.0, 1.0].repeat(100);
    let measurements = [[1.0, 0.0, 0.5, 1.0, 2.0, -4.0, 1.0], [0.0, 1.0, 0.5, 0.1, 0.1, 0.0, 1.0]].concat().repeat(100);
    let [fused, by_tensors] = [Compute::cpu(), Compute::double_precision()].map(|compute| {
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

/// What the fused and the tensor version make of a cloud in `f32`. Their gradients must be finite.
fn both(solver: Sinkhorn, points: &[f64], weights: &[f64]) -> [(Vec<f64>, Convergence); 2] {
    let compute = Compute::cpu();
    [transport, transport::by_tensors].map(|version| {
        let plain = cloud(&compute, points, weights);
        let [particles, log_weights] =
            [plain.particles, plain.log_weights].map(|input| input.autodiff().require_grad());
        let tracked = WeightedPoints { particles: &particles, log_weights: &log_weights, dimension: 1 };
        let moved = version(solver, &tracked, &compute).unwrap();
        let gradients = (moved.particles.clone() * random(&compute, [1, points.len(), 1], 0)).sum().backward();
        for leaf in [particles, log_weights] {
            assert!(read(&leaf.grad(&gradients).unwrap()).iter().all(|entry| entry.is_finite()));
        }
        (read(&moved.particles), moved.iterations.read().unwrap()[0])
    })
}

#[test]
fn degenerate_clouds_give_their_obvious_results() {
    let cases: [[&[f64]; 3]; 3] = [
        [&[3.0; 4], &[0.1, 0.2, 0.3, 0.4], &[3.0; 4]],
        [&[-2.0], &[1.0], &[-2.0]],
        [&[0.0, 1.0, 2.0], &[1.0, 0.0, 0.0], &[0.0; 3]],
    ];
    for [points, weights, expected] in cases {
        for (found, _) in both(DEFAULT, points, weights).iter() {
            assert_close(found, expected, 1e-6);
        }
    }
    for (found, _) in both(DEFAULT, &[1.0, 1.0, 2.0, 5.0], &[0.4, 0.1, 0.3, 0.2]) {
        assert_eq!(found[0], found[1]);
    }
}

#[test]
fn a_tiny_epsilon_or_a_far_outlier_stays_inside_the_hull_and_the_cap_is_told() {
    let weights: Vec<f64> = scattered(16, 2).iter().map(|x| (2.0 * x).exp()).collect();
    let points = scattered(16, 1);
    let outlying = [scattered(15, 1), vec![1e6]].concat();
    for (epsilon, points) in [(1e-4, &points), (0.1, &outlying)] {
        let (low, high) = points.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
        for (found, _) in both(Sinkhorn { epsilon, ..DEFAULT }, points, &weights) {
            assert!(found.iter().all(|x| (low - 1e-6 * high..=high * (1.0 + 1e-6)).contains(x)), "{found:?}");
        }
    }
    let capped = both(Sinkhorn { epsilon: 1e-4, max_iterations: 3, ..DEFAULT }, &points, &weights);
    assert_eq!(capped.map(|(_, convergence)| convergence), [Convergence::Capped; 2]);
}

#[test]
fn transport_follows_a_shift_and_a_scaling() {
    let points = scattered(16, 3);
    let weights: Vec<f64> = scattered(16, 4).iter().map(|x| x.exp()).collect();
    let plain = both(DEFAULT, &points, &weights);
    for (shift, scale) in [(1e4, 1.0), (0.0, 1e-6), (0.0, 1e6)] {
        let moved: Vec<f64> = points.iter().map(|x| shift + scale * x).collect();
        for ((found, _), (expected, _)) in both(DEFAULT, &moved, &weights).iter().zip(&plain) {
            let restored: Vec<f64> = found.iter().map(|x| (x - shift) / scale).collect();
            assert_close(&restored, expected, if shift > 0.0 { 3e-3 } else { 1e-4 });
        }
    }
}
