//! Fits an [`Axis`] to a sample, by medians and quantiles.

use super::axis::Axis;
use super::regression::Regression;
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

/// The same for an exact fit, whose anchor holds however far out the data goes.
const WORTHWHILE_EXACTLY: f64 = 0.9;
/// The median size of a standard normal number.
const MEDIAN_SIZE: f64 = 0.6745;
/// An exact regression looks at about so many rows,
const REGRESSED_ROWS: usize = 10_000;
/// and is fitted so many times, each time without the last one's outliers,
const TRIMMINGS: usize = 5;
/// which lie so many scales out.
const OUTLYING: f64 = 4.0;

/// How axes are fitted.
#[derive(Clone, Copy)]
pub struct Manner {
    pub may_warp: bool,
    /// Whether slopes are rounded, and neither they nor the scale heed outliers.
    pub is_exact: bool,
}

/// One quantity's values, each with what the defender saw at that step.
pub struct RobustFit<'a> {
    values: Vec<f64>,
    raws: Vec<&'a [f64]>,
    is_angle: bool,
    manner: Manner,
}

/// About `count` of `all`. An irrational stride cannot fall in with the series' length.
pub fn evenly<T>(all: impl Iterator<Item = T> + Clone, count: usize) -> Vec<T> {
    let share = count as f64 / all.clone().count() as f64;
    all.enumerate()
        .filter(|(i, _)| (*i as f64 * std::f64::consts::SQRT_2).fract() < share)
        .map(|(_, one)| one)
        .collect()
}

pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f64 * share).round() as usize, f64::total_cmp).1
}

