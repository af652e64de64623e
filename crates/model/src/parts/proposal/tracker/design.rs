//! All that a step's expressions depend on, and the algebra that they share.

use super::config::TrackerConfig;
use dipf_systems::{Equations, Expr, Matrix};

pub struct Design<'a> {
    pub equations: &'a Equations,
    pub config: &'a TrackerConfig,
    /// The usual deviation of each component of x̂.
    pub scales: &'a [f64],
    /// The width of u.
    pub inputs: usize,
    /// How many labels each category of the action has.
    pub categories: Vec<usize>,
    /// How many of the system's parameters are learned.
    pub parameters: usize,
}

impl Design<'_> {
    /// The width of x̂,
    pub fn n(&self) -> usize {
        self.scales.len()
    }

    /// of y,
    pub fn p(&self) -> usize {
        self.equations.plot_angles.len()
    }

    /// and of the actions that are numbers.
    pub fn q(&self) -> usize {
        self.equations.action_angles.len()
    }

    pub fn labels(&self) -> usize {
        self.categories.iter().sum()
    }

    pub fn has_memory(&self) -> bool {
        self.config.memory > 0
    }

    /// `value` if it learns departures, and else zero.
    pub fn departing(&self, value: f64) -> f64 {
        if self.config.departures { value } else { 0.0 }
    }

    /// A defender's `state` in the attacker's coordinates, as far as the two have the same components.
    pub fn anchor<'t>(&self, state: &Matrix<'t>) -> Matrix<'t> {
        Matrix::vector(self.n(), |i| if i < state.rows() { state[i] } else { Expr::ZERO })
    }
}

/// The kinds of branch.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// It takes the target's plot.
    Update,
    /// It takes none.
    Coast,
    /// It takes one that is not the target's.
    Stray,
    /// It does something that no other branch explains. By this, particles that have lost the attacker find it again.
    Jump,
    /// It drops its track, and starts another on the target's plot.
    Restart,
}

impl Kind {
    pub fn all(design: &Design) -> &'static [Self] {
        let count = if design.config.departures { 5 } else { 1 + usize::from(design.equations.can_miss()) };
        &[Self::Update, Self::Coast, Self::Stray, Self::Jump, Self::Restart][..count]
    }
}

pub fn vector<'t>(entries: &[Expr<'t>]) -> Matrix<'t> {
    Matrix::vector(entries.len(), |i| entries[i])
}

/// `one` − `other`, the shorter way round for angles.
pub fn difference<'t>(one: &Matrix<'t>, other: &Matrix<'t>, angles: &[bool]) -> Matrix<'t> {
    (one - other).map(|i, entry| entry.wrapped(angles[i]))
}

/// Of a triangular matrix.
pub fn log_determinant<'t>(root: &Matrix<'t>) -> Expr<'t> {
    root.diagonal_entries().map(Expr::ln).sum()
}

pub fn log_sum_exp<'t>(terms: &[Expr<'t>]) -> Expr<'t> {
    let largest = terms.iter().copied().reduce(Expr::at_least).unwrap_or(Expr::ZERO).held();
    if let [only] = terms {
        *only
    } else {
        terms.iter().map(|&term| (term - largest).exp()).sum::<Expr>().ln() + largest
    }
}

/// The logs of probabilities with these log-odds.
pub fn normalised<'t>(logs: &[Expr<'t>]) -> Vec<Expr<'t>> {
    let total = log_sum_exp(logs);
    logs.iter().map(|&log| log - total).collect()
}

pub fn sigmoid(x: Expr) -> Expr {
    1.0 / (1.0 + (-x.clamp(-30.0, 30.0)).exp())
}
