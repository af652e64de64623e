use crate::{FilterError, ForwardKind, ForwardSettings, Noise, Stream, angle, limits};

/// One of a system's three functions.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Map {
    /// f: the defender's next state.
    Transition,
    /// h: what the attacker observes of the state.
    Observation,
    /// g: what the attacker does about its estimate.
    Action,
}

/// The step and the known inputs at which a function is evaluated.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Moment<'a> {
    /// k for h and g, and k − 1 for the f that leads to step k.
    pub step: usize,
    /// The inputs of step k.
    pub input: &'a [f64],
}

impl<'a> Moment<'a> {
    /// Step k, counted from 1, with its inputs.
    pub fn new(step: usize, input: &'a [f64]) -> Self {
        Self { step, input }
    }

    /// The moment at which f is evaluated to reach this one.
    pub fn before(self) -> Self {
        Self { step: self.step.saturating_sub(1), ..self }
    }
}

/// The output of one function: its additive noise, and which components are angles.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Channel {
    /// Added to the function's value.
    pub noise: Noise,
    /// One flag per component.
    pub angles: Vec<bool>,
}

impl Channel {
    fn new(noise: Noise) -> Self {
        Self { angles: vec![false; noise.dimension()], noise }
    }

    /// The number of components.
    #[inline]
    pub fn dimension(&self) -> usize {
        self.angles.len()
    }

    /// Overwrites `noisy` with `clean` plus a draw of the noise.
    #[inline]
    pub fn disturb(&self, clean: &[f64], stream: &mut Stream, noisy: &mut [f64]) {
        self.noise.sample(stream, noisy);
        self.add(clean, noisy);
    }

    #[inline]
    pub(crate) fn add(&self, offset: &[f64], value: &mut [f64]) {
        for ((value, offset), &is_angle) in value.iter_mut().zip(offset).zip(&self.angles) {
            *value = angle::difference(*value, -offset, is_angle);
        }
    }

    /// Replaces `expected` by `measured − expected`, with zero where nothing was measured.
    #[inline]
    pub fn residual(&self, measured: &[f64], expected: &mut [f64]) {
        for ((expected, &measured), &is_angle) in expected.iter_mut().zip(measured).zip(&self.angles) {
            *expected = if measured.is_nan() { 0.0 } else { angle::difference(measured, *expected, is_angle) };
        }
    }
}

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
            true_start: start.clone(),
            attacker_start: start.clone(),
            inverse_start: start,
            steps: 50,
            attacker_particles: 100,
            inverse_particles: 100,
            assumed: ForwardKind::Ekf.into(),
            linear: false,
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
                return refuse(format!("the {name} noise needs a positive definite covariance"));
            }
        }
        for (name, start) in
            [("true", &self.true_start), ("attacker's", &self.attacker_start), ("inverse", &self.inverse_start)]
        {
            if start.dimension() != n {
                return refuse(format!("the {name} start has {} components, and the state {n}", start.dimension()));
            }
        }
        limits::check("the number of inputs", self.inputs.max(1), limits::DIMENSION)?;
        limits::check("steps", self.steps, limits::STEPS)?;
        limits::check("attacker_particles", self.attacker_particles, limits::PARTICLES)?;
        limits::check("inverse_particles", self.inverse_particles, limits::PARTICLES)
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

    /// Draws the known inputs of a step, for simulation. `input` arrives with the previous
    /// step's, and `state` is the defender's state before the step.
    fn draw_input(&self, _step: usize, _state: &[f64], _stream: &mut Stream, _input: &mut [f64]) {}

    /// Moves the mean of the attacker's start, if that depends on its first observation.
    fn place_attacker_start(&self, _observation: &[f64], _first: Moment, _mean: &mut [f64]) {}

    /// Moves the mean of the inverse filters' start, if that depends on the defender's first state.
    fn place_inverse_start(&self, _state: &[f64], _first: Moment, _mean: &mut [f64]) {}
}
