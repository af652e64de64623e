//! The univariate growth model: the paper's section VI-A.

use super::BuiltIn;
use crate::parameters::{Parameters, noise_of};
use dipf_filters::{FilterError, Map, Moment, Noise, Spec, System};
use std::sync::Arc;

pub const SYSTEM: BuiltIn = BuiltIn {
    name: "growth",
    formulas: include_str!("growth.toml"),
    defaults: &[("process_noise", 10.0), ("sensor_noise", 1.0), ("action_noise", 5.0)],
    spec,
    build: |spec| Arc::new(Growth { spec, forcing: std::array::from_fn(forcing) }),
    gain: None,
};

struct Growth {
    spec: Spec,
    /// The forcing term of the first steps, which every particle would otherwise recompute.
    forcing: [f64; 128],
}

fn forcing(step: usize) -> f64 {
    8.0 * (1.2 * step as f64).cos()
}

fn spec(parameters: &Parameters) -> Result<Spec, FilterError> {
    let noise = |name| noise_of(parameters, &[name]);
    let mut spec = Spec::new(SYSTEM.name, noise("process_noise")?, noise("sensor_noise")?, noise("action_noise")?);
    spec.true_start = Noise::diagonal(&[5.0])?;
    spec.attacker_start = Noise::diagonal(&[5.0])?;
    spec.inverse_start = Noise::diagonal(&[10.0])?;
    spec.steps = 50;
    spec.attacker_particles = 25;
    spec.inverse_particles = 50;
    Ok(spec)
}

impl System for Growth {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    fn apply(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64]) {
        let x = state[0];
        value[0] = match map {
            Map::Transition => {
                x / 2.0
                    + 25.0 * x / (1.0 + x * x)
                    + self.forcing.get(at.step).copied().unwrap_or_else(|| forcing(at.step))
            }
            Map::Observation => x * x / 20.0,
            Map::Action => x * x / 10.0,
        };
    }

    fn linearise(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64], jacobian: &mut [f64]) {
        self.apply(map, state, at, value);
        let x = state[0];
        jacobian[0] = match map {
            Map::Transition => 0.5 + 25.0 * (1.0 - x * x) / (1.0 + x * x).powi(2),
            Map::Observation => x / 10.0,
            Map::Action => x / 5.0,
        };
    }
}
