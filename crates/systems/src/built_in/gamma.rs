//! A time series with Gamma noise and sensors that switch: the paper's section VI-C.

use super::BuiltIn;
use crate::parameters::{Parameters, noise_of};
use dipf_filters::{FilterError, ForwardKind, Law, Map, Moment, Noise, Spec, System};
use std::f64::consts::PI;
use std::sync::Arc;

pub const SYSTEM: BuiltIn = BuiltIn {
    name: "gamma",
    formulas: include_str!("gamma.toml"),
    defaults: &[("sensor_noise", 1e-5), ("action_noise", 1.0)],
    spec,
    build: |spec| Arc::new(Gamma(spec)),
    gain: None,
};

struct Gamma(Spec);

fn spec(parameters: &Parameters) -> Result<Spec, FilterError> {
    // The paper's Gaussian filters take the variance to be 6, though it is 12.
    let process = Noise::independent(&[Law::Gamma { shape: 3.0, scale: 2.0 }])?.assuming_variances(&[6.0])?;
    let mut spec = Spec::new(
        SYSTEM.name,
        process,
        noise_of(parameters, &["sensor_noise"])?,
        noise_of(parameters, &["action_noise"])?,
    );
    spec.true_start = Noise::diagonal(&[0.0])?;
    spec.inverse_start = Noise::diagonal(&[5.0])?;
    spec.steps = 60;
    spec.attacker_particles = 200;
    spec.inverse_particles = 300;
    spec.assumed = ForwardKind::Ukf.into();
    spec.assumed.lambda = Some(2.0);
    Ok(spec)
}

/// sin 0.4πk, which repeats every five steps.
static FORCING: std::sync::LazyLock<[f64; 5]> =
    std::sync::LazyLock::new(|| std::array::from_fn(|k| (0.4 * PI * k as f64).sin()));

/// Every function here is a polynomial in x. These are its coefficients, lowest first.
fn coefficients(map: Map, step: usize) -> [f64; 3] {
    match map {
        Map::Transition => [1.0 + FORCING[step % 5], 0.5, 0.0],
        Map::Observation if step <= 30 => [0.0, 0.0, 0.2],
        Map::Observation => [-2.0, 0.5, 0.0],
        Map::Action if step <= 35 => [0.0, 0.0, 0.02],
        Map::Action => [-1.0, 0.05, 0.0],
    }
}

impl System for Gamma {
    fn spec(&self) -> &Spec {
        &self.0
    }

    fn apply(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64]) {
        self.linearise(map, state, at, value, &mut [0.0]);
    }

    fn linearise(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64], jacobian: &mut [f64]) {
        let [constant, linear, square] = coefficients(map, at.step);
        let x = state[0];
        value[0] = constant + x * (linear + x * square);
        jacobian[0] = linear + 2.0 * x * square;
    }
}
