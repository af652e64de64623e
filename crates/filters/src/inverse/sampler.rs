use super::context::StepContext;
use crate::{FilterError, Forecast, Stream};

/// Plays the attacker for each particle, which is a row that begins with x̂.
pub(super) trait Sampler {
    /// Gives each row the attacker's start.
    fn scatter(&mut self, rows: &mut [f64], width: usize, context: &StepContext, stream: &mut Stream);

    /// Draws y from ρ(y|x), and moves the row to T(row, y).
    fn draw(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream);

    /// Moves the row by the mean observation.
    fn expect(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream);

    /// Makes a child of each parent, and writes the log of its importance factor.
    fn propagate(
        &mut self,
        parents: &[f64],
        children: &mut [f64],
        log_factors: &mut [f64],
        context: &StepContext,
        stream: &mut Stream,
    );

    /// Writes log β(a|x̂) for each row's estimate.
    fn log_likelihoods(&mut self, rows: &[f64], context: &StepContext, logs: &mut [f64]);

    /// The distribution of the action of these weighted rows.
    fn forecast(
        &self,
        rows: &[f64],
        weights: &[f64],
        context: &StepContext,
        stream: &mut Stream,
    ) -> Result<Option<Forecast>, FilterError>;

    /// Moves a row's whole belief by `offset`.
    fn shift(&self, row: &mut [f64], offset: &[f64]) {
        for (value, offset) in row.iter_mut().zip(offset) {
            *value += offset;
        }
    }

    /// Whether it draws with the action in view.
    fn is_guided(&self) -> bool;
}
