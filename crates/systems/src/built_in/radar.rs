//! A radar that measures range and bearing, and points its beam at its estimate.
//!
//! The state is east and north in metres, then their rates in metres per step. The inputs are
//! the radar's position. The actions are the beam's pointing angle and its range gate.

use super::BuiltIn;
use super::bearing::square_degrees;
use super::linear::WHITE_ACCELERATION;
use crate::parameters::{Parameters, noise_of};
use dipf_filters::{FilterError, Map, Moment, Noise, Spec, Stream, System};
use rand::RngExt;
use std::f64::consts::PI;
use std::sync::Arc;

pub const SYSTEM: BuiltIn = BuiltIn {
    name: "radar",
    formulas: include_str!("radar.toml"),
    defaults: &[
        ("process_noise", 4.0),
        ("range_noise", 400.0),
        ("bearing_noise", square_degrees(0.3)),
        ("pointing_noise", square_degrees(0.3)),
        ("gate_noise", 400.0),
    ],
    spec,
    build: |spec| Arc::new(Radar(spec)),
    gain: None,
};

/// How far from the defender's start the radar stands, in metres.
const DISTANCE: std::ops::Range<f64> = 4000.0..8000.0;

/// A second fix this many deviations from the first shows a target that did not start near rest.
/// The radar then takes their difference as the velocity: two-point initiation.
const GATE: f64 = 4.0;

struct Radar(Spec);

/// The 4×4 matrix that applies a 2×2 one to each axis' position and velocity.
fn per_axis(matrix: [f64; 4]) -> [f64; 16] {
    std::array::from_fn(|entry| {
        let row = entry / 4;
        let column = entry % 4;
        if row % 2 == column % 2 { matrix[row / 2 * 2 + column / 2] } else { 0.0 }
    })
}

fn spec(parameters: &Parameters) -> Result<Spec, FilterError> {
    let process =
        Noise::gaussian(&[0.0; 4], &per_axis(WHITE_ACCELERATION.map(|entry| entry * parameters["process_noise"])))?;
    let sensor = noise_of(parameters, &["range_noise", "bearing_noise"])?;
    let mut spec = Spec::new(SYSTEM.name, process, sensor, noise_of(parameters, &["pointing_noise", "gate_noise"])?);
    spec.observation.angles = vec![false, true];
    spec.action.angles = vec![true, false];
    spec.inputs = 2;
    spec.true_start = Noise::diagonal(&[1e6, 1e6, 400.0, 400.0])?;
    spec.attacker_start = Noise::diagonal(&[900.0; 4])?;
    spec.inverse_start = spec.attacker_start.clone();
    spec.attacker_particles = 1000;
    Ok(spec)
}

impl System for Radar {
    fn spec(&self) -> &Spec {
        &self.0
    }

    fn apply(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64]) {
        let east = state[0] - at.input[0];
        let north = state[1] - at.input[1];
        let range = || (east * east + north * north).sqrt();
        match map {
            Map::Transition => value.copy_from_slice(&[state[0] + state[2], state[1] + state[3], state[2], state[3]]),
            Map::Observation => value.copy_from_slice(&[range(), north.atan2(east)]),
            Map::Action => value.copy_from_slice(&[north.atan2(east), range()]),
        }
    }

    fn linearise(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64], jacobian: &mut [f64]) {
        self.apply(map, state, at, value);
        let east = state[0] - at.input[0];
        let north = state[1] - at.input[1];
        let square = (east * east + north * north).max(f64::MIN_POSITIVE);
        let range = [east / square.sqrt(), north / square.sqrt(), 0.0, 0.0];
        let bearing = [-north / square, east / square, 0.0, 0.0];
        match map {
            Map::Transition => jacobian.copy_from_slice(&per_axis(super::linear::COAST)),
            Map::Observation => jacobian.copy_from_slice([range, bearing].as_flattened()),
            Map::Action => jacobian.copy_from_slice([bearing, range].as_flattened()),
        }
    }

    fn draw_input(&self, step: usize, state: &[f64], stream: &mut Stream, input: &mut [f64]) {
        if step == 1 {
            let distance = stream.random_range(DISTANCE);
            let direction = stream.random_range(-PI..PI);
            input.copy_from_slice(&[state[0] + distance * direction.cos(), state[1] + distance * direction.sin()]);
        }
    }

    fn place_attacker_start(&self, observation: &[f64], first: Moment, mean: &mut [f64]) {
        let range = observation[0];
        let bearing = observation[1];
        mean[0] += first.input[0] + range * bearing.cos();
        mean[1] += first.input[1] + range * bearing.sin();
    }

    fn restart_attacker(&self, observation: &[f64], second: Moment, mean: &mut [f64]) -> bool {
        let mut seen = [0.0; 4];
        self.place_attacker_start(observation, second, &mut seen);
        let hop = [seen[0] - mean[0], seen[1] - mean[1]];
        let sensor = self.0.observation.noise.covariance();
        let variance = self.0.attacker_start.covariance()[15] + 2.0 * (sensor[0] + sensor[3] * observation[0].powi(2));
        let is_outside = hop[0].hypot(hop[1]) > GATE * variance.sqrt();
        if is_outside {
            mean[2..].copy_from_slice(&hop);
        }
        is_outside
    }

    fn place_inverse_start(&self, state: &[f64], _: Moment, mean: &mut [f64]) {
        mean[0] += state[0];
        mean[1] += state[1];
    }
}
