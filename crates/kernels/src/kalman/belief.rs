//! The two steps of the Kalman filter, and their backward passes.

use super::innovation::Innovation;

/// A mean and a covariance, or the gradient of those. Matrices go row by row.
#[derive(Clone)]
pub struct Belief {
    mean: Vec<f64>,
    covariance: Vec<f64>,
    scratch: Vec<f64>,
    /// The factor of the last [`limit`](Self::limit).
    pub(super) shrunk: f64,
}

#[inline]
fn dot<A: Copy + Into<f64>, B: Copy + Into<f64>>(left: &[A], right: &[B]) -> f64 {
    left.iter().zip(right).map(|(&a, &b)| a.into() * b.into()).sum()
}

/// `target += factor · source`.
#[inline]
fn add_scaled<T: Copy + Into<f64>>(target: &mut [f64], factor: f64, source: &[T]) {
    for (target, &source) in target.iter_mut().zip(source) {
        *target += factor * source.into();
    }
}

/// `target = row · matrix`. Zeros are skipped, since a label's h has only one entry.
#[inline]
fn combine<A: Copy + Into<f64>, B: Copy + Into<f64>>(target: &mut [f64], row: &[A], matrix: &[B]) {
    target.fill(0.0);
    for (&factor, source) in row.iter().zip(matrix.chunks_exact(target.len())) {
        if factor.into() != 0.0 {
            add_scaled(target, factor.into(), source);
        }
    }
}

/// A, b and G.
fn split(dynamics: &[f32], n: usize) -> [&[f32]; 3] {
    [&dynamics[..n * n], &dynamics[n * n..][..n], &dynamics[n * n + n..]]
}

impl Belief {
    /// A state of `n` components that is known to be zero.
    pub fn zero(n: usize) -> Self {
        Self { mean: vec![0.0; n], covariance: vec![0.0; n * n], scratch: vec![0.0; 3 * n], shrunk: 1.0 }
    }

    /// The mean.
    pub fn mean(&self) -> &[f64] {
        &self.mean
    }

    /// The covariance.
    pub fn covariance(&self) -> &[f64] {
        &self.covariance
    }

    /// The mean and the covariance, to be overwritten.
    pub fn moments_mut(&mut self) -> [&mut [f64]; 2] {
        [&mut self.mean, &mut self.covariance]
    }

    /// Multiplies the covariance alone by `factor`.
    pub fn inflate(&mut self, factor: f64) {
        for entry in &mut self.covariance {
            *entry *= factor;
        }
    }

    pub(super) fn clear(&mut self) {
        self.mean.fill(0.0);
        self.covariance.fill(0.0);
    }

    pub(super) fn add(&mut self, other: &Self) {
        add_scaled(&mut self.mean, 1.0, &other.mean);
        add_scaled(&mut self.covariance, 1.0, &other.covariance);
    }

    /// Multiplies the state by `factor`.
    pub(super) fn scale(&mut self, factor: f64) {
        for mean in &mut self.mean {
            *mean *= factor;
        }
        for entry in &mut self.covariance {
            *entry *= factor * factor;
        }
    }

    /// Shrinks the state until no variance is above `largest`.
    pub fn limit(&mut self, largest: f64) {
        let variances = self.covariance.iter().step_by(self.mean.len() + 1);
        self.shrunk = (largest / variances.copied().fold(largest, f64::max)).sqrt();
        self.scale(self.shrunk);
    }

    /// Becomes A m + b and A P Aᵀ + G Gᵀ.
    pub fn predict(&mut self, before: &Self, dynamics: &[f32]) {
        let n = self.mean.len();
        let [matrix, offset, root] = split(dynamics, n);
        let moved = &mut self.scratch[..n];
        for i in 0..n {
            self.mean[i] = dot(&matrix[i * n..][..n], &before.mean) + f64::from(offset[i]);
            combine(moved, &matrix[i * n..][..n], &before.covariance);
            for j in 0..=i {
                let entry = dot(moved, &matrix[j * n..]) + dot(&root[i * n..][..n], &root[j * n..]);
                self.covariance[i * n + j] = entry;
                self.covariance[j * n + i] = entry;
            }
        }
    }

