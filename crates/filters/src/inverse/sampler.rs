use super::context::StepContext;
use super::guide::Guide;
use super::{InverseKind, InverseSettings, Start};
use crate::forward::Recursion;
use crate::{Map, Stream, System};

/// Plays the attacker for one particle at a time: observes the defender, and runs T.
pub(super) struct Sampler<'a> {
    pub recursion: Recursion<'a>,
    guide: Option<Guide>,
    start: Start,
    /// Whether a particle's start is a draw of its mean, as for a Gaussian forward filter.
    draws_start: bool,
    observation: Vec<f64>,
    residual: Vec<f64>,
    /// The last parent, moved by all of its step that does not depend on y.
    prepared: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub fn new(system: &'a dyn System, settings: InverseSettings) -> Self {
        let spec = system.spec();
        let assumed = settings.assumed(spec);
        Self {
            recursion: Recursion::new(system, assumed),
            guide: (settings.kind == InverseKind::IpfGuided).then(|| Guide::new(spec)),
            start: settings.start,
            draws_start: settings.start == Start::Paper && assumed.kind.is_gaussian(),
            observation: vec![0.0; spec.observation.dimension()],
            residual: vec![0.0; spec.action.dimension()],
            prepared: Vec::new(),
        }
    }

    /// Gives each row its forward filter's start, unless that waits for the first observation.
    pub fn scatter(&mut self, rows: &mut [f64], width: usize, context: &StepContext, stream: &mut Stream) {
        if !self.draws_start {
            return;
        }
        let prior = &context.spec.inverse_start;
        let mut shift = prior.mean().to_vec();
        context.system.place_inverse_start(context.state, context.at, &mut shift);
        for (placed, mean) in shift.iter_mut().zip(prior.mean()) {
            *placed -= mean;
        }
        for row in rows.chunks_exact_mut(width) {
            prior.sample(stream, &mut row[..prior.dimension()]);
            context.spec.state.add(&shift, row);
            self.recursion.start(row, prior, stream);
        }
    }

    /// Draws y from ρ(y|x), and moves the row to T(row, y).
    #[inline]
    pub fn draw(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        context.spec.observation.disturb(&context.clean_observation, stream, &mut self.observation);
        self.advance(row, context, stream);
    }

    /// Moves the row by the mean observation.
    pub fn expect(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        self.observation.copy_from_slice(context.spec.observation.noise.mean());
        context.spec.observation.add(&context.clean_observation, &mut self.observation);
        self.advance(row, context, stream);
    }

    #[inline]
    fn advance(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        if context.at.step == 1 && !self.draws_start {
            self.recursion.start_as_attacker(context.system, row, &self.observation, context.at, stream);
        }
        self.recursion.advance(row, &self.observation, context.at, stream);
    }

    /// Makes a child of each parent, and writes the log of its importance factor.
    pub fn propagate(
        &mut self,
        parents: &[f64],
        children: &mut [f64],
        log_factors: &mut [f64],
        context: &StepContext,
        stream: &mut Stream,
    ) {
        let width = parents.len() / log_factors.len();
        // A start that depends on y makes the first step non-linear in y, which the guide needs.
        let guided = context.has_action() && (context.at.step > 1 || self.start == Start::Paper);
        let mut previous: &[f64] = &[];
        for ((parent, child), log_factor) in
            parents.chunks_exact(width).zip(children.chunks_exact_mut(width)).zip(log_factors)
        {
            // Resampling leaves copies side by side, and they share their gain and their modes.
            let is_new = std::mem::replace(&mut previous, parent) != parent;
            let log_correction = match (&mut self.guide, &mut self.recursion) {
                (Some(guide), Recursion::Gaussian(step)) if guided => {
                    if is_new {
                        guide.aim(step, parent, context);
                    }
                    guide.draw(step, child, context, stream)
                }
                (_, Recursion::Gaussian(step)) if context.at.step > 1 => {
                    if is_new {
                        self.prepared.clear();
                        self.prepared.extend_from_slice(parent);
                        step.prepare(&mut self.prepared, &context.clean_observation, context.at);
                    }
                    child.copy_from_slice(&self.prepared);
                    context.spec.observation.disturb(&context.clean_observation, stream, &mut self.observation);
                    step.correction.apply(child, &self.observation);
                    0.0
                }
                _ => {
                    child.copy_from_slice(parent);
                    self.draw(child, context, stream);
                    0.0
                }
            };
            *log_factor = log_correction + self.log_likelihood(child, context);
        }
    }

    /// log β(a|x̂) for the row's estimate.
    #[inline]
    pub fn log_likelihood(&mut self, row: &[f64], context: &StepContext) -> f64 {
        context.system.apply(Map::Action, &row[..context.state.len()], context.at, &mut self.residual);
        context.spec.action.residual(context.action, &mut self.residual);
        context.action_noise.log_density(&self.residual)
    }

    /// Whether the filter draws with the action in view.
    pub fn is_guided(&self) -> bool {
        self.guide.is_some()
    }
}
