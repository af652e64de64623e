//! The control that turns each action back into a state, and remembers nothing.

use dipf_data::{Layout, Signal};
use dipf_filters::{Estimate, Estimator, FilterError, InverseFilter, Moment, Seed, angle};
use nalgebra::{DMatrix, DVector};

const ITERATIONS: usize = 3;
/// The shares of a Gauss-Newton step that are tried.
const SHARES: [f64; 3] = [1.0, 0.3, 0.05];
/// The step of the finite differences, as a share of the value.
const NUDGE: f64 = 1e-7;
/// It keeps actions that measure the same direction from moving the state across it.
const DAMPING: f64 = 1e-3;
/// With more actions times components than this, it would take longer than the filters.
const LARGEST_JACOBIAN: usize = 400;

/// The actions that are numbers, as a function of the state that the attacker believes.
pub type ActionMap<'a> = &'a (dyn Fn(&[f64], Moment) -> Vec<f64> + Sync);

/// The state nearest to x that gives the action.
#[derive(Clone)]
pub(crate) struct InvertedAction<'a> {
    map: ActionMap<'a>,
    /// The columns of x that x̂ estimates.
    components: Vec<usize>,
    /// The columns of the action that are numbers, and which of all are angles.
    numbers: Vec<usize>,
    angles: &'a [bool],
    steps: usize,
}

impl<'a> InvertedAction<'a> {
    pub fn new(map: ActionMap<'a>, components: Vec<usize>, layout: &'a Layout) -> Option<Self> {
        let angles = layout.angles(Signal::Action);
        let numbers: Vec<usize> = (0..angles.len()).filter(|&column| layout.is_number(column)).collect();
        let size = numbers.len() * components.len();
        (1..=LARGEST_JACOBIAN).contains(&size).then_some(Self { map, components, numbers, angles, steps: 0 })
    }

    /// The action less what `state` gives, and zero where it is missing.
    fn misses(&self, state: &[f64], at: Moment, action: &[f64]) -> DVector<f64> {
        let expected = (self.map)(state, at);
        DVector::from_fn(self.numbers.len(), |i, _| {
            let column = self.numbers[i];
            if action[column].is_finite() {
                angle::difference(action[column], expected[i], self.angles[column])
            } else {
                0.0
            }
        })
    }

    fn moved(&self, state: &[f64], change: impl Fn(usize) -> f64) -> Vec<f64> {
        let mut moved = state.to_vec();
        for (j, &column) in self.components.iter().enumerate() {
            moved[column] += change(j);
        }
        moved
    }

    /// A Gauss-Newton step of the least length, unless none helps. Each action counts as the distance that explains it.
    fn improved(&self, state: &[f64], at: Moment, action: &[f64]) -> Option<Vec<f64>> {
        let misses = self.misses(state, at, action);
        let slope = |(j, &column): (usize, &usize)| {
            let nudge = NUDGE * state[column].abs().max(1.0);
            (&misses - self.misses(&self.moved(state, |k| if k == j { nudge } else { 0.0 }), at, action)) / nudge
        };
        let jacobian = DMatrix::from_columns(&self.components.iter().enumerate().map(slope).collect::<Vec<_>>());
        let weight = |length: f64| if length > 0.0 { length.recip() } else { 0.0 };
        let weights = DMatrix::from_diagonal(&DVector::from_fn(misses.len(), |i, _| weight(jacobian.row(i).norm())));
        let jacobian = &weights * jacobian;
        let distances = &weights * misses;
        let gram = &jacobian * jacobian.transpose() + DMatrix::identity(distances.len(), distances.len()) * DAMPING;
        let step = jacobian.tr_mul(&gram.cholesky()?.solve(&distances));
        let helps = |moved: &Vec<f64>| (&weights * self.misses(moved, at, action)).norm() < distances.norm();
        SHARES.into_iter().map(|share| self.moved(state, |j| share * step[j])).find(helps)
    }
}

impl Estimator for InvertedAction<'_> {
    fn start(&self, _: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        Ok(Box::new(self.clone()))
    }
}

impl InverseFilter for InvertedAction<'_> {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> Result<Estimate, FilterError> {
        self.steps += 1;
        let at = Moment::new(self.steps, input);
        let mut believed = state.to_vec();
        for _ in 0..ITERATIONS {
            let Some(better) = self.improved(&believed, at, action) else { break };
            believed = better;
        }
        Estimate::point(self.components.iter().map(|&column| believed[column]).collect()).checked()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_and_a_bearing_give_back_the_position_and_leave_the_velocity() {
        let polar = |state: &[f64], _: Moment| vec![state[0].hypot(state[1]), state[1].atan2(state[0])];
        let layout = Layout::default().with(Signal::Action, vec![false, true]);
        let mut control = InvertedAction::new(&polar, vec![0, 1, 2], &layout).unwrap();
        let action = polar(&[-5000.0, -600.0], Moment::new(1, &[]));
        let mean = control.step(&[-6000.0, 400.0, 7.0], &[], &action).unwrap().mean;
        assert!((mean[0] + 5000.0).hypot(mean[1] + 600.0) < 0.1 && mean[2] == 7.0, "{mean:?}");
        assert_eq!(control.step(&[1.0, 2.0, 3.0], &[], &[f64::NAN; 2]).unwrap().mean, [1.0, 2.0, 3.0]);
    }
}