    /// Writes P h to `cross`. `None` if the measurement is absent.
    fn innovation(&self, measurement: &[f32], cross: &mut [f64]) -> Option<Innovation> {
        let (slope, &[value, usual, outlying, logit, presence]) = measurement.split_last_chunk()?;
        if presence == 0.0 {
            return None;
        }
        combine(cross, slope, &self.covariance);
        let spread = dot(slope, cross).max(0.0);
        let variances = [spread + f64::from(usual), spread + f64::from(outlying)];
        Some(Innovation::new(f64::from(value) - dot(slope, &self.mean), variances, logit.into()))
    }

    /// Becomes m + P h ℓ′ and P − P h hᵀ P ℓ″, where ℓ is the innovation's negative log-density,
    /// which it returns. Those are the posterior's exact moments under any noise (Masreliez, IEEE
    /// Trans. Automatic Control 1975), and for a Gaussian one they are Kalman's.
    pub fn update(&mut self, before: &Self, measurement: &[f32]) -> f64 {
        let n = self.mean.len();
        self.mean.copy_from_slice(&before.mean);
        self.covariance.copy_from_slice(&before.covariance);
        let cross = &mut self.scratch[..n];
        let Some(innovation) = before.innovation(measurement, cross) else { return 0.0 };
        let [first, second] = innovation.derivatives();
        add_scaled(&mut self.mean, first, cross);
        for (row, entry) in self.covariance.chunks_exact_mut(n).zip(&*cross) {
            add_scaled(row, -second * entry, cross);
        }
        innovation.nll
    }

    /// Turns the gradient of an update's result into that of the belief `before` it, and writes
    /// the measurement's.
    pub(super) fn undo_update(&mut self, before: &Self, measurement: &[f32], of_nll: f64, gradient: &mut [f32]) {
        let n = self.mean.len();
        let (cross, rest) = self.scratch.split_at_mut(n);
        let (of_cross, of_slope) = rest.split_at_mut(n);
        let Some(innovation) = before.innovation(measurement, cross) else { return };
        let slope = &measurement[..n];
        let [first, second] = innovation.derivatives();
        combine(of_cross, cross, &self.covariance);
        let found = innovation.backward([of_nll, dot(&self.mean, cross), -dot(cross, of_cross)]);
        let of_spread = found.variances[0] + found.variances[1];
        for i in 0..n {
            of_cross[i] = self.mean[i] * first - 2.0 * second * of_cross[i] + of_spread * f64::from(slope[i]);
        }
        combine(of_slope, of_cross, &before.covariance);
        for (i, row) in self.covariance.chunks_exact_mut(n).enumerate() {
            gradient[i] = (of_slope[i] + of_spread * cross[i] - found.value * before.mean[i]) as f32;
            add_scaled(row, 0.5 * of_cross[i], slope);
            add_scaled(row, 0.5 * f64::from(slope[i]), of_cross);
        }
        add_scaled(&mut self.mean, -found.value, slope);
        let fields = [found.value, found.variances[0], found.variances[1], found.logit];
        gradient[n..n + 4].copy_from_slice(&fields.map(|field| field as f32));
    }

    /// Becomes the gradient of the belief `before` a prediction, given the prediction's, and
    /// writes that of the dynamics.
    pub(super) fn undo_predict(&mut self, adjoint: &Self, before: &Self, dynamics: &[f32], gradient: &mut [f32]) {
        let n = self.mean.len();
        let [matrix, _, root] = split(dynamics, n);
        self.clear();
        let (pulled, rest) = self.scratch.split_at_mut(n);
        let (of_matrix, of_root) = rest.split_at_mut(n);
        for (i, row) in adjoint.covariance.chunks_exact(n).enumerate() {
            combine(pulled, row, matrix);
            combine(of_matrix, pulled, &before.covariance);
            combine(of_root, row, root);
            gradient[n * n + i] = adjoint.mean[i] as f32;
            add_scaled(&mut self.mean, adjoint.mean[i], &matrix[i * n..][..n]);
            for j in 0..n {
                gradient[i * n + j] = (adjoint.mean[i] * before.mean[j] + 2.0 * of_matrix[j]) as f32;
                gradient[n * n + n + i * n + j] = (2.0 * of_root[j]) as f32;
                add_scaled(&mut self.covariance[j * n..][..n], matrix[i * n + j].into(), pulled);
            }
        }
        // No update damps the skew part that rounding leaves, so an unstable A would blow it up.
        for i in 0..n {
            for j in 0..i {
                self.covariance[j * n + i] = self.covariance[i * n + j];
            }
        }
    }
}
