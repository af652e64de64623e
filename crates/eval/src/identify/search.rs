//! Finds the top of a log-likelihood that can only be evaluated, and only with noise.

use super::surface::{Surface, design};
use dipf_filters::Seed;
use nalgebra::{DMatrix, DVector};
use rayon::prelude::*;

/// Where a scan looks along each coordinate, either way.
const OFFSETS: [f64; 6] = [0.15, 0.35, 0.7, 1.4, 2.1, 2.8];
const MOST_SWEEPS: usize = 5;
/// A quadratic is trusted no farther than this.
const WIDEST: f64 = 0.6;
/// The region is sized so that the likelihood falls by this many times its noise at the edge.
const CONTRAST: f64 = 8.0;
/// Without noise it falls by this much, a fifth of a standard error out.
const EXACT_FALL: f64 = 0.02;
/// The variance along an axis on which no top can be made out.
const UNRESOLVED_VARIANCE: f64 = 4.0;

/// The log-likelihood of each piece at a place, unless the system or the filter fails there.
pub type Objective<'a> = dyn Fn(&DVector<f64>, Seed) -> Option<Vec<f64>> + Sync + 'a;

pub fn total(pieces: &[f64]) -> f64 {
    pieces.iter().sum()
}

/// The standard deviation of a total, from two runs at one place.
fn noise(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(first, second)| 0.5 * (first - second).powi(2)).sum::<f64>().sqrt()
}

/// Moves `centre` to the best of a coarse grid, one coordinate at a time. Returns the coordinates that have any effect.
pub fn scan(objective: &Objective, centre: &mut DVector<f64>, seed: Seed) -> Vec<usize> {
    let mut effective: Vec<usize> = (0..centre.len()).collect();
    for _ in 0..MOST_SWEEPS {
        let mut is_settled = true;
        for i in effective.clone() {
            let runs = objective(centre, seed).zip(objective(centre, seed.named("again")));
            let here = runs.as_ref().map_or(f64::NEG_INFINITY, |(first, _)| total(first));
            let margin = 1.0 + runs.map_or(0.0, |(first, second)| noise(&first, &second));
            let offsets: Vec<f64> = OFFSETS.iter().flat_map(|&offset| [offset, -offset]).collect();
            let try_offset = |&offset: &f64| {
                let mut place = centre.clone();
                place[i] += offset;
                Some((offset, total(&objective(&place, seed)?)))
            };
            let found: Vec<(f64, f64)> = offsets.par_iter().filter_map(try_offset).collect();
            if found.iter().all(|&(_, value)| value == here) {
                effective.retain(|&own| own != i);
            }
            // Of those that are about as good as the best, the nearest.
            let best = found.iter().map(|&(_, value)| value).fold(here, f64::max);
            if let Some(&(offset, _)) = found.iter().find(|&&(_, value)| here < best - margin && value >= best - margin)
            {
                centre[i] += offset;
                is_settled &= offset.abs() < if centre.len() == 1 { 2.5 } else { 0.5 };
            }
        }
        if is_settled {
            break;
        }
    }
    effective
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

impl Region {
    /// A ball around `centre`, in which only the `free` coordinates move.
    pub fn around(centre: DVector<f64>, free: &[usize]) -> Self {
        let axes = DMatrix::from_fn(centre.len(), free.len(), |i, j| if free[j] == i { 0.2 } else { 0.0 });
        Self { centre, axes }
    }

    fn place(&self, z: &DVector<f64>) -> DVector<f64> {
        &self.centre + &self.axes * z
    }

    /// Fits a surface, moves to its top and resizes the region, until that stands still.
    pub fn climb(self, objective: &Objective, rounds: usize, seed: Seed) -> Peak {
        let mut peak = Peak { has_converged: self.axes.is_empty(), region: self, covariance: None };
        let points = design(peak.region.axes.ncols());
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
                let allowance = EXACT_FALL + 5.0 * noise(&values[0], &values[1]);
                best.as_ref().is_none_or(|(_, best)| total(&values[0]) >= best - allowance)
            };
            let Some((surface, values)) =
                values.filter(is_sound).and_then(|values| Some((Surface::fit(&points, &values)?, values)))
            else {
                region.centre = best.take().map_or(region.centre.clone(), |(place, _)| place);
                region.axes *= 0.4;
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
            let slope = surface.total.gradient.dot(&direction);
            let length = axes.column(i).norm();
            // A curvature under 1 in the coordinates' own units determines nothing.
            let is_resolved = curvature > 2.0 * noise + length * length;
            let is_downhill = slope.abs() > 2.0 * noise + 0.5 * length;
            let stride = match (is_resolved, is_downhill) {
                (true, _) => slope / curvature,
                (false, true) => slope.signum(),
                (false, false) => 0.0,
            };
            top += direction * stride.clamp(-1.5, 1.5);
            let fall = if is_exact { EXACT_FALL } else { CONTRAST * noise.max(0.25) }.max(0.5 * slope * stride);
            let wanted = if is_resolved { (2.0 * fall / curvature).sqrt() } else { f64::INFINITY };
            let factor = wanted.clamp(0.25, 2.5).min(WIDEST / length);
            axes.column_mut(i).scale_mut(factor);
            // Noise alone moves the region's size about, and a surface can be trusted anywhere well within it.
            let (stride_limit, factors) = if is_exact { (0.05, 0.6..1.8) } else { (0.7, 0.45..2.2) };
            has_converged &= stride.abs() < stride_limit && factors.contains(&factor);
            if is_resolved {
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
    use super::*;
    use rand::RngExt;

    fn fit(objective: &Objective, dimension: usize) -> Peak {
        let mut centre = DVector::zeros(dimension);
        let free = scan(objective, &mut centre, Seed::new(0));
        Region::around(centre, &free).climb(objective, 40, Seed::new(1))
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
