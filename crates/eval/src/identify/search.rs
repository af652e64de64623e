//! Finds the top of a log-likelihood that can only be evaluated, and only with noise.

use super::surface::{Coupling, Surface, design};
use dipf_filters::Seed;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;
use std::ops::Range;

/// A quadratic is trusted no farther than this.
const WIDEST: f64 = 0.6;
/// The region is sized so that the likelihood falls by this many times its noise at the edge.
const CONTRAST: f64 = 8.0;
/// Without noise it falls by this much, a fifth of a standard error out.
const EXACT_FALL: f64 = 0.02;
/// The variance along an axis on which no top can be made out.
const UNRESOLVED_VARIANCE: f64 = 4.0;

/// Each pair of axes is measured up to so many parameters. An exact likelihood is cheap, and gives exact errors for it.
const MOST_PAIRED: usize = 2;
const MOST_PAIRED_IF_EXACT: usize = 8;

/// The radius of the first region.
const FIRST_RADIUS: f64 = 0.2;
/// A step that loses more than so many times the noise is taken back, and the region shrinks by the second number.
const DOWNHILL: f64 = 5.0;
const RETREAT: f64 = 0.4;
/// A curvature or a slope counts if it exceeds so many times the noise,
const ABOVE_NOISE: f64 = 2.0;
/// and a slope only if it also gains this much over one unit of the coordinates.
const LEAST_SLOPE: f64 = 0.5;
/// Without noise, this share of that slope, or of a curvature of 1, is still followed.
const EXACT_SENSITIVITY: f64 = 0.01;
/// The longest step along an axis, in radii.
const LONGEST_STRIDE: f64 = 1.5;
/// Less noise than this does not make the region any smaller.
const LEAST_NOISE: f64 = 0.25;
/// What one step may do to the length of an axis.
const MOST_SHRINKING: f64 = 0.25;
const MOST_GROWTH: f64 = 2.5;

/// A climb is at rest along an axis if its step and the change of its length are within these.
struct Rest {
    stride: f64,
    resizing: Range<f64>,
}

const EXACT_REST: Rest = Rest { stride: 0.05, resizing: 0.6..1.8 };
/// Noise alone moves the region's size about, and a surface can be trusted anywhere well within it.
const NOISY_REST: Rest = Rest { stride: 0.7, resizing: 0.45..2.2 };

/// The log-likelihood of each piece at a place, unless the system or the filter fails there.
pub type Objective<'a> = dyn Fn(&DVector<f64>, Seed) -> Option<Vec<f64>> + Sync + 'a;

pub fn total(pieces: &[f64]) -> f64 {
    pieces.iter().sum()
}

/// The standard deviation of a total, from two runs at one place.
pub fn noise(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(first, second)| 0.5 * (first - second).powi(2)).sum::<f64>().sqrt()
}

/// An ellipsoid of places, `centre + axes · z` for z in the unit ball.
#[derive(Debug, Clone)]
pub struct Region {
    pub centre: DVector<f64>,
    axes: DMatrix<f64>,
}

/// Where a climb ended.
#[derive(Debug, Clone)]
pub struct Peak {
    pub region: Region,
    /// Of the centre, if a surface could be fitted.
    pub covariance: Option<DMatrix<f64>>,
    pub has_converged: bool,
}

/// The surface along one principal axis of a region, in units of its radius.
struct Axis {
    slope: f64,
    curvature: f64,
    /// That radius, in the coordinates' own units.
    length: f64,
    noise: f64,
}

impl Axis {
    fn sensitivity(&self) -> f64 {
        if self.noise == 0.0 { EXACT_SENSITIVITY } else { 1.0 }
    }

    fn is_resolved(&self) -> bool {
        self.curvature > ABOVE_NOISE * self.noise + self.sensitivity() * self.length * self.length
    }

    /// Newton's step, or one radius uphill where only the slope can be made out.
    fn stride(&self) -> f64 {
        if self.is_resolved() {
            self.slope / self.curvature
        } else if self.slope.abs() > ABOVE_NOISE * self.noise + self.sensitivity() * LEAST_SLOPE * self.length {
            self.slope.signum()
        } else {
            0.0
        }
    }

    /// The factor that gives the axis the length at which a parabola falls by as much as is wanted.
    fn resizing(&self) -> f64 {
        let contrast = if self.noise == 0.0 { EXACT_FALL } else { CONTRAST * self.noise.max(LEAST_NOISE) };
        let fall = contrast.max(0.5 * self.slope * self.stride());
        let wanted = if self.is_resolved() { (2.0 * fall / self.curvature).sqrt() } else { f64::INFINITY };
        wanted.clamp(MOST_SHRINKING, MOST_GROWTH).min(WIDEST / self.length)
    }

