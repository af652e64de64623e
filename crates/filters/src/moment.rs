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

impl Map {
    /// Its table in a system's file, and its name in messages.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Transition => "state",
            Self::Observation => "observation",
            Self::Action => "action",
        }
    }
}
