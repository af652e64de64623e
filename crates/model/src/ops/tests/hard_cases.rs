//! Clouds that every version of transport must get right.

use super::DEFAULT;
use crate::device::Compute;
use crate::error::Result;
use crate::ops::transport::{Transported, by_tensors};
use crate::ops::{WeightedPoints, transport};
use crate::testing::{assert_close, cloud, random, read, scattered};
use dipf_kernels::{Convergence, Sinkhorn};

pub struct Version {
    pub compute: Compute,
    pub transport: fn(Sinkhorn, &WeightedPoints, &Compute) -> Result<Transported>,
}

impl Version {
    /// What it makes of a cloud. Its gradients must be finite.
    fn moved(&self, solver: Sinkhorn, points: &[f64], weights: &[f64]) -> (Vec<f64>, Convergence) {
        let compute = &self.compute;
        let plain = cloud(compute, points, weights);
        let [particles, log_weights] =
            [plain.particles, plain.log_weights].map(|input| input.autodiff().require_grad());
        let tracked = WeightedPoints { particles: &particles, log_weights: &log_weights, dimension: 1 };
        let moved = (self.transport)(solver, &tracked, compute).unwrap();
        let gradients = (moved.particles.clone() * random(compute, [1, points.len(), 1], 0)).sum().backward();
        for leaf in [particles, log_weights] {
            assert!(read(&leaf.grad(&gradients).unwrap()).iter().all(|entry| entry.is_finite()));
        }
        (read(&moved.particles), moved.iterations.read().unwrap()[0])
    }

    pub fn gives_degenerate_clouds_their_obvious_results(&self) {
        let cases: [[&[f64]; 3]; 3] = [
            [&[3.0; 4], &[0.1, 0.2, 0.3, 0.4], &[3.0; 4]],
            [&[-2.0], &[1.0], &[-2.0]],
            [&[0.0, 1.0, 2.0], &[1.0, 0.0, 0.0], &[0.0; 3]],
        ];
        for [points, weights, expected] in cases {
            assert_close(&self.moved(DEFAULT, points, weights).0, expected, 1e-6);
        }
        let (found, _) = self.moved(DEFAULT, &[1.0, 1.0, 2.0, 5.0], &[0.4, 0.1, 0.3, 0.2]);
        assert_eq!(found[0], found[1]);
    }

    pub fn stays_inside_the_hull_and_tells_of_the_cap(&self) {
        let weights: Vec<f64> = scattered(16, 2).iter().map(|x| (2.0 * x).exp()).collect();
        let points = scattered(16, 1);
        let outlying = [scattered(15, 1), vec![1e6]].concat();
        for (epsilon, points) in [(1e-4, &points), (0.1, &outlying)] {
            let (low, high) = points.iter().fold((f64::MAX, f64::MIN), |(low, high), &x| (low.min(x), high.max(x)));
            let (found, _) = self.moved(Sinkhorn { epsilon, ..DEFAULT }, points, &weights);
            assert!(found.iter().all(|x| (low - 1e-6 * high..=high * (1.0 + 1e-6)).contains(x)), "{found:?}");
        }
        let (_, convergence) = self.moved(Sinkhorn { epsilon: 1e-4, max_iterations: 3, ..DEFAULT }, &points, &weights);
        assert_eq!(convergence, Convergence::Capped);
    }

    pub fn follows_a_shift_and_a_scaling(&self) {
        let points = scattered(16, 3);
        let weights: Vec<f64> = scattered(16, 4).iter().map(|x| x.exp()).collect();
        let (expected, _) = self.moved(DEFAULT, &points, &weights);
        for (shift, scale) in [(1e4, 1.0), (0.0, 1e-6), (0.0, 1e6)] {
            let moved: Vec<f64> = points.iter().map(|x| shift + scale * x).collect();
            let restored: Vec<f64> =
                self.moved(DEFAULT, &moved, &weights).0.iter().map(|x| (x - shift) / scale).collect();
            assert_close(&restored, &expected, if shift > 0.0 { 3e-3 } else { 1e-4 });
        }
    }
}

fn on_the_cpu(case: fn(&Version)) {
    for transport in [transport, by_tensors] {
        case(&Version { compute: Compute::cpu(), transport });
    }
}

#[test]
fn degenerate_clouds_give_their_obvious_results() {
    on_the_cpu(Version::gives_degenerate_clouds_their_obvious_results);
}

#[test]
fn a_tiny_epsilon_or_a_far_outlier_stays_inside_the_hull_and_the_cap_is_told() {
    on_the_cpu(Version::stays_inside_the_hull_and_tells_of_the_cap);
}

#[test]
fn transport_follows_a_shift_and_a_scaling() {
    on_the_cpu(Version::follows_a_shift_and_a_scaling);
}