    fn is_at_rest(&self) -> bool {
        let rest = if self.noise == 0.0 { EXACT_REST } else { NOISY_REST };
        self.stride().abs() < rest.stride && rest.resizing.contains(&self.resizing())
    }
}

impl Region {
    /// A ball around `centre`, in which only the `free` coordinates move.
    pub fn around(centre: DVector<f64>, free: &[usize]) -> Self {
        let axes = DMatrix::from_fn(centre.len(), free.len(), |i, j| if free[j] == i { FIRST_RADIUS } else { 0.0 });
        Self { centre, axes }
    }

    fn place(&self, z: &DVector<f64>) -> DVector<f64> {
        &self.centre + &self.axes * z
    }

    /// Fits a surface, moves to its top and resizes the region, until that stands still.
    pub fn climb(self, objective: &Objective, is_exact: bool, rounds: usize, seed: Seed) -> Peak {
        let mut peak = Peak { has_converged: self.axes.is_empty(), region: self, covariance: None };
        let free = peak.region.axes.ncols();
        let most_paired = if is_exact { MOST_PAIRED_IF_EXACT } else { MOST_PAIRED };
        let coupling = if free <= most_paired { Coupling::Measured } else { Coupling::FromScores };
        let points = design(free, coupling);
        let mut best: Option<(DVector<f64>, f64)> = None;
        for round in 0..rounds {
            if peak.has_converged {
                break;
            }
            let region = &mut peak.region;
            let evaluate = |(i, z)| objective(&region.place(z), seed.numbered(round as u64).numbered(i as u64));
            let values: Option<Vec<_>> = points.par_iter().enumerate().map(evaluate).collect();
            // A step that left what is possible, or went downhill, is taken back.
            let is_sound = |values: &Vec<Vec<f64>>| {
                let allowance = EXACT_FALL + DOWNHILL * noise(&values[0], &values[1]);
                best.as_ref().is_none_or(|(_, best)| total(&values[0]) >= best - allowance)
            };
            let Some((surface, values)) =
                values.filter(is_sound).and_then(|values| Some((Surface::fit(&points, &values, coupling)?, values)))
            else {
                region.centre = best.take().map_or(region.centre.clone(), |(place, _)| place);
                region.axes *= RETREAT;
                continue;
            };
            best = Some((region.centre.clone(), total(&values[0])));
            peak = region.step(&surface, noise(&values[0], &values[1]));
        }
        peak
    }

    /// A Newton step along each principal axis of the surface.
    fn step(&self, surface: &Surface, noise: f64) -> Peak {
        let is_exact = noise == 0.0;
        let eigen = surface.total.curvature.clone().symmetric_eigen();
        let p = eigen.eigenvalues.len();
        let mut top = DVector::zeros(p);
        let mut inverse = DMatrix::zeros(p, p);
        let mut unresolved = DMatrix::zeros(p, p);
        let mut axes = &self.axes * &eigen.eigenvectors;
        let mut has_converged = true;
        for (i, direction) in eigen.eigenvectors.column_iter().enumerate() {
            let curvature = eigen.eigenvalues[i];
            let length = axes.column(i).norm();
            let axis = Axis { slope: surface.total.gradient.dot(&direction), curvature, length, noise };
            top += direction * axis.stride().clamp(-LONGEST_STRIDE, LONGEST_STRIDE);
            axes.column_mut(i).scale_mut(axis.resizing());
            has_converged &= axis.is_at_rest();
            if axis.is_resolved() {
                inverse += direction * direction.transpose() / curvature;
            } else {
                unresolved += direction * direction.transpose() * (UNRESOLVED_VARIANCE / (length * length));
            }
        }

        // With noise, Huber's sandwich H⁻¹ (Σ gᵢgᵢᵀ) H⁻¹ over the pieces counts that noise too.
        let mut spread = inverse.clone();
        if !is_exact {
            let slopes = surface.pieces.iter().map(|piece| piece.slope_at(&top));
            let sandwich = &inverse * slopes.map(|slope| &slope * slope.transpose()).sum::<DMatrix<f64>>() * &inverse;
            if (&sandwich * &surface.total.curvature).trace() > (&inverse * &surface.total.curvature).trace() {
                spread = sandwich;
            }
        }
        let covariance = &self.axes * (spread + unresolved) * self.axes.transpose();
        Peak { region: Self { centre: self.place(&top), axes }, covariance: Some(covariance), has_converged }
    }
}

