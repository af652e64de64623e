use crate::lanes::{Lanes, lane_by_lane};
use crate::shared::Shared;
use crate::{
    Channel, CustomAttacker, FilterError, ForwardKind, ForwardSettings, Map, Moment, Noise, Stream, angle, limits,
};
use std::sync::Arc;

/// Everything about a system that is data rather than a function.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Spec {
    /// The name in messages and reports.
    pub name: String,
    /// The output of f.
    pub state: Channel,
    /// The output of h.
    pub observation: Channel,
    /// The output of g.
    pub action: Channel,
    /// The number of known inputs.
    pub inputs: usize,
    /// If set, the last input is the time since the step before, and this is its value at the first step.
    pub time_step: Option<f64>,
    /// Where the defender starts.
    pub true_start: Noise,
    /// Where the attacker's filter starts.
    pub attacker_start: Noise,
    /// Where inverse filters start, unless they are told the attacker's start.
    pub inverse_start: Noise,
    /// The default length of a simulated series.
    pub steps: usize,
    /// The default size of the attacker's particle filter.
    pub attacker_particles: usize,
    /// The default size of the I-PF.
    pub inverse_particles: usize,
    /// The forward filter that the I-PF assumes by default.
    pub assumed: ForwardSettings,
    /// Whether f, h and g are linear, so that the Kalman filter applies.
    pub linear: bool,
    /// Where the attacker's filter departs from the true models.
    pub attacker: Attacker,
}

impl Spec {
    /// A system with these noises, no inputs and no angles, where everything starts at N(0, I).
    pub fn new(name: &str, process: Noise, observation: Noise, action: Noise) -> Self {
        let start = Noise::standard(process.dimension());
        Self {
            name: name.to_owned(),
            state: Channel::new(process),
            observation: Channel::new(observation),
            action: Channel::new(action),
            inputs: 0,
            time_step: None,
            true_start: start.clone(),
            attacker_start: start.clone(),
            inverse_start: start,
            steps: 50,
            attacker_particles: 100,
            inverse_particles: 100,
            assumed: ForwardKind::Ekf.into(),
            linear: false,
            attacker: Attacker::default(),
        }
    }

    /// The output of `map`.
    #[inline]
    pub fn channel(&self, map: Map) -> &Channel {
        match map {
            Map::Transition => &self.state,
            Map::Observation => &self.observation,
            Map::Action => &self.action,
        }
    }

    /// For each component of x̂, whether it is an angle.
    #[doc(hidden)]
    pub fn estimate_angles(&self) -> &[bool] {
        self.attacker.custom().map_or(&self.state.angles, |custom| &custom.spec().estimate_angles)
    }

    /// Refuses a description whose parts do not fit together.
    ///
    /// # Errors
    /// [`FilterError::Invalid`], which says which.
    pub fn check(&self) -> Result<(), FilterError> {
        let refuse = |cause: String| Err(FilterError::Invalid(format!("system `{}`: {cause}", self.name)));
        let n = self.state.noise.dimension();
        for (name, channel) in [("state", &self.state), ("observation", &self.observation), ("action", &self.action)] {
            if channel.angles.len() != channel.noise.dimension() {
                return refuse(format!("the {name} needs one angle flag per component"));
            }
            if name != "state" && channel.noise.is_singular() {
                return refuse(format!(
                    "the {name} noise needs a positive definite covariance; give an exact sensor a small variance"
                ));
            }
        }
        for (name, start) in
            [("true", &self.true_start), ("attacker's", &self.attacker_start), ("inverse", &self.inverse_start)]
        {
            if start.dimension() != n {
                return refuse(format!("the {name} start has {} components, and the state {n}", start.dimension()));
            }
        }
        self.attacker.check(self).or_else(refuse)?;
        limits::check("the number of inputs", self.inputs.max(1), limits::DIMENSION)?;
        limits::check("steps", self.steps, limits::STEPS)?;
        limits::check("attacker_particles", self.attacker_particles, limits::PARTICLES)?;
        limits::check("inverse_particles", self.inverse_particles, limits::PARTICLES)
    }
}

