//! The backward pass of Rauch, Tung and Striebel (AIAA Journal, 1965).

use crate::cloud::Moments;
use crate::{Estimate, angle, linalg};

/// The regression of a step's state on that of a later step, given the actions up to that one.
pub(crate) struct Link {
    /// The later step's index.
    later: usize,
    earlier: Moments,
    reference: Moments,
    /// G = Cov(earlier, later) Var(later)⁻¹.
    gain: Vec<f64>,
}

impl Link {
    /// `cross` is Cov(`earlier`, `reference`), row by row. A direction without variance gets no gain.
    pub fn new(later: usize, earlier: Moments, reference: Moments, mut cross: Vec<f64>) -> Self {
        let n = earlier.mean.len();
        let mut root = vec![0.0; n * n];
        linalg::cholesky(&mut root, &reference.covariance, n);
        for row in cross.chunks_exact_mut(n) {
            linalg::solve_lower(&root, row, n);
            linalg::solve_upper(&root, row, n);
        }
        Self { later, earlier, reference, gain: cross }
    }

    /// Takes out what chance alone would explain in a regression on so few `samples`: each row of
    /// G is multiplied by 1 − 1/F, with F that row's F-statistic, as in James and Stein's estimator.
    pub fn shrunk(mut self, samples: f64) -> Self {
        let n = self.earlier.mean.len();
        let explained = self.carried_back(&self.reference.covariance);
        let freedom = (samples - 1.0 - n as f64).max(0.0);
        for (i, row) in self.gain.chunks_exact_mut(n).enumerate() {
            let explained = explained[i * n + i];
            let unexplained = (self.earlier.covariance[i * n + i] - explained).max(0.0);
            // `max` turns the NaN of a row without any variance into 0.
            let factor = (1.0 - n as f64 * unexplained / (freedom * explained)).max(0.0);
            for entry in row {
                *entry *= factor;
            }
        }
        self
    }

    /// G `covariance` Gᵀ.
    fn carried_back(&self, covariance: &[f64]) -> Vec<f64> {
        let n = self.earlier.mean.len();
        let mut half = vec![0.0; n * n];
        let mut whole = vec![0.0; n * n];
        linalg::product(&mut half, &self.gain, covariance, n, n, n);
        linalg::fill_symmetric(&mut whole, n, |i, j| linalg::row_dot(&half, i, &self.gain, j, n));
        whole
    }

    /// m ← m + G (m′ − m̄) and P ← P + G (P′ − P̄) Gᵀ, where the `smoothed` m′ and P′ replace the reference.
    fn apply(&self, smoothed: &Moments, angles: &[bool]) -> Moments {
        let n = angles.len();
        let change: Vec<f64> =
            (0..n).map(|i| angle::difference(smoothed.mean[i], self.reference.mean[i], angles[i])).collect();
        let mut mean: Vec<f64> =
            (0..n).map(|i| self.earlier.mean[i] + linalg::row_dot(&self.gain, i, &change, 0, n)).collect();
        angle::wrap_marked(&mut mean, angles);
        let removed = self.carried_back(&self.reference.covariance);
        let added = self.carried_back(&smoothed.covariance);
        let mut covariance: Vec<f64> = (0..n * n).map(|i| self.earlier.covariance[i] - removed[i] + added[i]).collect();
        for variance in covariance.iter_mut().step_by(n + 1) {
            *variance = variance.max(0.0);
        }
        Moments { mean, covariance }
    }
}

/// What a filter leaves behind it for the backward pass.
#[derive(Default)]
pub(crate) struct Trail {
    /// One for each step but the last.
    pub links: Vec<Link>,
    pub last: Option<Moments>,
}

impl Trail {
    /// Replaces the filter's moments by the smoother's. The state may go on past x̂, and `angles` covers all of it.
    pub fn smooth(self, estimates: &mut [Estimate], angles: &[bool]) {
        let Some(last) = self.last else { return };
        let steps = self.links.len();
        let mut latest_first = vec![last];
        for link in self.links.iter().rev() {
            latest_first.push(link.apply(&latest_first[steps - link.later], angles));
        }
        for (estimate, smoothed) in estimates.iter_mut().rev().zip(latest_first) {
            let n = estimate.mean.len();
            estimate.mean.copy_from_slice(&smoothed.mean[..n]);
            if let Some(covariance) = &mut estimate.covariance {
                linalg::fill(covariance, n, n, |i, j| smoothed.covariance[i * angles.len() + j]);
            }
        }
    }
}