#[cfg(test)]
mod tests {
    use super::super::scan::scan;
    use super::*;
    use rand::RngExt;
    use std::sync::atomic::{AtomicUsize, Ordering};

    fn fit(objective: &Objective, dimension: usize) -> Peak {
        let mut centre = DVector::zeros(dimension);
        let free = scan(objective, &mut centre, &Vec::from_iter(0..dimension), 1.0, Seed::new(0));
        let is_exact = objective(&centre, Seed::new(2)) == objective(&centre, Seed::new(3));
        Region::around(centre, &free).climb(objective, is_exact, 40, Seed::new(1))
    }

    #[test]
    fn a_far_and_narrow_ridge_is_climbed_to_its_top() {
        let ridge = |z: &DVector<f64>, _| Some(vec![-5e3 * (z[0] - z[1] - 1.0).powi(2) - 50.0 * (z[0] - 4.0).powi(2)]);
        let peak = fit(&ridge, 2);
        assert!(peak.has_converged && (peak.region.centre - DVector::from_vec(vec![4.0, 3.0])).amax() < 1e-4);
        assert!((peak.covariance.unwrap()[0] - 0.01).abs() < 1e-6);
    }

    #[test]
    fn a_flat_direction_leaves_both_its_coordinates_undetermined() {
        let peak =
            fit(&|z: &DVector<f64>, _| Some(vec![-500.0 * (z[0] - z[1] - 1.0).powi(2) - 50.0 * z[2].powi(2)]), 3);
        let variances = peak.covariance.unwrap().diagonal();
        assert!(variances[0] > 1.0 && variances[1] > 1.0 && (variances[2] - 0.01).abs() < 1e-6, "{variances}");
    }

    /// The log-likelihood of a regression on correlated columns has its top at least squares, with covariance (XᵀX)⁻¹.
    fn check_regression(parameters: usize, jitter: f64) {
        let mut stream = Seed::new(4).stream();
        let mut draw = || stream.random_range(-1.0..1.0) * 3.0_f64.sqrt();
        let shared = DVector::from_fn(400, |_, _| draw());
        let columns = DMatrix::from_fn(400, parameters, |i, _| 3.0 * shared[i] + draw());
        let targets = DVector::from_fn(400, |i, _| 0.2 * columns.row(i).sum() + draw());
        let calls = AtomicUsize::new(0);
        let objective = |place: &DVector<f64>, seed: Seed| {
            calls.fetch_add(1, Ordering::Relaxed);
            let mut stream = seed.stream();
            let term = |residual: &f64| jitter * stream.random_range(-1.0..1.0) - 0.5 * residual * residual;
            Some((&targets - &columns * place).iter().map(term).collect())
        };
        let start = Region::around(DVector::zeros(parameters), &Vec::from_iter(0..parameters));
        start.clone().climb(&objective, jitter == 0.0, 1, Seed::new(1));
        assert_eq!(calls.load(Ordering::Relaxed), 4 * parameters + 2);

        let peak = start.climb(&objective, jitter == 0.0, 40, Seed::new(1));
        let covariance = columns.tr_mul(&columns).try_inverse().unwrap();
        let top = &covariance * columns.tr_mul(&targets);
        assert!(peak.has_converged);
        for i in 0..parameters {
            let error = covariance[(i, i)].sqrt();
            let reported = peak.covariance.as_ref().unwrap()[(i, i)].sqrt();
            assert!((peak.region.centre[i] - top[i]).abs() < 0.5 * error, "{i}: {} {top}", peak.region.centre);
            assert!((reported / error - 1.0).abs() < 0.15, "{i}: {reported} for {error}");
        }
    }

    #[test]
    fn many_correlated_parameters_are_fitted_by_a_design_that_grows_as_their_number() {
        check_regression(12, 0.0);
        check_regression(6, 0.03);
    }

    #[test]
    fn noise_shows_in_the_standard_error() {
        let noisy = |z: &DVector<f64>, seed: Seed| {
            let mut stream = seed.stream();
            Some((0..100).map(|_| -50.0 * (z[0] - 1.0).powi(2) + stream.random_range(-10.0..10.0)).collect())
        };
        let peak = fit(&noisy, 1);
        let error = peak.covariance.unwrap()[0].sqrt();
        // The curvature alone would give 0.01.
        assert!((peak.region.centre[0] - 1.0).abs() < 3.0 * error && error > 0.01 && error < 0.05, "{error}");
    }
}
