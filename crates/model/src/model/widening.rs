//! What a kernel density, a calibration and held-out series add to a cloud's own covariance.

use super::module::FilterModule;
use crate::batch::Batch;
use crate::device::Compute;
use crate::error::Result;
use crate::filter::Moments;
use crate::scaling::Axis;
use dipf_filters::Estimate;

/// Each variance v becomes factor · v + added, and the correlations stay. Both are `[rows, x̂]`, in scales.
pub(super) struct Widening {
    factors: Vec<f64>,
    added: Vec<f64>,
}

impl Widening {
    /// `None` if the cloud's covariance stands as it is.
    pub fn of(module: &FilterModule, moments: impl FnOnce() -> Moments, batch: &Batch) -> Result<Option<Self>> {
        let last = &module.metadata.variance_factors;
        if module.kernel().is_none() && module.calibration.is_none() && last.is_empty() {
            return Ok(None);
        }
        let moments = moments();
        let mut factors = moments.variances.ones_like();
        let mut added = moments.of_kernel.clone().unwrap_or_else(|| factors.zeros_like());
        if let Some(calibration) = &module.calibration {
            let correction = calibration.correct(&moments, &batch.whole());
            factors = correction.factors;
            added = added * factors.clone() + correction.added;
        }
        let mut widening = Self { factors: Compute::read(&factors)?, added: Compute::read(&added)? };
        for values in [&mut widening.factors, &mut widening.added] {
            for (value, factor) in values.iter_mut().zip(last.iter().cycle()) {
                *value *= factor;
            }
        }
        Ok(Some(widening))
    }

    /// That of one `row` alone, for an x̂ of `n` components.
    pub fn of_row(&self, row: usize, n: usize) -> Self {
        Self { factors: self.factors[row * n..][..n].to_vec(), added: self.added[row * n..][..n].to_vec() }
    }

    /// Widens the `estimate` of one `row`, which is in the data's units.
    pub fn apply(&self, row: usize, axes: &[Axis], estimate: &mut Estimate) {
        let Some(covariance) = &mut estimate.covariance else { return };
        let n = axes.len();
        let factors = &self.factors[row * n..][..n];
        for (i, axis) in axes.iter().enumerate() {
            for j in 0..n {
                covariance[i * n + j] *= (factors[i] * factors[j]).sqrt();
            }
            covariance[i * n + i] += self.added[row * n + i] * axis.scale * axis.scale;
        }
    }
}
