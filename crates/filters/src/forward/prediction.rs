use super::approximation::Approximation;
use super::sigma::Rule;
use crate::channel::LocalNoise;
use crate::incident::Incidents;
use crate::linalg::{self, with_common_sizes};
use crate::{Map, Moment, System};

/// The time update of a Gaussian filter: m ← f(m) and P ← F P Fᵀ + Q, or the mean and covariance
/// of the sigma points' images in place of f(m) and F P Fᵀ. A Q that varies is taken at m.
pub(super) struct Prediction<'a> {
    pub transition: Approximation<'a>,
    noise: LocalNoise<'a>,
    scratch: Vec<f64>,
}

impl<'a> Prediction<'a> {
    pub fn new(system: &'a dyn System, rule: Option<Rule>, incidents: &Incidents) -> Self {
        let state = &system.spec().state;
        Self {
            transition: Approximation::new(system, Map::Transition, rule, incidents),
            noise: LocalNoise::new(state, incidents),
            scratch: vec![0.0; state.dimension().pow(2)],
        }
    }

    /// Moves each of a block's rows to the moment `at`.
    pub fn apply(&mut self, rows: &mut [f64], at: Moment) {
        let n = self.transition.n;
        let m = n;
        self.transition.evaluate(rows, at.before());
        with_common_sizes!(n, m, self.apply_sized(rows, at.before(), n.min(m)), (1, 1), (2, 2), (4, 4));
    }

    #[inline(always)]
    fn apply_sized(&mut self, rows: &mut [f64], at: Moment, n: usize) {
        let transition = &self.transition;
        for (index, row) in rows.chunks_exact_mut(n + n * n).enumerate() {
            let (mean, covariance) = row.split_at_mut(n);
            let noise = self.noise.at(mean, at);
            let added = &noise.covariance()[..n * n];
            if let Some(points) = &transition.points {
                let offsets = &transition.offsets[index * points.count() * n..];
                linalg::fill_symmetric(covariance, n, |i, j| points.spread(offsets, i, j, n) + added[i * n + j]);
            } else {
                let jacobian = &transition.jacobians[index * n * n..];
                linalg::product(&mut self.scratch, jacobian, covariance, n, n, n);
                linalg::fill_symmetric(covariance, n, |i, j| {
                    linalg::row_dot(&self.scratch, i, jacobian, j, n) + added[i * n + j]
                });
            }
            mean.copy_from_slice(&transition.values[index * n..][..n]);
            transition.channel.add(noise.mean(), mean);
        }
    }

    /// The Cholesky factor of one row's prediction, from [F P^½, Q^½] and the row as it was before.
    pub fn root(&mut self, index: usize, before: &[f64], at: Moment) -> Vec<f64> {
        let transition = &self.transition;
        let n = transition.n;
        let added = self.noise.at(&before[..n], at.before()).root();
        linalg::cholesky(&mut self.scratch, &before[n..], n);
        let mut array = Vec::new();
        for i in 0..n {
            if let Some(points) = &transition.points {
                let offsets = transition.offsets[index * points.count() * n..].chunks_exact(n);
                array.extend(offsets.zip(&points.weights).map(|(offset, weight)| weight.sqrt() * offset[i]));
            } else {
                let slopes = &transition.jacobians[(index * n + i) * n..];
                array.extend((0..n).map(|j| linalg::sum(n, |k| slopes[k] * self.scratch[k * n + j])));
            }
            array.extend_from_slice(&added[i * n..][..n]);
        }
        linalg::triangularise(array, n)
    }
}
