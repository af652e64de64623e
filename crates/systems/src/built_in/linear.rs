//! Constant velocity with position measured. The I-KF is exact here, so it checks the others.

use super::BuiltIn;
use crate::parameters::{Parameters, noise_of};
use dipf_filters::{FilterError, ForwardKind, Map, Moment, Noise, Spec, System};
use std::sync::Arc;

pub const SYSTEM: BuiltIn = BuiltIn {
    name: "linear",
    formulas: include_str!("linear.toml"),
    defaults: &[("process_noise", 0.1), ("sensor_noise", 4.0), ("action_noise", 1.0)],
    spec,
    build: |spec| Arc::new(Linear(spec)),
    gain: Some(alpha_beta),
};

/// The Jacobian of [`coast`].
pub const COAST: [f64; 4] = [1.0, 1.0, 0.0, 1.0];
/// The covariance that unit white acceleration gives a position and a velocity in one step.
pub const WHITE_ACCELERATION: [f64; 4] = [1.0 / 3.0, 0.5, 0.5, 1.0];

/// One step of a position and a velocity.
pub fn coast(state: &[f64], next: &mut [f64]) {
    next.copy_from_slice(&[state[0] + state[1], state[1]]);
}

/// The gain of the alpha-beta filter, with a step of 1.
fn alpha_beta(parameters: &Parameters) -> Vec<f64> {
    vec![parameters["alpha"], parameters["beta"]]
}

struct Linear(Spec);

fn spec(parameters: &Parameters) -> Result<Spec, FilterError> {
    let process = Noise::gaussian(&[0.0; 2], &WHITE_ACCELERATION.map(|entry| entry * parameters["process_noise"]))?;
    let mut spec = Spec::new(
        SYSTEM.name,
        process,
        noise_of(parameters, &["sensor_noise"])?,
        noise_of(parameters, &["action_noise"])?,
    );
    spec.linear = true;
    spec.assumed = ForwardKind::Kf.into();
    Ok(spec)
}

impl System for Linear {
    fn spec(&self) -> &Spec {
        &self.0
    }

    fn apply(&self, map: Map, state: &[f64], _: Moment, value: &mut [f64]) {
        match map {
            Map::Transition => coast(state, value),
            Map::Observation | Map::Action => value[0] = state[0],
        }
    }

    fn linearise(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64], jacobian: &mut [f64]) {
        self.apply(map, state, at, value);
        jacobian.copy_from_slice(if map == Map::Transition { &COAST } else { &[1.0, 0.0] });
    }
}
