use crate::linalg;
use crate::random::fill_normal;
use crate::{FilterError, Law, Stream, limits};
use nalgebra::DMatrix;
use std::borrow::Cow;

/// A distribution over vectors: an additive noise, or a start.
///
/// Particle filters use its true density. Gaussian filters use its mean and covariance.
#[derive(Debug, Clone, PartialEq)]
pub struct Noise {
    mean: Vec<f64>,
    covariance: Vec<f64>,
    root: Vec<f64>,
    inverse_root: Vec<f64>,
    /// Empty for a Gaussian. `None` is a component that has been marginalised out.
    laws: Vec<Option<Law>>,
    log_normaliser: f64,
    /// The standard deviations, if the components are independent. Otherwise empty.
    deviations: Vec<f64>,
}

impl Noise {
    /// A Gaussian. The covariance is given row by row, and may be singular.
    ///
    /// # Errors
    /// If the sizes differ, or the covariance is not finite, symmetric and semi-definite.
    pub fn gaussian(mean: &[f64], covariance: &[f64]) -> Result<Self, FilterError> {
        limits::check("the number of components", mean.len(), limits::DIMENSION)?;
        check_moments(mean, covariance)?;
        Ok(Self::factorised(mean.to_vec(), covariance.to_vec()))
    }

    /// A Gaussian with mean zero and independent components.
    ///
    /// # Errors
    /// If a variance is negative or not finite.
    pub fn diagonal(variances: &[f64]) -> Result<Self, FilterError> {
        limits::check("the number of components", variances.len(), limits::DIMENSION)?;
        Self::gaussian(&vec![0.0; variances.len()], &diagonal_matrix(variances))
    }

    /// Independent components, each with its own law.
    ///
    /// # Errors
    /// If a law's numbers are out of range.
    pub fn independent(laws: &[Law]) -> Result<Self, FilterError> {
        for law in laws.iter() {
            law.check()?;
        }
        let variances: Vec<f64> = laws.iter().map(|law| law.variance()).collect();
        limits::check("the number of components", laws.len(), limits::DIMENSION)?;
        Ok(Self {
            laws: laws.iter().copied().map(Some).collect(),
            log_normaliser: laws.iter().map(|law| law.log_normaliser()).sum(),
            ..Self::factorised(laws.iter().map(|law| law.mean()).collect(), diagonal_matrix(&variances))
        })
    }

    /// Has the Gaussian filters take a non-Gaussian noise to have these variances.
    ///
    /// # Errors
    /// If they do not suit the noise.
    pub fn assuming_variances(self, variances: &[f64]) -> Result<Self, FilterError> {
        if self.is_gaussian() {
            return Err(FilterError::Invalid("a Gaussian noise has no variance but its own".into()));
        }
        let assumed = Self::gaussian(&self.mean, &diagonal_matrix(variances))?;
        Ok(Self { laws: self.laws, log_normaliser: self.log_normaliser, ..assumed })
    }

    pub(crate) fn standard(n: usize) -> Self {
        Self::factorised(vec![0.0; n], diagonal_matrix(&vec![1.0; n]))
    }

    fn factorised(mean: Vec<f64>, covariance: Vec<f64>) -> Self {
        let root = vec![0.0; covariance.len()];
        let inverse_root = root.clone();
        let mut noise = Self {
            mean,
            covariance,
            root,
            inverse_root,
            laws: Vec::new(),
            log_normaliser: 0.0,
            deviations: Vec::new(),
        };
        noise.factorise();
        noise
    }

    /// Works out all that follows from the covariance of a Gaussian.
    fn factorise(&mut self) {
        let n = self.dimension();
        linalg::cholesky(&mut self.root, &self.covariance, n);
        linalg::invert_lower(&mut self.inverse_root, &self.root, n);
        self.log_normaliser = linalg::log_peak(&self.root, n);
        self.deviations.clear();
        if (0..n).all(|i| self.root[i * n..][..i].iter().all(|&entry| entry == 0.0)) {
            self.deviations.extend(self.root.iter().step_by(n + 1));
        }
    }

