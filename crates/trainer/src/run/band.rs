//! The factors that make a band of two standard deviations hold on series that the weights never saw.
//!
//! Each component's is a quantile of its errors over its deviations, as in split conformal prediction (Lei et al., JASA 2018).

use dipf_data::statistics::quantile;
use dipf_data::{Dataset, Signal};
use dipf_filters::{Estimate, angle};

/// The share of a Gaussian within two standard deviations.
const COVERAGE: f64 = 0.9545;
/// Fewer labels than this do not place that quantile.
const LEAST_LABELS: usize = 20;
/// A variance is multiplied by at least the first, and at most the second.
const FACTORS: [f64; 2] = [0.5, 1e6];

/// For each component of x̂, the square of each error over its variance.
pub struct Misses(Vec<Vec<f64>>);

impl Misses {
    pub fn of(data: &Dataset, estimates: &[Vec<Estimate>]) -> Self {
        let angles = data.layout().angles(Signal::Estimate);
        let mut misses = vec![Vec::new(); angles.len()];
        for (series, estimates) in data.series().iter().zip(estimates) {
            for (index, estimate) in estimates.iter().enumerate() {
                let Some(covariance) = &estimate.covariance else { continue };
                for (i, &label) in series.row(Signal::Estimate, index).iter().enumerate() {
                    let miss = angle::difference(estimate.mean[i], label, angles[i]).powi(2)
                        / covariance[i * (angles.len() + 1)];
                    if !miss.is_nan() {
                        misses[i].push(miss);
                    }
                }
            }
        }
        Self(misses)
    }

    /// Of the variances, from the misses of all these `parts`.
    pub fn factors(parts: &[&Self]) -> Vec<f64> {
        let factor = |i: usize| {
            let misses: Vec<f64> = parts.iter().flat_map(|part| &part.0[i]).copied().collect();
            let reach = if misses.len() < LEAST_LABELS { None } else { quantile(misses, COVERAGE) };
            reach.map_or(1.0, |reach| (reach / 4.0).clamp(FACTORS[0], FACTORS[1]))
        };
        (0..parts.first().map_or(0, |part| part.0.len())).map(factor).collect()
    }
}
