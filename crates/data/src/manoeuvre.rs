//! Scripted motion, on top of a system's random motion.

use dipf_filters::{FilterError, Map, Moment, System};
use std::ops::Bound::{Excluded, Included, Unbounded};
use std::ops::{RangeBounds, RangeInclusive};

/// An acceleration or a turn over some steps, counted from 1.
///
/// The state must begin with the positions and then their rates, as east, north and their rates do.
#[derive(Debug, Clone, PartialEq)]
pub struct Manoeuvre {
    motion: Motion,
    steps: RangeInclusive<usize>,
}

#[derive(Debug, Clone, PartialEq)]
enum Motion {
    Acceleration(Vec<f64>),
    Turn(f64),
}

impl Manoeuvre {
    /// A steady `acceleration`, with a component for each position.
    pub fn accelerate(acceleration: impl Into<Vec<f64>>, steps: impl RangeBounds<usize>) -> Self {
        Self::new(Motion::Acceleration(acceleration.into()), &steps)
    }

    /// A level turn at this `rate`, in radians for each unit of time, from the first axis towards the second.
    pub fn turn(rate: f64, steps: impl RangeBounds<usize>) -> Self {
        Self::new(Motion::Turn(rate), &steps)
    }

    fn new(motion: Motion, steps: &impl RangeBounds<usize>) -> Self {
        let first = match steps.start_bound() {
            Included(&step) => step,
            Excluded(&step) => step.saturating_add(1),
            Unbounded => 1,
        };
        let last = match steps.end_bound() {
            Included(&step) => step,
            Excluded(&step) => step.saturating_sub(1),
            Unbounded => usize::MAX,
        };
        Self { motion, steps: first..=last }
    }

    /// Refuses one that is not finite, or has none of a series' `steps`.
    pub(crate) fn check(&self, steps: usize) -> Result<(), FilterError> {
        let is_finite = match &self.motion {
            Motion::Acceleration(values) => !values.is_empty() && values.iter().all(|value| value.is_finite()),
            Motion::Turn(rate) => rate.is_finite(),
        };
        if !is_finite {
            return Err(FilterError::Invalid("a manoeuvre's acceleration or turn must be finite numbers".into()));
        }
        if self.steps.is_empty() || *self.steps.start() > steps || *self.steps.end() == 0 {
            return Err(FilterError::Invalid(format!("a manoeuvre must cover some of the steps from 1 to {steps}")));
        }
        Ok(())
    }

    /// Adds its effect to the `state` that follows the one `before`.
    pub(crate) fn apply(
        &self,
        system: &dyn System,
        before: &[f64],
        at: Moment,
        state: &mut [f64],
    ) -> Result<(), FilterError> {
        if !self.steps.contains(&at.step) {
            return Ok(());
        }
        match &self.motion {
            Motion::Acceleration(acceleration) => {
                let axes = acceleration.len();
                let time = duration(system, axes, before, at)?;
                for (i, push) in acceleration.iter().enumerate() {
                    state[i] += 0.5 * push * time * time;
                    state[axes + i] += push * time;
                }
            }
            Motion::Turn(0.0) => {}
            // The coordinated turn, less the straight flight that f has already made.
            &Motion::Turn(rate) => {
                let time = duration(system, 2, before, at)?;
                let (sin, cos) = (rate * time).sin_cos();
                let along = sin / rate - time;
                let across = (1.0 - cos) / rate;
                state[0] += along * before[2] - across * before[3];
                state[1] += across * before[2] + along * before[3];
                state[2] += (cos - 1.0) * before[2] - sin * before[3];
                state[3] += sin * before[2] + (cos - 1.0) * before[3];
            }
        }
        Ok(())
    }
}

/// The length of a step, which is how far f moves a position for each unit of its rate.
fn duration(system: &dyn System, axes: usize, before: &[f64], at: Moment) -> Result<f64, FilterError> {
    let spec = system.spec();
    let n = before.len();
    if 2 * axes <= n && !spec.state.angles[..2 * axes].contains(&true) {
        let mut jacobian = vec![0.0; n * n];
        system.linearise(Map::Transition, before, at.before(), &mut vec![0.0; n], &mut jacobian);
        let time = jacobian[axes];
        let moves_its_position = |i: usize| (jacobian[i * n + axes + i] - time).abs() < 1e-3 * time;
        if (0..axes).all(moves_its_position) {
            return Ok(time);
        }
    }
    Err(FilterError::Invalid(format!(
        "this manoeuvre needs a state that begins with {axes} position(s) and then their rates, and that of `{}` does not",
        spec.name
    )))
}
