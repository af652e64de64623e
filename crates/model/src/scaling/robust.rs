//! Fits an [`Axis`] to a sample, by medians and quantiles.

use super::axis::Axis;
use dipf_filters::angle;
use nalgebra::{DMatrix, DVector};

/// An anchor is worth having if it shrinks the spread to this share.
pub const WORTHWHILE: f64 = 0.5;
/// Tails are heavy if one value in a thousand lies this many scales out. A Gaussian's lies 3.3.
const HEAVY_TAIL: f64 = 8.0;
/// Where warping is off, the scale grows until that value lies no farther out than this.
const WIDEST_UNWARPED_TAIL: f64 = 32.0;
/// The size that nine in ten standard normal numbers stay below.
const NINTH_DECILE: f64 = 1.645;

/// One quantity's values, each with what the defender saw at that step.
pub struct RobustFit<'a> {
    values: Vec<f64>,
    raws: Vec<&'a [f64]>,
    is_angle: bool,
    may_warp: bool,
}

fn quantile(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f64 * share).round() as usize, f64::total_cmp).1
}

impl<'a> RobustFit<'a> {
    /// Missing values are left out.
    pub fn new(pairs: impl Iterator<Item = (f64, &'a [f64])>, is_angle: bool, may_warp: bool) -> Self {
        let (values, raws) = pairs.filter(|(value, _)| value.is_finite()).unzip();
        Self { values, raws, is_angle, may_warp }
    }

    /// The axis that measures from a constant.
    pub fn plain(&self) -> Axis {
        self.anchored(Vec::new())
    }

    /// The axis that measures from `sign` times entry `source` of what the defender sees.
    pub fn following(&self, source: usize, sign: f64) -> Axis {
        self.anchored((0..=source).map(|i| if i == source { sign } else { 0.0 }).collect())
    }

    fn anchored(&self, slopes: Vec<f64>) -> Axis {
        let mut axis = Axis { centre: 0.0, slopes, scale: 1.0, is_angle: self.is_angle, is_warped: false };
        let offsets = |axis: &Axis| -> Vec<f64> {
            self.values.iter().zip(&self.raws).map(|(&value, raw)| axis.offset(value, raw)).collect()
        };
        let mut residuals = offsets(&axis);
        axis.centre = if self.is_angle {
            let total = |part: fn(f64) -> f64| residuals.iter().copied().map(part).sum::<f64>();
            angle::wrap(total(f64::sin).atan2(total(f64::cos)))
        } else {
            quantile(&mut residuals, 0.5)
        };
        let mut sizes: Vec<f64> = offsets(&axis).into_iter().map(f64::abs).collect();
        let bulk = quantile(&mut sizes, 0.9) / NINTH_DECILE;
        let tail = quantile(&mut sizes, 0.999);
        // A column that rarely moves takes its scale from those moves, and a constant one keeps 1.
        axis.scale = [bulk, tail].into_iter().find(|scale| scale.is_normal() && *scale > 1e-6 * tail).unwrap_or(1.0);
        axis.is_warped = self.may_warp && !self.is_angle && tail > HEAVY_TAIL * axis.scale;
        if !self.may_warp {
            axis.scale = axis.scale.max(tail / WIDEST_UNWARPED_TAIL);
        }
        axis
    }

    /// The axis that measures from the best guess that the `sources` give, if that is worthwhile.
    /// `angles` marks which of the things that the defender sees are angles.
    pub fn explained(&self, sources: impl Iterator<Item = usize>, angles: &[bool]) -> Option<Axis> {
        let sources: Vec<usize> = sources.filter(|&source| angles[source] == self.is_angle).collect();
        let best = if self.is_angle {
            let candidates = sources.iter().flat_map(|&source| [1.0, -1.0].map(|sign| self.following(source, sign)));
            candidates.min_by(|a, b| a.scale.total_cmp(&b.scale))?
        } else {
            self.anchored(self.regression(&sources, angles.len())?)
        };
        let plain = self.plain().scale;
        // What an exact relation leaves is rounding, which must not be blown up to unit size.
        (best.scale < WORTHWHILE * plain).then(|| Axis { scale: best.scale.max(1e-6 * plain), ..best })
    }

    /// Least-squares slopes on the `sources`, without the values that lie wildly far out.
    fn regression(&self, sources: &[usize], width: usize) -> Option<Vec<f64>> {
        let plain = self.plain();
        let rows: Vec<usize> =
            (0..self.values.len()).filter(|&i| plain.offset(self.values[i], &[]).abs() < 1e3).collect();
        if sources.is_empty() || rows.len() < 10 * sources.len() {
            return None;
        }
        let mut design = DMatrix::from_fn(rows.len(), sources.len(), |i, j| self.raws[rows[i]][sources[j]]);
        let mut lengths = Vec::new();
        for mut column in design.column_iter_mut() {
            let mean = column.mean();
            column.add_scalar_mut(-mean);
            // A constant column is left with rounding alone, which this length drowns.
            let length = column.norm().max(1e-9 * mean.abs() * rows.len() as f64).max(1e-100);
            column /= length;
            lengths.push(length);
        }
        let targets = DVector::from_fn(rows.len(), |i, _| self.values[rows[i]] - plain.centre);
        let ridge = DMatrix::identity(sources.len(), sources.len()) * 1e-11;
        let solution = (design.tr_mul(&design) + ridge).cholesky()?.solve(&design.tr_mul(&targets));
        let mut slopes = vec![0.0; width];
        for ((&source, slope), length) in sources.iter().zip(&solution).zip(lengths) {
            slopes[source] = slope / length;
        }
        slopes.iter().all(|slope| slope.is_finite()).then_some(slopes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rare_jumps_stay_within_a_networks_reach_with_or_without_warping() {
        let value = |i: usize| if i.is_multiple_of(100) { 10.0 } else { 0.01 * (i as f64).sin() };
        for may_warp in [true, false] {
            let axis = RobustFit::new((0..5000).map(|i| (value(i), &[][..])), false, may_warp).plain();
            assert_eq!(axis.is_warped, may_warp);
            assert!((5.0..33.0).contains(&axis.encode(10.0, &[])), "{axis:?}");
        }
    }
}
