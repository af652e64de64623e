//! Attackers that are more than a forward filter on h, followed by g.

use crate::shared::Shared;
use crate::{Channel, FilterError, ForwardKind, Map, Moment, Noise, Spec, Stream, System, limits};
use std::sync::Arc;

/// The sizes of a [`CustomAttacker`].
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AttackerSpec {
    /// The numbers in its state, which begins with x̂.
    pub width: usize,
    /// For each component of x̂, whether it is an angle.
    pub estimate_angles: Vec<bool>,
    /// The same for each component of the action that is a number.
    pub action_angles: Vec<bool>,
    /// The values of each categorical action. These follow the numbers, each as its value's place in the list.
    pub categories: Vec<Vec<String>>,
    /// Whether x̂ is followed by its covariance, row by row.
    pub has_covariance: bool,
    /// The angles of the y that its scans report, if it reports scans.
    #[doc(hidden)]
    pub scan_angles: Option<Vec<bool>>,
    /// Whether it can draw with the action in view.
    #[doc(hidden)]
    pub can_be_guided: bool,
    /// Whether it has actions to draw, and not only their likelihood.
    #[doc(hidden)]
    pub can_act: bool,
    /// Whether a call costs so much that its states must move together.
    #[doc(hidden)]
    pub needs_batches: bool,
}

impl AttackerSpec {
    /// A state of `width` numbers, of which the first `estimates` are x̂, and so many `actions`. None is an angle.
    pub fn new(width: usize, estimates: usize, actions: usize) -> Self {
        Self {
            width,
            estimate_angles: vec![false; estimates],
            action_angles: vec![false; actions],
            categories: Vec::new(),
            has_covariance: false,
            scan_angles: None,
            can_be_guided: false,
            can_act: true,
            needs_batches: false,
        }
    }

    pub(crate) fn check(&self) -> Result<(), FilterError> {
        let n = self.estimate_angles.len();
        limits::check("the size of the attacker's estimate", n, limits::DIMENSION)?;
        limits::check("the number of actions", self.action_angles.len() + self.categories.len(), limits::DIMENSION)?;
        let least = if self.has_covariance { n + n * n } else { n };
        if self.width < least {
            let cause = format!("the attacker's state needs at least {least} numbers, and has {}", self.width);
            return Err(FilterError::Invalid(cause));
        }
        Ok(())
    }
}

/// What is true at one step, whatever the attacker believes.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Scene<'a> {
    /// The defender's state x.
    pub state: &'a [f64],
    /// The step and its inputs.
    pub at: Moment<'a>,
}

impl<'a> Scene<'a> {
    /// The defender's `state` at this moment.
    pub fn new(state: &'a [f64], at: Moment<'a>) -> Self {
        Self { state, at }
    }
}

/// What became of one look at the defender.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Scan {
    /// Whether the defender gave a plot, in the gate or not.
    pub detected: bool,
    /// Whether the update took a false plot. Under PDA, whether one had the largest weight.
    pub false_plot: bool,
}

/// An attacker of one's own, which the simulator plays and the I-PF inverts.
///
/// `states` holds any number of its states, one after another, and each moves independently.
pub trait CustomAttacker: Send + Sync {
    /// Its sizes.
    fn spec(&self) -> &AttackerSpec;

    /// Draws the states before the first step, whose `scene` this is.
    ///
    /// # Errors
    /// An error of any of these methods ends the job, and is given its series and step.
    fn start(&self, states: &mut [f64], scene: Scene, stream: &mut Stream) -> Result<(), FilterError>;

    /// Observes the defender, and updates the states.
    ///
    /// # Errors
    /// As [`start`](Self::start).
    fn step(&self, states: &mut [f64], scene: Scene, stream: &mut Stream) -> Result<(), FilterError>;

    /// Draws an action for each state.
    ///
    /// # Errors
    /// As [`start`](Self::start).
    fn act(&self, states: &[f64], scene: Scene, stream: &mut Stream, actions: &mut [f64]) -> Result<(), FilterError>;