    /// Becomes [`gaussian`](Self::gaussian) of these moments, without allocating.
    ///
    /// # Errors
    /// As that.
    #[doc(hidden)]
    pub fn set_gaussian(&mut self, mean: &[f64], covariance: &[f64]) -> Result<(), FilterError> {
        let n = mean.len();
        if n != self.dimension() || covariance.len() != n * n {
            *self = Self::gaussian(mean, covariance)?;
            return Ok(());
        }
        self.mean.copy_from_slice(mean);
        self.covariance.copy_from_slice(covariance);
        self.laws.clear();
        self.factorise();
        // A Cholesky factor without a zero pivot proves what the slow check would.
        let is_symmetric = (0..n).all(|i| (0..i).all(|j| covariance[i * n + j] == covariance[j * n + i]));
        let is_finite = mean.iter().chain(covariance).all(|number| number.is_finite());
        if is_symmetric && is_finite && !self.is_singular() { Ok(()) } else { check_moments(mean, covariance) }
    }

    /// The number of components.
    pub fn dimension(&self) -> usize {
        self.mean.len()
    }

    /// The mean.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The covariance that Gaussian filters use, row by row.
    pub fn covariance(&self) -> &[f64] {
        &self.covariance
    }

    /// Whether it is Gaussian.
    pub fn is_gaussian(&self) -> bool {
        self.laws.is_empty()
    }

    pub(crate) fn root(&self) -> &[f64] {
        &self.root
    }

    pub(crate) fn inverse_root(&self) -> &[f64] {
        &self.inverse_root
    }

    pub(crate) fn log_normaliser(&self) -> f64 {
        self.log_normaliser
    }

    /// The columns in which row `i` of its root may not be zero.
    #[inline(always)]
    pub(crate) fn correlated_with(&self, i: usize) -> std::ops::Range<usize> {
        if self.deviations.is_empty() { 0..i + 1 } else { i..i + 1 }
    }

    /// Whether some direction has no variance.
    #[doc(hidden)]
    pub fn is_singular(&self) -> bool {
        self.root.iter().step_by(self.dimension() + 1).any(|&pivot| pivot == 0.0)
    }

    /// Overwrites `value` with a draw.
    #[inline]
    pub fn sample(&self, stream: &mut Stream, value: &mut [f64]) {
        if self.is_gaussian() {
            fill_normal(value, stream);
            self.colour(value);
        }
        for (value, law) in value.iter_mut().zip(&self.laws) {
            *value = law.map_or(0.0, |law| law.sample(stream));
        }
    }

    /// Turns standard normal numbers into a draw from the Gaussian with these moments.
    #[inline]
    fn colour(&self, value: &mut [f64]) {
        let n = self.dimension();
        if !self.deviations.is_empty() {
            for ((value, mean), deviation) in value.iter_mut().zip(&self.mean).zip(&self.deviations) {
                *value = mean + deviation * *value;
            }
            return;
        }
        for i in (0..n).rev() {
            value[i] = self.mean[i] + linalg::sum(i + 1, |k| self.root[i * n + k] * value[k]);
        }
    }

    /// The log-density at `value`. For a singular Gaussian it is the density on its support.
    #[inline]
    pub fn log_density(&self, value: &[f64]) -> f64 {
        let n = self.dimension();
        let log_shape = if self.is_gaussian() {
            let whitened = |i: usize| linalg::sum(i + 1, |k| self.inverse_root[i * n + k] * (value[k] - self.mean[k]));
            -0.5 * linalg::sum(n, |i| whitened(i).powi(2))
        } else {
            linalg::sum(n, |i| self.laws[i].map_or(0.0, |law| law.log_shape(value[i])))
        };
        if log_shape.is_nan() { f64::NEG_INFINITY } else { self.log_normaliser + log_shape }
    }