pub(crate) type Gain = dyn Fn(Moment, &mut [f64]) + Send + Sync;

/// The models between which an interacting multiple model filter switches.
#[derive(Debug, Clone)]
pub(crate) struct Modes {
    pub models: Vec<Shared<dyn System>>,
    /// Row i holds the probabilities of going from mode i to each mode.
    pub switching: Vec<f64>,
    pub start: Vec<f64>,
}

/// What the attacker's filter is made from. By default it knows the true f and h, and has neither
/// a fixed gain nor modes.
#[derive(Debug, Clone, Default)]
pub struct Attacker {
    model: Option<Shared<dyn System>>,
    pub(crate) gain: Option<Shared<Gain>>,
    pub(crate) modes: Option<Modes>,
    pub(crate) custom: Option<Shared<dyn CustomAttacker>>,
}

impl Attacker {
    /// Has its filter take f, h, their noises and its own start from `model`.
    #[must_use]
    pub fn believing(self, model: Arc<dyn System>) -> Self {
        Self { model: Some(Shared::new(model)), ..self }
    }

    /// Gives the fixed-gain filter its K. `gain` writes it row by row, a row for each component of the state.
    #[must_use]
    pub fn with_gain(self, gain: impl Fn(Moment, &mut [f64]) + Send + Sync + 'static) -> Self {
        Self { gain: Some(Shared::new(Arc::new(gain))), ..self }
    }

    /// Gives the IMM its models, the matrix whose row i holds the probabilities of going from
    /// mode i to each mode, and the modes' probabilities before the first step.
    #[must_use]
    pub fn with_modes(self, models: Vec<Arc<dyn System>>, switching: Vec<f64>, start: Vec<f64>) -> Self {
        Self { modes: Some(Modes { models: models.into_iter().map(Shared::new).collect(), switching, start }), ..self }
    }

    /// The model that the attacker of `system` believes in.
    pub fn model_of(system: &dyn System) -> &dyn System {
        system.spec().attacker.model.as_deref().unwrap_or(system)
    }

    /// What stands in for the forward filter, h and g, if anything does.
    #[doc(hidden)]
    pub fn custom(&self) -> Option<&dyn CustomAttacker> {
        self.custom.as_deref()
    }

    fn check(&self, truth: &Spec) -> Result<(), String> {
        if let Some(custom) = self.custom() {
            custom.spec().check().map_err(|cause| cause.to_string())?;
        }
        for model in self.model.iter().chain(self.modes.iter().flat_map(|modes| &modes.models)) {
            let believed = model.spec();
            believed.check().map_err(|cause| format!("in the attacker's model of {cause}"))?;
            if believed.state.angles != truth.state.angles
                || believed.observation.angles != truth.observation.angles
                || believed.inputs != truth.inputs
            {
                return Err("the attacker's model needs the true model's sizes and angles".into());
            }
        }
        let Some(Modes { models, switching, start }) = &self.modes else { return Ok(()) };
        let count = models.len();
        let is_distribution =
            |row: &[f64]| row.iter().all(|&share| share >= 0.0) && (row.iter().sum::<f64>() - 1.0).abs() < 1e-6;
        if start.len() != count || !is_distribution(start) {
            return Err(format!("the modes' probabilities must be {count} numbers from 0 to 1 that add up to 1"));
        }
        if switching.len() != count * count || !switching.chunks(count).all(is_distribution) {
            return Err(format!(
                "the switching matrix must be {count} by {count}, with probabilities that add up to 1 in each row"
            ));
        }
        Ok(())
    }
}

/// The models of a defender and its attacker:
/// xₖ = f(xₖ₋₁, k − 1) + w, yₖ = h(xₖ, k) + v and aₖ = g(x̂ₖ, k) + e.
pub trait System: Send + Sync {
    /// Its noises, starts and sizes.
    fn spec(&self) -> &Spec;

