use crate::{Map, Moment, Noise, Spec, System};
use std::borrow::Cow;

/// What the defender knows at one step.
pub(super) struct StepContext<'a> {
    pub system: &'a dyn System,
    pub spec: &'a Spec,
    pub at: Moment<'a>,
    pub state: &'a [f64],
    /// h(x), which all particles share.
    pub clean_observation: Vec<f64>,
    pub action: &'a [f64],
    /// The noise of the action's components that are present.
    pub action_noise: Cow<'a, Noise>,
}

impl<'a> StepContext<'a> {
    pub fn new(system: &'a dyn System, at: Moment<'a>, state: &'a [f64], action: &'a [f64]) -> Self {
        let spec = system.spec();
        let mut clean_observation = vec![0.0; spec.observation.dimension()];
        system.apply(Map::Observation, state, at, &mut clean_observation);
        Self { system, spec, at, state, clean_observation, action, action_noise: spec.action.noise.marginal(action) }
    }

    pub fn has_action(&self) -> bool {
        self.action.iter().any(|value| !value.is_nan())
    }
}
