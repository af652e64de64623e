//! The GPU's kernels against the CPU's.

use super::hard_cases::Version;
use super::*;
use crate::testing::scattered;
use dipf_kernels::Convergence;

fn gpu() -> Compute {
    Compute::gpu(None).unwrap()
}

/// Each number of particles, with each dimension.
fn sizes() -> impl Iterator<Item = (usize, usize)> {
    [1, 2, 64, 100, 1000].into_iter().flat_map(|particles| [(particles, 1), (particles, 8)])
}

#[track_caller]
fn matches_the_cpu(shapes: &[[usize; 3]], tolerance: f64, operation: Operation) {
    println!("{shapes:?}");
    let [found, expected] = [gpu(), Compute::cpu()].map(|compute| value_and_gradients(&compute, shapes, operation));
    for (found, expected) in found.iter().zip(&expected) {
        assert_close(found, expected, tolerance);
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn the_dense_network_matches_the_cpus() {
    for (particles, d) in sizes() {
        let shapes = [[3, particles, d], [3, 1, 4], [1, d + 4, 20], [1, 1, 20], [1, 20, 3], [1, 1, 3], [1, d + 4, 3]];
        matches_the_cpu(&shapes, 3e-4, &|_, inputs| network(inputs).apply());
        // A context without a gradient takes another way.
        matches_the_cpu(&shapes, 3e-4, &|_, inputs| {
            let context = Some(inputs[1].clone().without_autodiff());
            Dense { context, ..network(inputs) }.apply() + inputs[1].clone().sum_dim(2)
        });
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn mixtures_match_the_cpus() {
    let forms =
        [(1, Spread::Fixed(-0.5), gaussian()), (1, Spread::Diagonal, student_t(4.0)), (3, Spread::Full, gaussian())];
    for (particles, dimension) in sizes() {
        for (components, spread, tail) in forms {
            let mixture = Mixture { components, dimension, spread, tail };
            let parameters = [2, particles, mixture.width()];
            let values = [2, particles, dimension];
            matches_the_cpu(&[parameters, values], 3e-4, &|compute, inputs| {
                let mask = (components == 1).then(|| random(compute, values, 7).abs().round());
                log_density(mixture, inputs[0].clone(), inputs[1].clone(), mask)
            });
            matches_the_cpu(&[parameters], 1e-4, &|compute, inputs| {
                sample(mixture, inputs[0].clone(), random(compute, [2, particles, mixture.draw_width()], 8).abs())
            });
        }
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn the_weight_update_matches_the_cpus() {
    for (particles, _) in sizes() {
        matches_the_cpu(&[[3, particles, 1]; 2], 1e-4, &|_, inputs| reweighed(inputs));
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn bounds_match_the_cpus() {
    for (particles, d) in sizes() {
        matches_the_cpu(&[[3, particles, d]], 1e-6, &|compute, inputs| {
            bounded(inputs[0].clone(), &random(compute, [1, 1, d], 5).abs())
        });
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn systematic_resampling_matches_the_cpus() {
    for (particles, d) in sizes() {
        matches_the_cpu(&[[3, particles, d]], 1e-6, &|compute, inputs| picked(compute, &inputs[0]));
    }
    never_picks_a_weight_of_zero(&gpu());
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn transport_matches_the_cpus() {
    for (particles, dimension) in sizes() {
        matches_the_cpu(&[[2, particles, dimension + 1], [2, particles, 1]], 2e-3, &|compute, inputs| {
            let cloud = WeightedPoints { particles: &inputs[0], log_weights: &inputs[1], dimension };
            let moved = transport(Sinkhorn { tolerance: 2e-5, ..DEFAULT }, &cloud, compute).unwrap();
            assert!(
                !moved.iterations.read().unwrap().contains(&Convergence::Capped),
                "{particles} on {}",
                compute.name()
            );
            moved.particles
        });
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn transport_passes_the_hard_cases() {
    let version = Version { compute: gpu(), transport };
    version.gives_degenerate_clouds_their_obvious_results();
    version.stays_inside_the_hull_and_tells_of_the_cap();
    version.follows_a_shift_and_a_scaling();
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn heavy_tailed_clouds_with_skewed_weights_meet_their_marginals() {
    const N: usize = 64;
    let compute = gpu();
    for (seed, epsilon) in (0..30).zip([0.5, 0.1, 0.02].into_iter().cycle()) {
        // Carrying the identity matrix reveals the plan itself.
        let mut values = vec![0.0; N * (N + 1)];
        for (i, (row, x)) in values.chunks_mut(N + 1).zip(scattered(N, seed)).enumerate() {
            row[0] = (1.55 * x).tan();
            row[i + 1] = 1.0;
        }
        let weights: Vec<f64> = scattered(N, seed + 100).iter().map(|x| (12.0 * x).exp()).collect();
        let particles = &compute.precise(values, [1, N, N + 1]);
        let log_weights = &compute.precise(weights.clone(), [1, N, 1]).log();
        let solver = Sinkhorn { epsilon, max_iterations: 1000, ..DEFAULT };
        let moved = transport(solver, &WeightedPoints { particles, log_weights, dimension: 1 }, &compute).unwrap();
        assert_ne!(moved.iterations.read().unwrap()[0], Convergence::Capped, "{seed}");
        let columns = read(&moved.particles.mean_dim(1));
        let total: f64 = weights.iter().sum();
        assert!(
            columns[1..].iter().zip(weights).map(|(own, weight)| (own - weight / total).abs()).sum::<f64>() < 0.00501
        );
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn the_gru_matches_the_cpus() {
    for units in [3, 48] {
        let shapes = [[20 * 5, 1, 3 * units], [5, 1, units], [1, units, 3 * units], [1, 1, 3 * units]];
        matches_the_cpu(&shapes, 3e-4, &|_, inputs| {
            gru(inputs[0].clone(), inputs[1].clone(), inputs[2].clone() * 0.2, inputs[3].clone())
        });
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn the_kalman_filter_matches_the_cpus() {
    for (n, measurements) in [(1, 1), (3, 4), (20, 19)] {
        for kept in [0, measurements / 2, measurements] {
            let kalman = Kalman { series: 2, dimension: n, measurements, kept };
            let shapes = [[10, 1, 2 * n * n + n], [10, measurements, n + 4]];
            matches_the_cpu(&shapes, 1e-3, &|compute, inputs| filtered(kalman, compute, inputs));
        }
    }
    leads_back_from_an_unstable_transition(gpu());
}

#[cfg(feature = "wgpu")]
#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn transport_gives_the_same_numbers_however_it_is_cut_into_launches() {
    for particles in [64, 1100] {
        let [whole, task_by_task] = [f64::INFINITY, 1.0].map(|operations| {
            value_and_gradients(&gpu(), &[[2, particles, 2], [2, particles, 1]], &|_, inputs| {
                let [moved, _] = gpu::transport_within(operations, DEFAULT, &inputs[0], &inputs[1], 1).unwrap();
                moved
            })
        });
        assert!(whole == task_by_task, "{particles}");
    }
}

/// With such a cap it would not end if a NaN kept either solve going.
#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn a_cloud_that_is_not_finite_ends_its_transport_and_spoils_no_other() {
    let solver = Sinkhorn { max_iterations: usize::MAX, ..DEFAULT };
    let run = |poison: f32| {
        value_and_gradients(&gpu(), &[[2, 64, 2], [2, 64, 1]], &|compute, inputs| {
            let offsets = (0..256).map(|i| if i == 200 { poison } else { 0.0 }).collect();
            let particles = &(inputs[0].clone() + compute.tensor(offsets, [2, 64, 2]));
            let cloud = WeightedPoints { particles, log_weights: &inputs[1], dimension: 1 };
            let moved = transport(solver, &cloud, compute).unwrap();
            let are_met: Vec<bool> =
                moved.iterations.read().unwrap().iter().map(|&end| end != Convergence::Capped).collect();
            assert_eq!(are_met, [true, poison.is_finite()]);
            moved.particles
        })
    };
    let clean = run(0.0);
    for poison in [f32::NAN, f32::INFINITY] {
        let found = run(poison);
        assert!(found[0][128..].iter().any(|moved| !moved.is_finite()));
        for (found, clean) in found.iter().zip(&clean) {
            assert_eq!(found[..found.len() / 2], clean[..found.len() / 2]);
        }
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn a_tapes_guards_hold_against_numbers_that_are_not_finite() {
    let tape = std::sync::Arc::new(dipf_systems::Tape::trace(|tracer| {
        let x = tracer.arguments(1)[0];
        vec![x.is_finite(), x.clamp(-1.0, 1.0), x.or_else(x.is_finite(), 7.0)]
    }));
    let compute = gpu();
    let values = compute.tensor(vec![f32::NAN, f32::INFINITY, 0.5], [1, 3, 1]);
    assert_eq!(read(&for_each_particle(&tape, &[values], &compute)), [0.0, -1.0, 7.0, 0.0, 1.0, 7.0, 1.0, 0.5, 0.5]);
}
