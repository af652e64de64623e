//! Bearings-only tracking from a moving sensor: the paper's section VI-B.

use super::BuiltIn;
use super::linear::{COAST, coast};
use crate::parameters::{Parameters, noise_of};
use dipf_filters::{FilterError, Map, Moment, Noise, Spec, Stream, System};
use rand::RngExt;
use rand_distr::StandardNormal;
use std::sync::Arc;

pub const SYSTEM: BuiltIn = BuiltIn {
    name: "bearing",
    formulas: include_str!("bearing.toml"),
    defaults: &[("process_noise", 0.01), ("sensor_noise", square_degrees(3.0)), ("action_noise", square_degrees(5.0))],
    spec,
    build: |spec| Arc::new(Bearing(spec)),
    gain: None,
};

/// The sensor's distance from the defender's line of travel.
const STANDOFF: f64 = 20.0;

/// The variance, in radians squared, of an angle with this standard deviation in degrees.
pub const fn square_degrees(deviation: f64) -> f64 {
    deviation.to_radians() * deviation.to_radians()
}

struct Bearing(Spec);

fn spec(parameters: &Parameters) -> Result<Spec, FilterError> {
    let process = Noise::gaussian(&[0.0; 2], &[0.25, 0.5, 0.5, 1.0].map(|entry| entry * parameters["process_noise"]))?;
    let mut spec = Spec::new(
        SYSTEM.name,
        process,
        noise_of(parameters, &["sensor_noise"])?,
        noise_of(parameters, &["action_noise"])?,
    );
    spec.observation.angles = vec![true];
    spec.action.angles = vec![true];
    spec.inputs = 2;
    spec.true_start = Noise::gaussian(&[80.0, 1.0], &[0.0; 4])?;
    spec.attacker_start = Noise::diagonal(&[16.0, 1.0])?;
    spec.inverse_start = Noise::gaussian(&[80.0, 1.0], &[1.0, 0.0, 0.0, 1.0])?;
    spec.steps = 20;
    Ok(spec)
}

impl System for Bearing {
    fn spec(&self) -> &Spec {
        &self.0
    }

    fn apply(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64]) {
        match map {
            Map::Transition => coast(state, value),
            Map::Observation | Map::Action => value[0] = at.input[1].atan2(state[0] - at.input[0]),
        }
    }

    fn linearise(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64], jacobian: &mut [f64]) {
        self.apply(map, state, at, value);
        let along = state[0] - at.input[0];
        let across = at.input[1];
        match map {
            Map::Transition => jacobian.copy_from_slice(&COAST),
            Map::Observation | Map::Action => {
                jacobian.copy_from_slice(&[-across / (along * along + across * across), 0.0])
            }
        }
    }

    fn draw_input(&self, step: usize, _: &[f64], stream: &mut Stream, input: &mut [f64]) {
        input.copy_from_slice(
            &[4.0 * step as f64, STANDOFF].map(|nominal| nominal + stream.sample::<f64, _>(StandardNormal)),
        );
    }

    fn place_attacker_start(&self, observation: &[f64], _: Moment, mean: &mut [f64]) {
        mean[0] += STANDOFF / observation[0].tan();
    }
}