impl<'a> RobustFit<'a> {
    /// Missing values are left out.
    pub fn new(pairs: impl Iterator<Item = (f64, &'a [f64])>, is_angle: bool, manner: Manner) -> Self {
        let (values, raws) = pairs.filter(|(value, _)| value.is_finite()).unzip();
        Self { values, raws, is_angle, manner }
    }

    pub fn exact(self) -> Self {
        Self { manner: Manner { is_exact: true, ..self.manner }, ..self }
    }

    /// The median distance from the anchor of `axis`, in the data's units.
    pub fn median_residual(&self, axis: &Axis) -> f64 {
        let mut sizes: Vec<f64> =
            self.values.iter().zip(&self.raws).map(|(&value, raw)| axis.offset(value, raw).abs()).collect();
        quantile(&mut sizes, 0.5) * axis.scale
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
        if self.is_angle && self.manner.is_exact {
            // Outliers all round the circle can pull the mean direction right off a narrow peak.
            let mut residuals = offsets(&axis);
            let median = quantile(&mut residuals, 0.5);
            let mut sizes: Vec<f64> = residuals.iter().map(|residual| (residual - median).abs()).collect();
            if median.abs() > quantile(&mut sizes, 0.5) {
                axis.centre += median;
            }
        }
        let mut sizes: Vec<f64> = offsets(&axis).into_iter().map(f64::abs).collect();
        let mut bulk = quantile(&mut sizes, 0.9) / NINTH_DECILE;
        // More than one value in ten may be an outlier.
        let core = quantile(&mut sizes, 0.5) / MEDIAN_SIZE;
        if self.manner.is_exact && core > 1e-3 * bulk {
            bulk = bulk.min(3.0 * core);
        }
        let tail = quantile(&mut sizes, 0.999);
        // A column that rarely moves takes its scale from those moves, and a constant one keeps 1.
        axis.scale = [bulk, tail].into_iter().find(|scale| scale.is_normal() && *scale > 1e-6 * tail).unwrap_or(1.0);
        axis.is_warped = self.manner.may_warp && !self.is_angle && tail > HEAVY_TAIL * axis.scale;
        if !self.manner.may_warp {
            axis.scale = axis.scale.max(tail / WIDEST_UNWARPED_TAIL);
        }
        axis
    }

    /// The axis that measures from the best guess that the `sources` give, if that is worthwhile.
    /// `angles` marks which of the things that the defender sees are angles.
    pub fn explained(&self, sources: impl Iterator<Item = usize>, angles: &[bool]) -> Option<Axis> {
        let best = if self.is_angle {
            let candidates = sources
                .filter(|&source| angles[source])
                .flat_map(|source| [1.0, -1.0].map(|sign| self.following(source, sign)));
            self.floored(candidates.min_by(|a, b| a.scale.total_cmp(&b.scale))?)
        } else {
            self.regressed(sources, angles)?
        };
        self.if_worthwhile(best)
    }

    /// The axis with these `slopes`, if that is worthwhile.
    pub fn along(&self, slopes: Vec<f64>) -> Option<Axis> {
        self.if_worthwhile(self.floored(self.anchored(slopes)))
    }

    fn if_worthwhile(&self, best: Axis) -> Option<Axis> {
        let worthwhile = if self.manner.is_exact { WORTHWHILE_EXACTLY } else { WORTHWHILE };
        (best.scale < worthwhile * self.plain().scale).then_some(best)
    }

    /// What an exact relation leaves is rounding, which must not be blown up to unit size.
    fn floored(&self, axis: Axis) -> Axis {
        Axis { scale: axis.scale.max(1e-6 * self.plain().scale), ..axis }
    }

    /// The axis that measures from a regression on those `sources` that are not angles.
    pub fn regressed(&self, sources: impl Iterator<Item = usize>, angles: &[bool]) -> Option<Axis> {
        let sources: Vec<usize> = sources.filter(|&source| !angles[source]).collect();
        Some(self.floored(self.anchored(self.slopes(&sources, angles.len())?)))
    }

    /// The axis of an angle that turns from entry `before` by a regression on the `sources`.
    pub fn turning(&self, before: usize, sources: impl Iterator<Item = usize>, angles: &[bool]) -> Axis {
        let turns = self.values.iter().zip(&self.raws).map(|(&value, &raw)| (angle::wrap(value - raw[before]), raw));
        let sources: Vec<usize> = sources.filter(|&source| !angles[source]).collect();
        let mut slopes =
            RobustFit::new(turns, false, self.manner).slopes(&sources, angles.len()).unwrap_or(vec![0.0; angles.len()]);
        slopes[before] = 1.0;
        self.floored(self.anchored(slopes))
    }

    /// Least-squares slopes on the `sources`, without the values that lie wildly far out.
    fn slopes(&self, sources: &[usize], width: usize) -> Option<Vec<f64>> {
        let plain = self.plain();
        let fit = |rows: &[usize]| {
            Regression::fit(
                DMatrix::from_fn(rows.len(), sources.len(), |i, j| self.raws[rows[i]][sources[j]]),
                DVector::from_fn(rows.len(), |i, _| self.values[rows[i]] - plain.centre),
            )
        };
        let tame = (0..self.values.len()).filter(|&i| plain.offset(self.values[i], &[]).abs() < 1e3);
        let found = if self.manner.is_exact {
            let rows = evenly(tame, REGRESSED_ROWS);
            let mut regression = fit(&rows)?;
            for _ in 0..TRIMMINGS {
                let Some(trimmed) = fit(&self.inliers(&rows, sources, &regression.slopes())) else { break };
                regression = trimmed;
            }
            regression.rounded_slopes()
        } else {
            fit(&tame.collect::<Vec<_>>())?.slopes()
        };
        let mut slopes = vec![0.0; width];
        for (&source, slope) in sources.iter().zip(found) {
            slopes[source] = slope;
        }
        slopes.iter().all(|slope| slope.is_finite()).then_some(slopes)
    }

    fn inliers(&self, rows: &[usize], sources: &[usize], slopes: &[f64]) -> Vec<usize> {
        let guess =
            |i: usize| sources.iter().zip(slopes).map(|(&source, slope)| slope * self.raws[i][source]).sum::<f64>();
        let residuals: Vec<f64> = rows.iter().map(|&i| self.values[i] - guess(i)).collect();
        let centre = quantile(&mut residuals.clone(), 0.5);
        let sizes: Vec<f64> = residuals.iter().map(|residual| (residual - centre).abs()).collect();
        let limit = OUTLYING * quantile(&mut sizes.clone(), 0.5) / MEDIAN_SIZE;
        rows.iter().zip(sizes).filter(|&(_, size)| size <= limit).map(|(&i, _)| i).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rare_jumps_stay_within_a_networks_reach_with_or_without_warping() {
        let value = |i: usize| if i.is_multiple_of(100) { 10.0 } else { 0.01 * (i as f64).sin() };
        for may_warp in [true, false] {
            let axis =
                RobustFit::new((0..5000).map(|i| (value(i), &[][..])), false, Manner { may_warp, is_exact: false })
                    .plain();
            assert_eq!(axis.is_warped, may_warp);
            assert!((5.0..33.0).contains(&axis.encode(10.0, &[])), "{axis:?}");
        }
    }
}
