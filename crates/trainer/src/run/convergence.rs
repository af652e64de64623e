//! Whether the parameters that the ELBO has learned are at the top of the likelihood.
//!
//! A loss that has stopped falling does not show that: the schedule stills any parameter, and gradients
//! through a chaotic filter point nowhere. So other values are tried, on the same series and noise.

use super::likelihoods::{gain, terms};
use dipf_data::statistics::rounded;
use dipf_data::{Dataset, Message, Remedy, message};
use dipf_eval::Difference;
use dipf_filters::Seed;
use dipf_model::{Compute, Model};

const FACTORS: [f64; 3] = [1.2, 1.6, 3.0];
/// Another value is better if it leads by so many standard errors.
const CLEAR: f64 = 3.5;
/// About as many rows as are tried.
const ROWS: usize = 15_000;

/// A warning for each learned parameter that is not where the actions of `data` put it.
pub fn warnings(model: &Model, compute: &Compute, data: &Dataset, seed: Seed) -> Vec<Message> {
    let parameters = model.learned_parameters();
    let tried = data.first_rows(ROWS);
    let series = tried.series();
    let Some(current) = (!parameters.is_empty() && !model.config().abilities().tracker)
        .then(|| terms(model, compute, series, seed))
        .flatten()
    else {
        return Vec::new();
    };
    let mut warnings = Vec::new();
    for (number, (name, value)) in parameters.into_iter().enumerate() {
        let attempt = |factor: f64| {
            Some((factor, gain(&terms(&model.with_parameter_scaled(number, factor), compute, series, seed)?, &current)))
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
        let doubt = format!("`{name}` has not converged, so no learned parameter can be relied on: {cause}; ");
        warnings.push(message![doubt, Remedy::Identify, " fits them without gradients"]);
    }
    warnings
}
