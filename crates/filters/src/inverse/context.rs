use crate::lanes::{LaneMatrix, Lanes, vectorised};
use crate::{FilterError, Map, Moment, Noise, Scene, Spec, Stream, System};
use std::borrow::Cow;

/// What the defender knows at one step.
#[derive(Clone)]
pub(super) struct StepContext<'a> {
    pub system: &'a dyn System,
    pub spec: &'a Spec,
    pub at: Moment<'a>,
    pub state: &'a [f64],
    /// The true h(x), and the true noise on it, which all particles share.
    pub clean_observation: Vec<f64>,
    pub sensor_noise: Cow<'a, Noise>,
    pub action: &'a [f64],
}

impl<'a> StepContext<'a> {
    pub fn new(
        system: &'a dyn System,
        at: Moment<'a>,
        state: &'a [f64],
        action: &'a [f64],
    ) -> Result<Self, FilterError> {
        let spec = system.spec();
        FilterError::check_complete("x", state, spec.state.dimension())?;
        FilterError::check_complete("u", at.input, spec.inputs)?;
        FilterError::check_width("a", action, spec.action.dimension())?;
        if spec.attacker.custom.is_some() {
            // It draws its own observations.
            let sensor_noise = Cow::Borrowed(&spec.observation.noise);
            return Ok(Self { system, spec, at, state, clean_observation: Vec::new(), sensor_noise, action });
        }
        let mut clean_observation = vec![0.0; spec.observation.dimension()];
        system.apply(Map::Observation, state, at, &mut clean_observation);
        if let Some(component) = clean_observation.iter().position(|value| value.is_nan()) {
            let label = spec.observation.label(Map::Observation, component);
            return Err(FilterError::Invalid(format!("{label} is not finite at {state:?}")));
        }
        let sensor_noise = spec.observation.noise_at(state, at)?;
        Ok(Self { system, spec, at, state, clean_observation, sensor_noise, action })
    }

    pub fn scene(&self) -> Scene<'a> {
        Scene::new(self.state, self.at)
    }

    pub fn has_action(&self) -> bool {
        self.action.iter().any(|value| !value.is_nan())
    }

    /// Draws y from ρ(y | x).
    #[inline]
    pub fn observe(&self, stream: &mut Stream, observation: &mut [f64]) {
        self.spec.observation.disturb_by(&self.sensor_noise, &self.clean_observation, stream, observation);
    }

    /// Draws y for the `used` lanes of a block.
    pub fn observe_lanes(&self, stream: &mut Stream, used: usize, observations: &mut LaneMatrix) {
        vectorised(
            #[inline(always)]
            || {
                self.sensor_noise.sample_lanes(stream, used, observations);
                self.add_clean_observation(observations);
            },
        );
    }

    /// Turns draws of the sensor's noise into observations.
    #[inline(always)]
    pub fn add_clean_observation(&self, noise: &mut [Lanes]) {
        for ((noise, &clean), &is_angle) in
            noise.iter_mut().zip(&self.clean_observation).zip(&self.spec.observation.angles)
        {
            *noise = (*noise + clean).wrapped(is_angle);
        }
    }

    /// The mean of ρ(y | x).
    pub fn expect(&self, observation: &mut [f64]) {
        observation.copy_from_slice(self.sensor_noise.mean());
        self.spec.observation.add(&self.clean_observation, observation);
    }
}
