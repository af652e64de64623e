//! Compares two models by the likelihood of the same actions.

use dipf_data::Series;
use dipf_eval::Difference;
use dipf_filters::Seed;
use dipf_model::{Compute, Model};

/// With fewer series, each step counts as a piece of its own.
const MANY_SERIES: usize = 30;
/// A step's term changes by at most this much, so that a few lost steps do not hide the rest.
const LARGEST_CHANGE: f64 = 10.0;

/// The log-likelihood of each step of each series.
pub fn terms(model: &Model, compute: &Compute, series: &[Series], seed: Seed) -> Option<Vec<Vec<f64>>> {
    let estimates = dipf_eval::run(&model.filter(compute, None).ok()?, series, seed).ok()?;
    Some(
        estimates
            .iter()
            .map(|series| series.iter().map(|estimate| estimate.log_likelihood.unwrap_or(f64::MIN)).collect())
            .collect(),
    )
}

/// How far the `other` model's terms lead.
pub fn gain(other: &[Vec<f64>], current: &[Vec<f64>]) -> Difference {
    let mut pieces = Vec::new();
    for (other_terms, current_terms) in other.iter().zip(current) {
        let changes = other_terms
            .iter()
            .zip(current_terms)
            .map(|(other, current)| (other - current).clamp(-LARGEST_CHANGE, LARGEST_CHANGE));
        if current.len() < MANY_SERIES { pieces.extend(changes) } else { pieces.push(changes.sum()) }
    }
    Difference::between(&pieces, &vec![0.0; pieces.len()])
}
