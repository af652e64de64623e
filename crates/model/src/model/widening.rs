//! What a kernel density, a calibration and held-out series add to a cloud's own covariance.

use super::module::FilterModule;
use crate::batch::Batch;
use crate::device::Compute;
use crate::error::Result;
use crate::filter::Moments;
use crate::scaling::Axis;
use dipf_filters::{Estimate, Stream, angle};
use rand::RngExt;
use rand_distr::StandardNormal;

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

    /// Only what held-out series add, if they add anything.
    pub fn constant(module: &FilterModule) -> Option<Self> {
        let factors = module.metadata.variance_factors.clone();
        (!factors.is_empty()).then(|| Self { added: vec![0.0; factors.len()], factors })
    }

    /// Spreads the first row's equally likely `points`, which are in the data's units, so that they have its band.
    pub fn spread(&self, axes: &[Axis], points: &mut [f64], stream: &mut Stream) {
        let angles: Vec<bool> = axes.iter().map(|axis| axis.is_angle).collect();
        let count = points.len() / axes.len();
        let mean = Estimate::of_cloud(points, &vec![1.0 / count as f64; count], &angles).mean;
        for (value, (i, axis)) in points.iter_mut().zip(axes.iter().enumerate().cycle()) {
            let added = self.added[i].sqrt() * axis.scale * stream.sample::<f64, _>(StandardNormal);
            *value = mean[i] + self.factors[i].sqrt() * angle::difference(*value, mean[i], axis.is_angle) + added;
        }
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