    /// The distribution of the components that are present in `measured`; its density ignores
    /// the others.
    pub fn marginal(&self, measured: &[f64]) -> Cow<'_, Self> {
        if !measured.iter().any(|value| value.is_nan()) {
            return Cow::Borrowed(self);
        }
        let n = self.dimension();
        let present = |i: usize| !measured[i].is_nan();
        let mut covariance = vec![0.0; n * n];
        linalg::fill(
            &mut covariance,
            n,
            n,
            |i, j| if present(i) && present(j) { self.covariance[i * n + j] } else { 0.0 },
        );
        let mut marginal = Self::factorised(self.mean.clone(), covariance);
        if !self.is_gaussian() {
            marginal.laws = (0..n).map(|i| if present(i) { self.laws[i] } else { None }).collect();
            marginal.log_normaliser = marginal.laws.iter().flatten().map(|law| law.log_normaliser()).sum();
        }
        Cow::Owned(marginal)
    }
}

fn diagonal_matrix(diagonal: &[f64]) -> Vec<f64> {
    let n = diagonal.len();
    let mut matrix = vec![0.0; n * n];
    linalg::fill(&mut matrix, n, n, |i, j| if i == j { diagonal[i] } else { 0.0 });
    matrix
}

fn check_moments(mean: &[f64], covariance: &[f64]) -> Result<(), FilterError> {
    let n = mean.len();
    let refuse = |cause: &str| Err(FilterError::Invalid(format!("the covariance {cause}")));
    if covariance.len() != n * n {
        return refuse(&format!("must be {n} by {n}"));
    }
    if !mean.iter().chain(covariance).all(|number| number.is_finite()) {
        return refuse("and the mean must be finite");
    }
    // Judged as correlations, so that a small component cannot hide behind a large one.
    let spread = |i: usize| covariance[i * n + i].abs().sqrt().max(1e-150);
    let correlation = DMatrix::from_fn(n, n, |i, j| covariance[i * n + j] / spread(i) / spread(j));
    if (&correlation - correlation.transpose()).amax() > 1e-9 {
        return refuse("is not symmetric");
    }
    if correlation.amax() > 1.0 + 1e-9 || correlation.symmetric_eigenvalues().min() < -1e-9 {
        return refuse("is not positive semi-definite");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Seed;

    #[test]
    fn each_law_integrates_to_one_and_has_the_moments_of_its_draws() {
        for law in [
            Law::StudentT { dof: 7.0, scale: 0.5 },
            Law::Gamma { shape: 3.0, scale: 2.0 },
            Law::Uniform { low: -1.0, high: 3.0 },
        ] {
            let noise = Noise::independent(&[law]).unwrap();
            let mass: f64 =
                (-80_000..80_000).map(|i| noise.log_density(&[(f64::from(i) + 0.5) * 1e-3]).exp() * 1e-3).sum();
            assert!((mass - 1.0).abs() < 1e-6, "{law:?}: {mass}");

            let mut stream = Seed::new(1).stream();
            let squares = (0..100_000).map(|_| (law.sample(&mut stream) - noise.mean()[0]).powi(2));
            assert!((squares.sum::<f64>() / 1e5 / noise.covariance()[0] - 1.0).abs() < 0.03, "{law:?}");
        }
    }

    #[test]
    fn a_marginal_is_the_density_of_what_is_left() {
        let joint = Noise::gaussian(&[1.0, 2.0], &[2.0, 1.0, 1.0, 3.0]).unwrap();
        let alone = Noise::gaussian(&[2.0], &[3.0]).unwrap();
        let marginal = joint.marginal(&[f64::NAN, 0.0]).log_density(&[9.0, 0.5]);
        assert!((marginal - alone.log_density(&[0.5])).abs() < 1e-12);
    }

    #[test]
    fn an_indefinite_covariance_is_refused_at_any_scale() {
        for covariance in [[1.0, 2.0, 2.0, 1.0], [1e12, 0.0, 0.0, -1e-9], [0.0, 1.0, 1.0, 0.0]] {
            assert!(Noise::gaussian(&[0.0; 2], &covariance).unwrap_err().to_string().contains("semi-definite"));
        }
    }
}
