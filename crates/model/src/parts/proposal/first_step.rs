//! How the first step of constant linear parts differs from the others, in a few numbers.
//!
//! All of the first x is new, and the start is less sure than one step's noise. A network would learn that from the
//! step number, but from few series it has only as many examples.

use crate::batch::{BatchRow, StepInput};
use crate::device::Compute;
use crate::error::Result;
use crate::nn::Builder;
use burn::tensor::Tensor;

/// The weights are multiplied by this, since each sees only one row of a series.
const PACE: f32 = 3.0;

pub struct FirstStep {
    /// `[1, 1, x]`: what the first innovations are multiplied by, less one, and what is added to them.
    gains: Tensor<3>,
    shifts: Tensor<3>,
    /// `[1, n, 1]`: the log of what each row of G is multiplied by.
    log_spreads: Tensor<3>,
    compute: Compute,
}

impl FirstStep {
    pub fn new(builder: &mut Builder, n: usize) -> Result<Self> {
        let states = builder.settings.scaling.motion.width().max(1);
        Ok(Self {
            gains: builder.parameter("first.gains", [1, 1, states], 0.0)?.val() * PACE,
            shifts: builder.parameter("first.shifts", [1, 1, states], 0.0)?.val(),
            log_spreads: builder.parameter("first.log_spreads", [1, n, 1], 0.0)?.val(),
            compute: builder.compute.clone(),
        })
    }

    fn flags(&self, input: &StepInput, is_set: impl Fn(&BatchRow) -> bool) -> Tensor<3> {
        self.compute.tensor(input.rows.iter().map(|row| f32::from(is_set(row))).collect(), [input.rows.len(), 1, 1])
    }

    pub fn innovations(&self, innovations: Tensor<3>, input: &StepInput) -> Tensor<3> {
        let change = innovations.clone() * self.gains.clone() + self.shifts.clone();
        innovations + change * self.flags(input, |row| row.step == 1)
    }

    /// G, as `[rows, 1, n²]`.
    pub fn root(&self, root: Tensor<3>, input: &StepInput) -> Tensor<3> {
        let rows = input.rows.len();
        let n = self.log_spreads.dims()[1];
        let factors = (self.log_spreads.clone() * self.flags(input, |row| row.starts)).exp();
        (root.reshape([rows, n, n]) * factors).reshape([rows, 1, n * n])
    }
}
