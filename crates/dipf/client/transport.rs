//! The optimal-transport resampler on plain slices, for another framework's tensors.

use crate::error::{Error, Result};
use dipf_data::memory;
use dipf_model::{Clouds, Convergence, Sinkhorn};
use std::ops::Range;

/// In `f32` the marginals cannot be met more closely than this.
const FINEST_TOLERANCE: f32 = 2e-6;
/// Fewer pairs of particles than this are done sooner than a thread is started.
const PAIRS_FOR_A_THREAD: usize = 20_000;

/// A batch of weighted clouds, and how to solve for their plans.
pub struct Transport {
    solver: Sinkhorn,
    particles: usize,
    dimension: usize,
    values: Vec<f32>,
    log_weights: Vec<f32>,
}

pub struct Resampled {
    pub values: Vec<f32>,
    /// For [`Transport::backward`].
    pub potentials: Vec<f32>,
    /// The clouds whose marginals were not met.
    pub capped: usize,
}

impl Transport {
    /// `values` is `[clouds, particles, dimension]`, and `log_weights` is `[clouds, particles]`. None of these is 0.
    pub fn new(values: Vec<f32>, log_weights: Vec<f32>, particles: usize, mut solver: Sinkhorn) -> Result<Self> {
        if !(1e-6..=1e6).contains(&solver.epsilon) || !(0.0..=1.0).contains(&solver.tolerance) {
            return Err(Error::usage("epsilon must be from 1e-6 to 1e6, and tolerance from 0 to 1"));
        }
        solver.tolerance = solver.tolerance.max(FINEST_TOLERANCE);
        let dimension = values.len() / log_weights.len();
        for (cloud, (values, logs)) in
            values.chunks(particles * dimension).zip(log_weights.chunks(particles)).enumerate()
        {
            let fault = if !values.iter().all(|value| value.is_finite()) {
                "its particles have a NaN or an infinity"
            } else if !logs.iter().all(|&log| log < f32::INFINITY) {
                "its log-weights have a NaN or +inf"
            } else if logs.iter().all(|&log| log == f32::NEG_INFINITY) {
                "its weights are all zero"
            } else {
                continue;
            };
            return Err(Error::invalid(format!("cloud {cloud} of the batch cannot be resampled: {fault}")));
        }
        Ok(Self { solver, particles, dimension, values, log_weights })
    }

    fn clouds(&self, range: &Range<usize>) -> Clouds<'_> {
        Clouds {
            particles: self.particles,
            dimension: self.dimension,
            values: self.share(&self.values, range),
            log_weights: self.share(&self.log_weights, range),
        }
    }

    fn count(&self) -> usize {
        self.log_weights.len() / self.particles
    }

    fn share<'a>(&self, all: &'a [f32], range: &Range<usize>) -> &'a [f32] {
        let width = all.len() / self.count();
        &all[range.start * width..range.end * width]
    }

    /// Shares the clouds among threads that last for this call alone, so that it works after a fork.
    fn in_shares<T: Send>(&self, threads: usize, work: impl Fn(Range<usize>) -> T + Sync) -> Result<Vec<T>> {
        let count = self.count();
        let pairs = self.particles.saturating_mul(self.particles);
        let threads = threads.min(count).min(pairs.saturating_mul(count) / PAIRS_FOR_A_THREAD).max(1);
        memory::check("optimal transport", 4.0 * pairs as f64 * threads as f64, "use fewer particles")?;
        let range = |thread: usize| thread * count / threads..(thread + 1) * count / threads;
        let work = &work;
        std::thread::scope(|scope| {
            let others: Vec<_> = (1..threads).map(|thread| scope.spawn(move || work(range(thread)))).collect();
            let first = Ok(work(range(0)));
            let joined =
                others.into_iter().map(|other| other.join().map_err(|_| Error::breakdown("a thread panicked")));
            std::iter::once(first).chain(joined).collect()
        })
    }

    pub fn forward(&self, threads: usize) -> Result<Resampled> {
        let mut all = Resampled { values: Vec::new(), potentials: Vec::new(), capped: 0 };
        for found in self.in_shares(threads, |range| self.solver.transport(self.clouds(&range)))? {
            all.values.extend(found.values);
            all.potentials.extend(found.potentials);
            all.capped += found.convergence.iter().filter(|&&end| end == Convergence::Capped).count();
        }
        Ok(all)
    }

    /// The gradients of the values and of the log-weights, given the `upstream` one of the new values.
    pub fn backward(&self, potentials: &[f32], upstream: &[f32], threads: usize) -> Result<[Vec<f32>; 2]> {
        let of_share = |range| {
            self.solver.backward(self.clouds(&range), self.share(potentials, &range), self.share(upstream, &range))
        };
        let [mut values, mut log_weights] = [Vec::new(), Vec::new()];
        for found in self.in_shares(threads, of_share)? {
            values.extend(found.values);
            log_weights.extend(found.log_weights);
        }
        Ok([values, log_weights])
    }
}
