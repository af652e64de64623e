//! A tracker's state, and what formulas call its parts.

use crate::formula::{Extent, Variable};

/// Where each part begins. The row holds all that a formula may name, and starts with x̂ and its covariance.
#[derive(Clone, Copy)]
pub struct Row {
    /// The sizes of x̂, y and x.
    pub n: usize,
    pub m: usize,
    pub states: usize,
    /// The prediction, and then its covariance.
    pub prediction: usize,
    /// h of the prediction, and then H P Hᵀ.
    pub expected: usize,
    pub truth: usize,
    pub misses: usize,
    pub detected: usize,
    pub width: usize,
}

/// When a formula is evaluated, and by whom.
#[derive(Clone, Copy, PartialEq)]
pub enum Occasion {
    /// The world, during a scan.
    Sensing,
    /// The tracker, of its own sensor's noise.
    Weighing,
    /// The tracker, of its gate and its association.
    Gating,
    /// After the update.
    Acting,
}

/// The names that only a tracker's formulas have.
pub fn is_tracker_name(word: &str) -> bool {
    let stem = word.trim_end_matches(|letter: char| letter.is_ascii_digit() || letter == '_');
    let is_numbered = stem != word && ["true", "cov", "pred", "pred_cov", "pred_y", "pred_y_cov"].contains(&stem);
    is_numbered || word == "misses" || word == "detected"
}

impl Row {
    pub fn new(n: usize, m: usize, states: usize) -> Self {
        let prediction = n + n * n;
        let expected = 2 * prediction;
        let truth = expected + m + m * m;
        let misses = truth + states;
        Self { n, m, states, prediction, expected, truth, misses, detected: misses + 1, width: misses + 2 }
    }

    pub fn variables(self, occasion: Occasion) -> Vec<Variable> {
        let Self { n, m, states, .. } = self;
        let later = (occasion != Occasion::Acting).then_some("it comes after the scan; the prediction is `pred_i`");
        let hidden = (occasion == Occasion::Gating).then_some("the attacker does not know the true state");
        let variable = |name, first, extent, unknown| Variable { name, first, extent, unknown };
        // `x_i` is whatever it is to a plain filter in the same table.
        let x = match occasion {
            Occasion::Sensing => variable("x", self.truth, Extent::Vector(states), None),
            Occasion::Weighing | Occasion::Gating => variable("x", self.prediction, Extent::Vector(n), None),
            Occasion::Acting => variable("x", 0, Extent::Vector(n), None),
        };
        vec![
            x,
            variable("true", self.truth, Extent::Vector(states), hidden),
            variable("pred", self.prediction, Extent::Vector(n), None),
            variable("pred_cov", self.prediction + n, Extent::Square(n), None),
            variable("pred_y", self.expected, Extent::Vector(m), None),
            variable("pred_y_cov", self.expected + m, Extent::Square(m), None),
            variable("xhat", 0, Extent::Vector(n), later),
            variable("cov", n, Extent::Square(n), later),
            variable("misses", self.misses, Extent::Number, None),
            variable("detected", self.detected, Extent::Number, later),
        ]
    }

    /// For the mean of a start, whose argument is the first plot and then x.
    pub fn start_variables(self) -> Vec<Variable> {
        let mut variables = self.variables(Occasion::Acting);
        variables.retain(|variable| variable.name != "true");
        for variable in &mut variables {
            variable.unknown = Some("there is no track yet; the first plot is `y_i`, and the true state `true_i`");
        }
        variables.push(Variable { name: "y", first: 0, extent: Extent::Vector(self.m), unknown: None });
        variables.push(Variable { name: "true", first: self.m, extent: Extent::Vector(self.states), unknown: None });
        variables
    }
}
