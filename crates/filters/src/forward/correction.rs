use super::{Rule, SigmaPoints};
use crate::linalg::{self, with_common_sizes};
use crate::{Channel, Map, Moment, System, angle};

/// The measurement update of a Gaussian filter, on observations or on actions.
///
/// Both kinds of filter see the measurement as `slope · ξ + error`, where the state is
/// `mean + basis · ξ`. Linearising takes ξ to be the state's own offset; sigma points take it to
/// be white. One Joseph form, a sum of two squares, then keeps either covariance semi-definite.
pub(crate) struct Correction<'a> {
    system: &'a dyn System,
    map: Map,
    state: &'a Channel,
    channel: &'a Channel,
    points: Option<SigmaPoints>,
    expected: Vec<f64>,
    slope: Vec<f64>,
    error: Vec<f64>,
    innovation: Vec<f64>,
    innovation_root: Vec<f64>,
    residual: Vec<f64>,
    weighted: Vec<f64>,
    gain_error: Vec<f64>,
    /// K.
    pub gain: Vec<f64>,
    /// I − KH, if the filter linearises.
    pub remainder: Vec<f64>,
}

impl<'a> Correction<'a> {
    pub fn new(system: &'a dyn System, map: Map, rule: Option<Rule>) -> Self {
        let state = &system.spec().state;
        let channel = system.spec().channel(map);
        let n = state.dimension();
        let m = channel.dimension();
        Self {
            system,
            map,
            state,
            channel,
            points: rule.map(|rule| SigmaPoints::new(rule, n, m)),
            expected: vec![0.0; m],
            slope: vec![0.0; m * n],
            error: vec![0.0; m * m],
            innovation: vec![0.0; m * m],
            innovation_root: vec![0.0; m * m],
            residual: vec![0.0; m],
            weighted: vec![0.0; n * n],
            gain_error: vec![0.0; n * m],
            gain: vec![0.0; n * m],
            remainder: vec![0.0; n * n],
        }
    }

    /// Finds the gain and updates the covariance. Of `measured`, only what is missing matters.
    #[inline]
    pub fn prepare(&mut self, row: &mut [f64], measured: &[f64], at: Moment) {
        let n = self.state.dimension();
        let m = self.channel.dimension();
        with_common_sizes!(n, m, {
            let (mean, covariance) = row.split_at_mut(n);
            self.approximate(mean, covariance, measured, at, n, m);
            self.find_gain(covariance, n, m);
            self.shrink(covariance, n, m);
        });
    }

    #[inline(always)]
    fn approximate(&mut self, mean: &[f64], covariance: &[f64], measured: &[f64], at: Moment, n: usize, m: usize) {
        let noise = &self.channel.noise.covariance()[..m * m];
        if let Some(points) = &mut self.points {
            let measure = |point: &[f64], image: &mut [f64]| self.system.apply(self.map, point, at, image);
            points.transform(mean, covariance, &self.channel.angles, &mut self.expected, measure);
            points.regress(&mut self.slope, n, m);
            linalg::fill_symmetric(&mut self.error, m, |i, j| points.spread(i, j, m) + noise[i * m + j]);
        } else {
            self.system.linearise(self.map, mean, at, &mut self.expected, &mut self.slope);
            self.error[..m * m].copy_from_slice(noise);
        }
        self.channel.add(self.channel.noise.mean(), &mut self.expected[..m]);
        // A missing component becomes a direction without variance, which the solves skip.
        for i in (0..m).filter(|&i| measured[i].is_nan()) {
            self.slope[i * n..][..n].fill(0.0);
            for j in 0..m {
                self.error[i * m + j] = 0.0;
                self.error[j * m + i] = 0.0;
            }
        }
    }

    /// S = H P Hᵀ + R, and K = P Hᵀ S⁻¹.
    #[inline(always)]
    fn find_gain(&mut self, covariance: &[f64], n: usize, m: usize) {
        let slope = &self.slope[..m * n];
        let error = &self.error[..m * m];
        let factor = self.points.as_ref().map_or(covariance, |points| &points.root);
        linalg::fill(&mut self.gain, n, m, |i, j| linalg::row_dot(factor, i, slope, j, n));
        let cross = &self.gain[..n * m];
        let white = self.points.is_some();
        linalg::fill_symmetric(&mut self.innovation, m, |i, j| {
            error[i * m + j]
                + linalg::sum(n, |k| slope[i * n + k] * if white { slope[j * n + k] } else { cross[k * m + j] })
        });
        linalg::cholesky(&mut self.innovation_root, &self.innovation, m);
        for row in self.gain[..n * m].chunks_exact_mut(m) {
            linalg::solve_lower(&self.innovation_root, row, m);
            linalg::solve_upper(&self.innovation_root, row, m);
        }
    }

    /// Joseph's form: P ← (I − KH) P (I − KH)ᵀ + K R Kᵀ.
    #[inline(always)]
    fn shrink(&mut self, covariance: &mut [f64], n: usize, m: usize) {
        let gain = &self.gain[..n * m];
        let slope = &self.slope[..m * n];
        let taken = |i: usize, j: usize| linalg::sum(m, |k| gain[i * m + k] * slope[k * n + j]);
        let weighted = if let Some(points) = &self.points {
            linalg::fill(&mut self.remainder, n, n, |i, j| points.root[i * n + j] - taken(i, j));
            &self.remainder
        } else {
            linalg::fill(&mut self.remainder, n, n, |i, j| f64::from(i == j) - taken(i, j));
            linalg::product(&mut self.weighted, &self.remainder, covariance, n, n, n);
            &self.weighted
        };
        linalg::product(&mut self.gain_error, gain, &self.error, n, m, m);
        linalg::fill_symmetric(covariance, n, |i, j| {
            linalg::row_dot(weighted, i, &self.remainder, j, n) + linalg::row_dot(&self.gain_error, i, gain, j, m)
        });
    }

    /// Moves the prepared mean towards `measured`: m ← m + K (y − h(m)).
    #[inline]
    pub fn apply(&mut self, row: &mut [f64], measured: &[f64]) {
        let n = self.state.dimension();
        let m = self.channel.dimension();
        with_common_sizes!(n, m, {
            self.residual[..m].copy_from_slice(&self.expected[..m]);
            self.channel.residual(measured, &mut self.residual[..m]);
            for (i, mean) in row[..n].iter_mut().enumerate() {
                *mean += linalg::row_dot(&self.gain, i, &self.residual, 0, m);
            }
            angle::wrap_marked(&mut row[..n], &self.state.angles);
        });
    }

    /// The whole update, and the measurement's log-likelihood. If that is not finite, the row
    /// stays as it was and the answer is `None`.
    pub fn apply_if_possible(&mut self, row: &mut [f64], measured: &[f64], at: Moment) -> Option<f64> {
        let mut updated = row.to_vec();
        self.prepare(&mut updated, measured, at);
        self.apply(&mut updated, measured);
        let m = measured.len();
        linalg::solve_lower(&self.innovation_root, &mut self.residual, m);
        let distance = linalg::row_dot(&self.residual, 0, &self.residual, 0, m);
        let log_likelihood = linalg::log_peak(&self.innovation_root, m) - 0.5 * distance;
        if !log_likelihood.is_finite() {
            return None;
        }
        row.copy_from_slice(&updated);
        // Adding zero turns the −0 of a step without a measurement into 0.
        Some(log_likelihood + 0.0)
    }
}