    /// Writes the log-density of one `action` under each state. A missing component is NaN, and not all are.
    ///
    /// # Errors
    /// As [`start`](Self::start).
    fn log_likelihood(&self, states: &[f64], action: &[f64], scene: Scene, logs: &mut [f64])
    -> Result<(), FilterError>;

    /// `step` and then `log_likelihood`, for an attacker that gains by doing both in one call.
    #[doc(hidden)]
    fn step_and_weigh(
        &self,
        states: &mut [f64],
        action: &[f64],
        scene: Scene,
        stream: &mut Stream,
        logs: &mut [f64],
    ) -> Result<(), FilterError> {
        self.step(states, scene, stream)?;
        self.log_likelihood(states, action, scene, logs)
    }

    /// As `step`, with the action in view. Each draw's log-density over its proposal's goes to `log_ratios`.
    #[doc(hidden)]
    fn step_towards(
        &self,
        states: &mut [f64],
        _action: &[f64],
        scene: Scene,
        stream: &mut Stream,
        _log_ratios: &mut [f64],
    ) -> Result<(), FilterError> {
        self.step(states, scene, stream)
    }

    /// As `step`. If it can tell, it says for each state whether that did not take the target's plot.
    #[doc(hidden)]
    fn step_and_tell_misses(
        &self,
        states: &mut [f64],
        scene: Scene,
        stream: &mut Stream,
    ) -> Result<Vec<bool>, FilterError> {
        self.step(states, scene, stream).map(|()| Vec::new())
    }

    /// As `step` for one state. If it reports scans, it writes their `plots`.
    #[doc(hidden)]
    fn scan(
        &self,
        state: &mut [f64],
        scene: Scene,
        stream: &mut Stream,
        _plots: &mut [f64],
    ) -> Result<Option<Scan>, FilterError> {
        self.step(state, scene, stream).map(|()| None)
    }
}

/// A defender against a [`CustomAttacker`], as a system that any job takes.
pub struct Encounter {
    /// Without one, the defender's states must be given.
    defender: Option<Arc<dyn System>>,
    spec: Spec,
}

impl Encounter {
    /// The defender moves as in its system, whose h, g and attacker go unused.
    pub fn new(defender: Arc<dyn System>, attacker: impl CustomAttacker + 'static) -> Self {
        Self { spec: against(defender.spec().clone(), Arc::new(attacker)), defender: Some(defender) }
    }

    /// For a defender without a model, with so many `states` and `inputs`.
    #[doc(hidden)]
    pub fn unmodelled(name: &str, states: usize, inputs: usize, attacker: impl CustomAttacker + 'static) -> Self {
        let mut spec = Spec::new(name, Noise::standard(states), Noise::standard(1), Noise::standard(1));
        spec.inputs = inputs;
        Self { spec: against(spec, Arc::new(attacker)), defender: None }
    }
}

fn against(mut spec: Spec, attacker: Arc<dyn CustomAttacker>) -> Spec {
    let channel = |angles: Vec<bool>| {
        let mut channel = Channel::new(Noise::standard(angles.len()));
        channel.angles = angles;
        channel
    };
    let sizes = attacker.spec();
    spec.observation = channel(sizes.scan_angles.clone().unwrap_or_default());
    spec.action = channel([sizes.action_angles.clone(), vec![false; sizes.categories.len()]].concat());
    spec.linear = false;
    spec.assumed = ForwardKind::Ekf.into();
    spec.attacker = crate::Attacker::default();
    spec.attacker.custom = Some(Shared::new(attacker));
    spec
}

impl System for Encounter {
    fn spec(&self) -> &Spec {
        &self.spec
    }

    /// Its y and a are no functions of one state, so h and g are NaN.
    fn apply(&self, map: Map, state: &[f64], at: Moment, value: &mut [f64]) {
        match &self.defender {
            Some(defender) if map == Map::Transition => defender.apply(map, state, at, value),
            _ => value.fill(f64::NAN),
        }
    }

    fn draw_input(&self, step: usize, state: &[f64], stream: &mut Stream, input: &mut [f64]) {
        if let Some(defender) = &self.defender {
            defender.draw_input(step, state, stream, input);
        }
    }
}
