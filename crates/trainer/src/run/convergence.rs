//! Whether the parameters that the ELBO has learned are at the top of the likelihood.
//!
//! A loss that has stopped falling does not show that: the schedule stills any parameter, and gradients
//! through a chaotic filter point nowhere. So other values are tried, on the same series and noise.

use dipf_data::statistics::rounded;
use dipf_data::{Dataset, Series};
use dipf_eval::Difference;
use dipf_filters::Seed;
use dipf_model::{Compute, Model};

const FACTORS: [f64; 3] = [1.2, 1.6, 3.0];
/// Another value is better if it leads by so many standard errors.
const CLEAR: f64 = 3.5;
/// About as many rows as are tried.
const ROWS: usize = 15_000;
/// With fewer series, each step counts as a piece of its own.
const MANY_SERIES: usize = 30;
/// A step's term changes by at most this much, so that a few lost steps do not hide the rest.
const LARGEST_CHANGE: f64 = 10.0;

/// The log-likelihood of each step of each series.
fn terms(model: &Model, compute: &Compute, series: &[Series], seed: Seed) -> Option<Vec<Vec<f64>>> {
    let estimates = dipf_eval::run(&model.filter(compute, None).ok()?, series, seed).ok()?;
    Some(
        estimates
            .iter()
            .map(|own| own.iter().map(|estimate| estimate.log_likelihood.unwrap_or(f64::MIN)).collect())
            .collect(),
    )
}

fn gain(other: &[Vec<f64>], own: &[Vec<f64>]) -> Difference {
    let mut pieces = Vec::new();
    for (other_terms, own_terms) in other.iter().zip(own) {
        let changes =
            other_terms.iter().zip(own_terms).map(|(other, own)| (other - own).clamp(-LARGEST_CHANGE, LARGEST_CHANGE));
        if own.len() < MANY_SERIES { pieces.extend(changes) } else { pieces.push(changes.sum()) }
    }
    Difference::between(&pieces, &vec![0.0; pieces.len()])
}

/// A warning for each learned parameter that is not where the actions of `data` put it.
pub fn warnings(model: &Model, compute: &Compute, data: &Dataset, seed: Seed) -> Vec<String> {
    let parameters = model.learned_parameters();
    let mut rows = 0;
    let fits = |series: &&Series| {
        let is_wanted = rows < ROWS;
        rows += series.steps();
        is_wanted
    };
    let series = &data.series()[..data.series().iter().take_while(fits).count()];
    let Some(own) = (!parameters.is_empty()).then(|| terms(model, compute, series, seed)).flatten() else {
        return Vec::new();
    };
    let mut warnings = Vec::new();
    for (number, (name, value)) in parameters.into_iter().enumerate() {
        let attempt = |factor: f64| {
            Some((factor, gain(&terms(&model.with_parameter_scaled(number, factor), compute, series, seed)?, &own)))
        };
        let tried: Vec<(f64, Difference)> =
            FACTORS.into_iter().flat_map(|factor| [factor, factor.recip()]).filter_map(attempt).collect();
        let is_clear = |gain: &Difference| gain.total.abs() > (CLEAR * gain.standard_error).max(2.0);
        let clear = tried.iter().filter(|(_, gain)| is_clear(gain));
        let cause = match clear.max_by(|a, b| a.1.total.total_cmp(&b.1.total)) {
            Some((factor, gain)) if gain.total > 0.0 => {
                format!("the actions are clearly more likely at {} than at {}", rounded(value * factor), rounded(value))
            }
            Some(_) => continue,
            None => "a third of its value and three times it fit about as well".into(),
        };
        warnings.push(format!("`{name}` has not converged, so no learned parameter can be relied on: {cause}; `dipf identify` fits them without gradients"));
    }
    warnings
}
