//! The paper's first step, where each particle is the state of a custom attacker.

use super::context::StepContext;
use super::sampler::Sampler;
use crate::incident::Incidents;
use crate::{CustomAttacker, FilterError, Forecast, Stream};

pub(super) struct CustomSampler<'a> {
    pub attacker: &'a dyn CustomAttacker,
    pub is_guided: bool,
    pub incidents: Incidents,
}

impl CustomSampler<'_> {
    fn note(&self, outcome: Result<(), FilterError>) {
        if let Err(error) = outcome {
            self.incidents.fail(error);
        }
    }
}

impl Sampler for CustomSampler<'_> {
    fn scatter(&mut self, rows: &mut [f64], _: usize, context: &StepContext, stream: &mut Stream) {
        self.note(self.attacker.start(rows, context.scene(), stream));
    }

    fn draw(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        self.note(self.attacker.step(row, context.scene(), stream));
    }

    /// A scan has no mean, and the auxiliary filter is exact with any draw in its place.
    fn expect(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        self.draw(row, context, stream);
    }

    fn propagate(
        &mut self,
        parents: &[f64],
        children: &mut [f64],
        log_factors: &mut [f64],
        context: &StepContext,
        stream: &mut Stream,
    ) {
        children.copy_from_slice(parents);
        log_factors.fill(0.0);
        let scene = context.scene();
        if !context.has_action() {
            return self.note(self.attacker.step(children, scene, stream));
        }
        if !self.is_guided {
            return self.note(self.attacker.step_and_weigh(children, context.action, scene, stream, log_factors));
        }
        let mut log_ratios = vec![0.0; log_factors.len()];
        self.note(self.attacker.step_towards(children, context.action, scene, stream, &mut log_ratios));
        self.log_likelihoods(children, context, log_factors);
        for (factor, ratio) in log_factors.iter_mut().zip(log_ratios) {
            *factor += ratio;
        }
    }

    fn log_likelihoods(&mut self, rows: &[f64], context: &StepContext, logs: &mut [f64]) {
        logs.fill(0.0);
        if context.has_action() {
            self.note(self.attacker.log_likelihood(rows, context.action, context.scene(), logs));
        }
    }

    fn forecast(
        &self,
        rows: &[f64],
        weights: &[f64],
        context: &StepContext,
        stream: &mut Stream,
    ) -> Result<Option<Forecast>, FilterError> {
        let mut actions = vec![0.0; weights.len() * context.action.len()];
        self.attacker.act(rows, context.scene(), stream, &mut actions)?;
        Ok(Forecast::of_draws(self.attacker.spec(), &actions, weights))
    }

    fn is_guided(&self) -> bool {
        self.is_guided
    }
}
