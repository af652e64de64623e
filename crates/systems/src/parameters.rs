use dipf_filters::{FilterError, Noise};
use std::collections::BTreeMap;

/// A system's named numbers.
pub type Parameters = BTreeMap<String, f64>;

/// A zero-mean Gaussian whose variances are these parameters.
pub fn noise_of(parameters: &Parameters, names: &[&str]) -> Result<Noise, FilterError> {
    Noise::diagonal(&names.iter().map(|&name| parameters[name]).collect::<Vec<_>>())
}

/// What marks a parameter as the attacker's alone.
pub const ATTACKER: &str = "attacker.";

/// The values with which a system is built.
pub struct Settings {
    pub truth: Parameters,
    /// Those that the attacker takes to be otherwise, and those that it alone has.
    pub attacker: Parameters,
}

impl Settings {
    /// Every parameter, as the attacker has it.
    pub fn believed(&self) -> Parameters {
        let mut believed = self.truth.clone();
        believed.extend(self.attacker.clone());
        believed
    }
}

/// The switching matrix of `count` modes that are each left with this probability, for any other alike.
pub fn sticky_switching(count: usize, probability: f64) -> Vec<f64> {
    let entry = |i: usize| if i / count == i % count { 1.0 - probability } else { probability / (count - 1) as f64 };
    (0..count * count).map(entry).collect()
}
