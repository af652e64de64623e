//! The paper's systems, and two more.

mod bearing;
mod gamma;
mod growth;
mod linear;
mod radar;

use super::parameters::{Parameters, Settings, sticky_switching};
use dipf_filters::{FilterError, ForwardKind, Spec, System};
use std::sync::Arc;

pub struct BuiltIn {
    pub name: &'static str,
    /// The same f, h, g, noises and attacker's start in TOML, for a filter that differentiates them.
    pub formulas: &'static str,
    pub defaults: &'static [(&'static str, f64)],
    spec: fn(&Parameters) -> Result<Spec, FilterError>,
    build: fn(Spec) -> Arc<dyn System>,
    /// The fixed-gain filter's K, from the attacker's `alpha` and `beta`.
    gain: Option<fn(&Parameters) -> Vec<f64>>,
}

pub const BUILT_IN: [BuiltIn; 5] = [growth::SYSTEM, bearing::SYSTEM, gamma::SYSTEM, linear::SYSTEM, radar::SYSTEM];

/// The IMM's second mode has `manoeuvre` times the process noise of its first.
const IMM: [(&str, f64); 2] = [("manoeuvre", 25.0), ("switch_probability", 0.05)];
const ALPHA_BETA: [(&str, f64); 2] = [("alpha", 0.5), ("beta", 0.1)];
const PROCESS_NOISE: &str = "process_noise";

impl BuiltIn {
    fn has_modes(&self) -> bool {
        self.defaults.iter().any(|(name, _)| *name == PROCESS_NOISE)
    }

    /// The parameters that only the attacker has.
    pub fn attacker_defaults(&self) -> Parameters {
        let imm = if self.has_modes() { &IMM[..] } else { &[] };
        let alpha_beta = if self.gain.is_some() { &ALPHA_BETA[..] } else { &[] };
        imm.iter().chain(alpha_beta).map(|&(name, value)| (name.to_owned(), value)).collect()
    }

    pub fn system(&self, settings: &Settings, assume: Option<ForwardKind>) -> Result<Arc<dyn System>, FilterError> {
        let mut spec = (self.spec)(&settings.truth)?;
        spec.assumed = assume.map_or(spec.assumed, Into::into);
        let believed = settings.believed();
        let model = |parameters: &Parameters| {
            let spec = (self.spec)(parameters);
            spec.map(self.build).map_err(|cause| FilterError::Invalid(format!("{cause} (in the attacker's model)")))
        };
        if settings.attacker.keys().any(|name| settings.truth.contains_key(name)) {
            spec.attacker = spec.attacker.believing(model(&believed)?);
        }
        if let Some(gain) = self.gain.map(|gain| gain(&believed)) {
            spec.attacker = spec.attacker.with_gain(move |_, entries| entries.copy_from_slice(&gain));
        }
        if self.has_modes() {
            let mut manoeuvring = believed.clone();
            manoeuvring.insert(PROCESS_NOISE.into(), believed[PROCESS_NOISE] * believed["manoeuvre"]);
            let models = vec![model(&believed)?, model(&manoeuvring)?];
            spec.attacker =
                spec.attacker.with_modes(models, sticky_switching(2, believed["switch_probability"]), vec![0.5; 2]);
        }
        Ok((self.build)(spec))
    }
}
