//! What a series' particles share at one step, on the host and as expressions.

use super::design::{Design, vector};
use crate::batch::{BatchRow, StepInput};
use crate::scaling::{ActionStatus, Scaling};
use dipf_systems::{Expr, Matrix, Situation, Tracer};

pub struct Row<'t> {
    pub at: Situation<'t>,
    /// x at the step before, or at a series' first step its own.
    pub previous: Matrix<'t>,
    /// 1 for each label that was seen.
    pub labels: Vec<Expr<'t>>,
    /// Its numbers, with zero where they are missing,
    pub action: Matrix<'t>,
    /// and 1 for each that is not.
    pub presence: Vec<Expr<'t>>,
}

impl<'t> Row<'t> {
    /// In the order of [`inputs`].
    pub fn read(tracer: &'t Tracer, design: &Design, factors: Vec<Expr<'t>>) -> Self {
        let state = vector(&tracer.inputs(design.equations.states()));
        let previous = vector(&tracer.inputs(design.equations.states()));
        let at = Situation { state, inputs: tracer.inputs(design.inputs), step: tracer.inputs(1)[0], factors };
        let labels = tracer.inputs(design.labels());
        let pairs = tracer.inputs(2 * design.q());
        let action = Matrix::vector(design.q(), |i| pairs[2 * i]);
        Self { at, previous, labels, action, presence: pairs.into_iter().skip(1).step_by(2).collect() }
    }

    /// 1 at a series' first step.
    pub fn is_first(&self) -> Expr<'t> {
        self.at.step.is_below(1.5)
    }
}

/// A row for each series.
pub fn inputs(input: &StepInput, scaling: &Scaling) -> Vec<Vec<f64>> {
    let of_row = |row: &BatchRow| {
        let previous = row.series.state(row.index.saturating_sub(1));
        let mut values = [row.state(), previous, row.moment().input, &[row.step as f64]].concat();
        let mut numbers = Vec::new();
        let mut labels = Vec::new();
        scaling.split_action(row.action(), &mut numbers, &mut labels);
        let is_seen = !input.is_bootstrap && !row.is_padding;
        values.extend(labels.into_iter().map(|flag| if is_seen { f64::from(flag) } else { 0.0 }));
        let is_usable = is_seen && !matches!(row.status, ActionStatus::Missing(_));
        values.extend(
            numbers.into_iter().flat_map(|value| if is_usable && !value.is_nan() { [value, 1.0] } else { [0.0; 2] }),
        );
        values
    };
    input.rows.iter().map(of_row).collect()
}
