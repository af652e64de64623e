use super::approximation::{Approximation, all_finite};
use super::sigma::Rule;
use crate::channel::LocalNoise;
use crate::incident::Incidents;
use crate::linalg::{self, with_common_sizes};
use crate::system::Gain;
use crate::{Channel, Forecast, Map, Moment, System, Warning, angle};

/// An update that shrinks a variance by more than this would lose half of its digits, or a whole sensor.
pub(super) const SHARP: f64 = 1e8;
/// Shares of a variance that the other components leave unexplained: too small to survive in a
/// covariance matrix, and too large to be the rounding error of an exact zero.
const LOST: std::ops::Range<f64> = 1e-26..1e-13;

/// Past this ratio of variances, the rounding of the sigma points is as large as the noise.
const UNRESOLVED: f64 = 1e27;

/// The measurement update of a Gaussian filter, on observations or on actions.
///
/// Both kinds of filter see the measurement as `slope · ξ + error`, where the state is
/// `mean + basis · ξ`. Linearising takes ξ to be the state's own offset; sigma points take it to
/// be white. One Joseph form, a sum of two squares, then keeps either covariance semi-definite.
/// An R that varies is taken at the predicted mean.
pub(crate) struct Correction<'a> {
    pub(super) sensor: Approximation<'a>,
    state: &'a Channel,
    noise: LocalNoise<'a>,
    /// Stands in for the Kalman gain.
    pub(super) fixed_gain: Option<&'a Gain>,
    /// False if the measurement cannot be predicted, and so goes unused.
    is_defined: bool,
    pub(super) expected: Vec<f64>,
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
    pub fn new(system: &'a dyn System, map: Map, rule: Option<Rule>, incidents: &Incidents) -> Self {
        let state = &system.spec().state;
        let channel = system.spec().channel(map);
        let n = state.dimension();
        let m = channel.dimension();
        Self {
            sensor: Approximation::new(system, map, rule, incidents),
            state,
            noise: LocalNoise::new(channel, incidents),
            fixed_gain: None,
            is_defined: true,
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

    /// Finds the gain and updates the covariance, for row `index` of the block that the sensor has
    /// been evaluated on. Of `measured`, only what is missing matters. `root` gives the Cholesky
    /// factor of the row's covariance, should the update be sharp.
    #[inline]
    pub(super) fn prepare(
        &mut self,
        index: usize,
        row: &mut [f64],
        measured: &[f64],
        at: Moment,
        root: impl FnOnce() -> Vec<f64>,
    ) {
        let n = self.state.dimension();
        let m = self.expected.len();
        with_common_sizes!(n, m, {
            self.approximate(index, &row[..n], measured, at, n, m);
            self.find_gain(index, &row[n..], n, m);
            if self.is_sharp(n, m) {
                let root = root();
                if self.sensor.points.is_some() {
                    self.sensor.resend(index, row, &root, at);
                    self.approximate(index, &row[..n], measured, at, n, m);
                }
                let updated = self.update_root(&root);
                if self.fixed_gain.is_none() {
                    return row[n..].copy_from_slice(&updated);
                }
            }
            if let Some(gain) = self.fixed_gain {
                self.fix_gain(gain, measured, at);
            }
            self.shrink(index, &mut row[n..], n, m);
        });
    }

    #[inline(always)]
    fn approximate(&mut self, index: usize, mean: &[f64], measured: &[f64], at: Moment, n: usize, m: usize) {
        let sensor = &mut self.sensor;
        let noise = self.noise.at(mean, at);
        let added = &noise.covariance()[..m * m];
        if let Some(points) = &sensor.points {
            let offsets = &mut sensor.offsets[index * points.count() * m..];
            points.regress(offsets, &mut self.slope, n, m);
            linalg::fill_symmetric(&mut self.error, m, |i, j| points.spread(offsets, i, j, m) + added[i * m + j]);
        } else {
            self.slope[..m * n].copy_from_slice(&sensor.jacobians[index * m * n..][..m * n]);
            self.error[..m * m].copy_from_slice(added);
        }
        self.expected[..m].copy_from_slice(&sensor.values[index * m..][..m]);
        sensor.channel.add(noise.mean(), &mut self.expected[..m]);
        self.is_defined = (0..m).all(|i| self.expected[i].is_finite() || measured[i].is_nan());
        // A missing component becomes a direction without variance, which the solves skip.
        for i in (0..m).filter(|&i| measured[i].is_nan() || !self.is_defined) {
            self.expected[i] = 0.0;
            self.slope[i * n..][..n].fill(0.0);
            for j in 0..m {
                self.error[i * m + j] = 0.0;
                self.error[j * m + i] = 0.0;
            }
        }
    }

    /// S = H P Hᵀ + R, and K = P Hᵀ S⁻¹.
    #[inline(always)]
    fn find_gain(&mut self, index: usize, covariance: &[f64], n: usize, m: usize) {
        let slope = &self.slope[..m * n];
        let error = &self.error[..m * m];
        let white = self.sensor.points.is_some();
        let factor = if white { &self.sensor.roots[index * n * n..] } else { covariance };
        linalg::fill(&mut self.gain, n, m, |i, j| linalg::row_dot(factor, i, slope, j, n));
        let cross = &self.gain[..n * m];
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

    /// A scalar update never is: Joseph's form then has nothing to cancel.
    #[inline(always)]
    fn is_sharp(&self, n: usize, m: usize) -> bool {
        let mut diagonal = (0..m).map(|i| i * m + i);
        n + m > 2 && diagonal.any(|i| self.innovation[i] > SHARP * self.error[i].min(self.innovation_root[i].powi(2)))
    }

    /// The update in square-root form, which returns the new covariance: [R^½, H P^½; 0, P^½] is
    /// rotated into [S^½, 0; K S^½, P′^½] (Kailath, Sayed and Hassibi, Linear Estimation, chapter 12).
    #[cold]
    fn update_root(&mut self, root: &[f64]) -> Vec<f64> {
        let n = self.state.dimension();
        let m = self.expected.len();
        let size = m + n;
        let mut white_slope = self.slope.clone();
        if self.sensor.points.is_none() {
            linalg::product(&mut white_slope, &self.slope, root, m, n, n);
        }
        linalg::cholesky(&mut self.innovation_root, &self.error, m);
        let mut array = vec![0.0; size * size];
        linalg::fill(&mut array, size, size, |i, j| match (i < m, j < m) {
            (true, true) => self.innovation_root[i * m + j],
            (true, false) => white_slope[i * n + j - m],
            (false, true) => 0.0,
            (false, false) => root[(i - m) * n + j - m],
        });
        let array = linalg::triangularise(array, size);
        let lower = |i: usize| &array[(m + i) * size..][..size];
        linalg::fill(&mut self.innovation_root, m, m, |i, j| array[i * size + j]);
        for (i, row) in self.gain.chunks_exact_mut(m).enumerate() {
            row.copy_from_slice(&lower(i)[..m]);
            linalg::solve_upper(&self.innovation_root, row, m);
        }
        let taken = |i: usize, j: usize| linalg::sum(m, |k| self.gain[i * m + k] * self.slope[k * n + j]);
        linalg::fill(&mut self.remainder, n, n, |i, j| f64::from(i == j) - taken(i, j));
        let mut covariance = vec![0.0; n * n];
        linalg::fill_symmetric(&mut covariance, n, |i, j| linalg::row_dot(&lower(i)[m..], 0, &lower(j)[m..], 0, n));
        let is_unresolved = |i: usize| self.innovation[i * m + i] > UNRESOLVED * self.error[i * m + i];
        if (0..n).any(|i| LOST.contains(&(lower(i)[m + i].powi(2) / covariance[i * n + i])))
            || self.sensor.points.is_some() && (0..m).any(is_unresolved)
        {
            self.sensor.incidents.warn(Warning::PrecisionLost, || Warning::PrecisionLost.to_string());
        }
        covariance
    }

    fn fix_gain(&mut self, gain: &Gain, measured: &[f64], at: Moment) {
        gain(at, &mut self.gain);
        for (entry, measured) in self.gain.iter_mut().zip(measured.iter().cycle()) {
            if measured.is_nan() || !self.is_defined {
                *entry = 0.0;
            }
        }
        if !all_finite(&self.gain) {
            let cause = format!("the attacker's gain is not finite with the inputs {:?}", at.input);
            self.sensor.incidents.fail(crate::FilterError::Invalid(cause));
        }
    }

    /// Joseph's form, which holds for any gain: P ← (I − KH) P (I − KH)ᵀ + K R Kᵀ.
    #[inline(always)]
    fn shrink(&mut self, index: usize, covariance: &mut [f64], n: usize, m: usize) {
        let gain = &self.gain[..n * m];
        let slope = &self.slope[..m * n];
        let taken = |i: usize, j: usize| linalg::sum(m, |k| gain[i * m + k] * slope[k * n + j]);
        let weighted = if self.sensor.points.is_some() {
            let root = &self.sensor.roots[index * n * n..];
            linalg::fill(&mut self.remainder, n, n, |i, j| root[i * n + j] - taken(i, j));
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
        let m = self.expected.len();
        with_common_sizes!(n, m, {
            self.residual[..m].copy_from_slice(&self.expected[..m]);
            self.sensor.channel.residual(measured, &mut self.residual[..m]);
            for (i, mean) in row[..n].iter_mut().enumerate() {
                *mean += linalg::row_dot(&self.gain, i, &self.residual, 0, m);
            }
            angle::wrap_marked(&mut row[..n], &self.state.angles);
        });
    }

    /// log N(y; h(m), S) of the measurement that was just applied, unless that is not finite.
    pub(super) fn log_likelihood(&mut self) -> Option<f64> {
        let m = self.expected.len();
        linalg::solve_lower(&self.innovation_root, &mut self.residual, m);
        let distance = linalg::row_dot(&self.residual, 0, &self.residual, 0, m);
        // Adding zero turns the −0 of a step without a measurement into 0.
        let log_likelihood = linalg::log_peak(&self.innovation_root, m) - 0.5 * distance + 0.0;
        (self.is_defined && log_likelihood.is_finite()).then_some(log_likelihood)
    }

    /// N(h(m), S) for the row, unless that is not finite.
    pub fn forecast(&mut self, row: &[f64], at: Moment) -> Option<Forecast> {
        let n = self.state.dimension();
        let m = self.expected.len();
        self.sensor.evaluate(row, at);
        self.approximate(0, &row[..n], &vec![0.0; m], at, n, m);
        self.find_gain(0, &row[n..], n, m);
        if self.is_defined { Forecast::finite(self.expected.clone(), self.innovation.clone()) } else { None }
    }

    /// The whole update, and the measurement's log-likelihood. If that is not finite, the row
    /// stays as it was and the answer is `None`.
    pub fn apply_if_possible(&mut self, row: &mut [f64], measured: &[f64], at: Moment) -> Option<f64> {
        let n = self.state.dimension();
        let mut updated = row.to_vec();
        self.sensor.evaluate(row, at);
        self.prepare(0, &mut updated, measured, at, || {
            let mut root = vec![0.0; n * n];
            linalg::cholesky(&mut root, &row[n..], n);
            root
        });
        self.apply(&mut updated, measured);
        self.log_likelihood().inspect(|_| row.copy_from_slice(&updated))
    }
}
