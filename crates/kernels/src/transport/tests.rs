use super::*;
use crate::simd::{on_every_instruction_set, scattered};

const DEFAULT: Sinkhorn = Sinkhorn { epsilon: 0.1, tolerance: 0.005, max_iterations: 200 };

fn cloud<'a>(values: &'a [f32], log_weights: &'a [f32], dimension: usize) -> Clouds<'a> {
    Clouds { particles: log_weights.len(), dimension, values, log_weights }
}

/// Textbook Sinkhorn in `f64`, run far past convergence, on two axes and one carried value.
fn textbook(values: &[f64], log_weights: &[f64]) -> Vec<f64> {
    let n = log_weights.len();
    let variance = |axis: usize| {
        let mean = (0..n).map(|i| values[3 * i + axis]).sum::<f64>() / n as f64;
        (0..n).map(|i| (values[3 * i + axis] - mean).powi(2)).sum::<f64>() / n as f64
    };
    let unit = 0.1 * 2.0 * variance(0).max(variance(1));
    let distance =
        |i: usize, j: usize| (0..2).map(|axis| (values[3 * i + axis] - values[3 * j + axis]).powi(2)).sum::<f64>();
    let mut plan: Vec<Vec<f64>> = (0..n).map(|i| (0..n).map(|j| (-distance(i, j) / unit).exp()).collect()).collect();
    for _ in 0..1500 {
        for j in 0..n {
            let factor = log_weights[j].exp() / plan.iter().map(|row| row[j]).sum::<f64>();
            for row in plan.iter_mut() {
                row[j] *= factor;
            }
        }
        for row in &mut plan {
            let total: f64 = row.iter().sum();
            for entry in row.iter_mut() {
                *entry /= total;
            }
        }
    }
    (0..3 * n).map(|k| (0..n).map(|j| plan[k / 3][j] * values[3 * j + k % 3]).sum()).collect()
}

#[test]
fn values_and_gradients_match_textbook_sinkhorn() {
    let values = scattered(57, 1);
    let log_weights = scattered(19, 2);
    let upstream = scattered(57, 3);
    let exact: Vec<f64> = values.iter().chain(&log_weights).copied().map(f64::from).collect();
    let slope = |i: usize| {
        let loss = |step: f64| {
            let mut moved = exact.clone();
            moved[i] += step;
            textbook(&moved[..57], &moved[57..])
                .iter()
                .zip(&upstream)
                .map(|(value, &weight)| value * f64::from(weight))
                .sum::<f64>()
        };
        (loss(1e-5) - loss(-1e-5)) / 2e-5
    };
    let slopes: Vec<f64> = (0..exact.len()).map(slope).collect();
    on_every_instruction_set(|| {
        for (tolerance, allowed) in [(1e-5, 1e-3), (0.005, 0.03)] {
            let settings = Sinkhorn { tolerance, ..DEFAULT };
            let clouds = cloud(&values, &log_weights, 2);
            let transport = settings.transport(clouds);
            for (found, expected) in transport.values.iter().zip(textbook(&exact[..57], &exact[57..])) {
                assert!((f64::from(*found) - expected).abs() < allowed);
            }
            let gradients = settings.backward(clouds, &transport.potentials, &upstream);
            for (found, expected) in gradients.values.iter().chain(&gradients.log_weights).zip(&slopes) {
                assert!((f64::from(*found) - expected).abs() < allowed * (1.0 + expected.abs()), "{found} {expected}");
            }
        }
    });
}

#[test]
fn heavy_tailed_clouds_with_skewed_weights_meet_their_marginals() {
    const N: usize = 64;
    on_every_instruction_set(|| {
        for (seed, epsilon) in (0..60).zip([0.5, 0.1, 0.02].into_iter().cycle()) {
            // Carrying the identity matrix reveals the plan itself.
            let positions = scattered(N, seed).into_iter().map(|x| (1.55 * x).tan());
            let values: Vec<f32> = positions
                .enumerate()
                .flat_map(|(i, x)| (0..=N).map(move |j| if j == 0 { x } else { f32::from(j == i + 1) }))
                .collect();
            let log_weights: Vec<f32> = scattered(N, seed + 100).iter().map(|x| 12.0 * x).collect();
            let transport =
                Sinkhorn { epsilon, max_iterations: 1000, ..DEFAULT }.transport(cloud(&values, &log_weights, 1));
            assert_ne!(transport.convergence[0], Convergence::Capped);
            let total: f32 = log_weights.iter().map(|log| log.exp()).sum();
            let column = |j: usize| transport.values.chunks(N + 1).map(|row| row[j + 1]).sum::<f32>() / N as f32;
            assert!((0..N).map(|j| (column(j) - log_weights[j].exp() / total).abs()).sum::<f32>() < 0.00501);
        }
    });
}

#[test]
fn what_is_kept_for_the_backward_pass_does_not_grow_with_the_iterations() {
    let values = scattered(128, 5);
    let log_weights = scattered(64, 6);
    for max_iterations in [10, 1000] {
        let transport =
            Sinkhorn { max_iterations, tolerance: 0.0, ..DEFAULT }.transport(cloud(&values, &log_weights, 2));
        assert_eq!((transport.potentials.len(), transport.convergence[0]), (64, Convergence::Capped));
    }
}