    /// Writes f, h or g at `state`, without noise, to `value`.
    fn apply(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64]);

    /// As [`apply`](Self::apply), with the Jacobian row by row. Central differences by default.
    fn linearise(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64], jacobian: &mut [f64]) {
        let n = state.len();
        let angles = &self.spec().channel(map).angles;
        let mut buffer = [0.0; 2 * limits::DIMENSION];
        let (moved, ahead) = buffer.split_at_mut(limits::DIMENSION);
        let moved = &mut moved[..n];
        let ahead = &mut ahead[..value.len()];
        moved.copy_from_slice(state);
        for j in 0..n {
            let step = 1e-6 * state[j].abs().max(1.0);
            moved[j] = state[j] + step;
            self.apply(map, moved, at, ahead);
            moved[j] = state[j] - step;
            self.apply(map, moved, at, value);
            moved[j] = state[j];
            for i in 0..value.len() {
                jacobian[i * n + j] = angle::difference(ahead[i], value[i], angles[i]) / (2.0 * step);
            }
        }
        self.apply(map, state, at, value);
    }

    /// As [`apply`](Self::apply), at the state with which each row of `width` numbers begins.
    #[doc(hidden)]
    fn apply_to_rows(&self, map: Map, rows: &[f64], width: usize, at: Moment, values: &mut [f64]) {
        let n = self.spec().state.dimension();
        let m = self.spec().channel(map).dimension();
        for (row, value) in rows.chunks_exact(width).zip(values.chunks_exact_mut(m)) {
            self.apply(map, &row[..n], at, value);
        }
    }

    /// As [`linearise`](Self::linearise), at the state with which each row of `width` numbers begins.
    #[doc(hidden)]
    fn linearise_rows(
        &self,
        map: Map,
        rows: &[f64],
        width: usize,
        at: Moment,
        values: &mut [f64],
        jacobians: &mut [f64],
    ) {
        let n = self.spec().state.dimension();
        let m = self.spec().channel(map).dimension();
        let outputs = values.chunks_exact_mut(m).zip(jacobians.chunks_exact_mut(m * n));
        for (row, (value, jacobian)) in rows.chunks_exact(width).zip(outputs) {
            self.linearise(map, &row[..n], at, value, jacobian);
        }
    }

    /// As [`apply`](Self::apply) for a block of states, but for the last digits.
    #[doc(hidden)]
    fn apply_to_lanes(&self, map: Map, states: &[Lanes], at: Moment, values: &mut [Lanes]) {
        lane_by_lane(states, values, &mut [], |state, value, _| self.apply(map, state, at, value));
    }

    /// The same for [`linearise`](Self::linearise).
    #[doc(hidden)]
    fn linearise_lanes(&self, map: Map, states: &[Lanes], at: Moment, values: &mut [Lanes], jacobians: &mut [Lanes]) {
        lane_by_lane(states, values, jacobians, |state, value, jacobian| {
            self.linearise(map, state, at, value, jacobian)
        });
    }

    /// Draws the known inputs of a step, for simulation. `input` arrives with the previous
    /// step's, and `state` is the defender's state before the step.
    fn draw_input(&self, _step: usize, _state: &[f64], _stream: &mut Stream, _input: &mut [f64]) {}

    /// Moves the mean of the attacker's start, if that depends on its first observation.
    fn place_attacker_start(&self, _observation: &[f64], _first: Moment, _mean: &mut [f64]) {}

    /// Whether the attacker starts again on its second observation, with the spread of its start.
    /// If so, it moves `mean`, which arrives as the estimate after the first.
    #[doc(hidden)]
    fn restart_attacker(&self, _observation: &[f64], _second: Moment, _mean: &mut [f64]) -> bool {
        false
    }

    /// Moves the mean of the inverse filters' start, if that depends on the defender's first state.
    fn place_inverse_start(&self, _state: &[f64], _first: Moment, _mean: &mut [f64]) {}
}
