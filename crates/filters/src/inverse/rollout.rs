//! Plays the attacker along plans, from a known-model filter's posterior.

use super::InverseSettings;
use super::context::StepContext;
use super::custom_sampler::CustomSampler;
use super::filter_sampler::FilterSampler;
use super::sampler::Sampler;
use crate::incident::Incidents;
use crate::{CustomAttacker, Draws, Estimate, FilterError, Future, Map, Moment, Plan, Seed, System, angle, draw};

pub(super) struct Rollout<'a> {
    pub system: &'a dyn System,
    pub settings: InverseSettings,
    pub steps_taken: usize,
    /// A state of the attacker for each sample. Before the first step, only room for one.
    pub starts: Vec<f64>,
    pub seed: Seed,
}

impl Rollout<'_> {
    pub fn follow(&self, plans: &[Plan]) -> Result<Vec<Future>, FilterError> {
        Future::of_each(plans, |plan, future| self.play(plan, future))
    }

    fn width(&self) -> usize {
        self.settings.assumed(self.system.spec()).row_width(self.system)
    }

    fn play(&self, plan: &Plan, future: &mut Future) -> Result<(), FilterError> {
        let spec = self.system.spec();
        let incidents = Incidents::default();
        let custom = spec.attacker.custom();
        let mut sampler: Box<dyn Sampler> = match custom {
            Some(attacker) => Box::new(CustomSampler { attacker, is_guided: false, incidents: incidents.clone() }),
            None => Box::new(FilterSampler::new(self.system, self.settings, &incidents)),
        };
        let unseen = vec![f64::NAN; spec.action.dimension()];
        let mut rows = self.starts.clone();
        for ((state, input), step) in plan.states.iter().zip(&plan.inputs).zip(self.steps_taken + 1..) {
            let context = StepContext::new(self.system, Moment::new(step, input), state, &unseen)?;
            if step == 1 {
                sampler.scatter(&mut rows, self.width(), &context, &mut self.seed.named("starts").stream());
            }
            // Each sample has a stream for each step, so a draw more under one plan shifts no other.
            let seed = self.seed.numbered(step as u64);
            let moved = match custom {
                Some(attacker) => self.move_custom(attacker, &mut rows, &context, seed),
                None => self.move_filters(&mut *sampler, &mut rows, &context, seed),
            };
            if let Some(warning) = incidents.conclude(Estimate::default())?.warning_text() {
                future.warn(warning);
            }
            future.push(self.with_beliefs(moved?, &rows))?;
        }
        Ok(())
    }

    fn move_filters(
        &self,
        sampler: &mut dyn Sampler,
        rows: &mut [f64],
        context: &StepContext,
        seed: Seed,
    ) -> Result<Draws, FilterError> {
        let mut actions = Vec::new();
        for (row, sample) in rows.chunks_exact_mut(self.width()).zip(0..) {
            let seed = seed.numbered(sample);
            sampler.draw(row, context, &mut seed.stream());
            let estimate = &row[..context.state.len()];
            actions.extend(draw(self.system, Map::Action, estimate, context.at, &mut seed.numbered(0).stream())?);
        }
        Ok(Draws { actions: Some(actions), ..Draws::default() })
    }

    fn move_custom(
        &self,
        attacker: &dyn CustomAttacker,
        rows: &mut [f64],
        context: &StepContext,
        seed: Seed,
    ) -> Result<Draws, FilterError> {
        let spec = attacker.spec();
        let samples = rows.len() / spec.width;
        let together = if spec.needs_batches { samples } else { 1 };
        let mut actions = vec![0.0; samples * context.action.len()];
        let mut missed = Vec::new();
        let batches = rows.chunks_mut(together * spec.width).zip(actions.chunks_mut(together * context.action.len()));
        for ((states, actions), number) in batches.zip(0..) {
            let seed = seed.numbered(number);
            missed.extend(attacker.step_and_tell_misses(states, context.scene(), &mut seed.stream())?);
            if spec.can_act {
                attacker.act(states, context.scene(), &mut seed.numbered(0).stream(), actions)?;
            }
        }
        let missed = (!missed.is_empty()).then_some(missed);
        Ok(Draws { actions: spec.can_act.then_some(actions), missed, ..Draws::default() })
    }

    fn with_beliefs(&self, mut draws: Draws, rows: &[f64]) -> Draws {
        let spec = self.system.spec();
        let angles = spec.estimate_angles();
        let n = angles.len();
        let rows = rows.chunks_exact(self.width());
        draws.estimates = rows.clone().flat_map(|row| &row[..n]).copied().collect();
        for estimate in draws.estimates.chunks_exact_mut(n) {
            angle::wrap_marked(estimate, angles);
        }
        if spec.attacker.custom().is_none_or(|custom| custom.spec().has_covariance) {
            draws.attacker_covariances = Some(rows.flat_map(|row| &row[n..n + n * n]).copied().collect());
        }
        draws
    }
}
