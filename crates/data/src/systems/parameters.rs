use dipf_filters::{FilterError, Noise};
use std::collections::BTreeMap;

/// A system's named numbers.
pub type Parameters = BTreeMap<String, f64>;

/// A zero-mean Gaussian whose variances are these parameters.
pub fn noise_of(parameters: &Parameters, names: &[&str]) -> Result<Noise, FilterError> {
    Noise::diagonal(&names.iter().map(|&name| parameters[name]).collect::<Vec<_>>())
}
