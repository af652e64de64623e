use super::{Rule, SigmaPoints};
use crate::linalg::{self, with_common_sizes};
use crate::{Map, Moment, Spec, System};

/// The time update of a Gaussian filter: m ← f(m) and P ← F P Fᵀ + Q, or the mean and covariance
/// of the sigma points' images in place of f(m) and F P Fᵀ.
pub(super) struct Prediction<'a> {
    system: &'a dyn System,
    spec: &'a Spec,
    points: Option<SigmaPoints>,
    next: Vec<f64>,
    scratch: Vec<f64>,
    /// F at the last mean, if the filter linearises.
    pub jacobian: Vec<f64>,
}

impl<'a> Prediction<'a> {
    pub fn new(system: &'a dyn System, rule: Option<Rule>) -> Self {
        let spec = system.spec();
        let n = spec.state.dimension();
        let points = rule.map(|rule| SigmaPoints::new(rule, n, n));
        Self { system, spec, points, next: vec![0.0; n], scratch: vec![0.0; n * n], jacobian: vec![0.0; n * n] }
    }

    #[inline]
    pub fn apply(&mut self, row: &mut [f64], at: Moment) {
        let n = self.next.len();
        let m = self.next.len();
        with_common_sizes!(n, m, self.apply_sized(row, at.before(), n.min(m)), (1, 1), (2, 2), (4, 4));
    }

    #[inline(always)]
    fn apply_sized(&mut self, row: &mut [f64], at: Moment, n: usize) {
        let (mean, covariance) = row.split_at_mut(n);
        let state = &self.spec.state;
        let noise = &state.noise.covariance()[..n * n];
        if let Some(points) = &mut self.points {
            let transition = |point: &[f64], image: &mut [f64]| self.system.apply(Map::Transition, point, at, image);
            points.transform(mean, covariance, &state.angles, &mut self.next, transition);
            linalg::fill_symmetric(covariance, n, |i, j| points.spread(i, j, n) + noise[i * n + j]);
        } else {
            self.system.linearise(Map::Transition, mean, at, &mut self.next, &mut self.jacobian);
            linalg::product(&mut self.scratch, &self.jacobian, covariance, n, n, n);
            linalg::fill_symmetric(covariance, n, |i, j| {
                linalg::row_dot(&self.scratch, i, &self.jacobian, j, n) + noise[i * n + j]
            });
        }
        mean.copy_from_slice(&self.next[..n]);
        state.add(state.noise.mean(), mean);
    }
}
