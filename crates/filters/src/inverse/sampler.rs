use super::context::StepContext;
use super::guide::Guide;
use super::{InverseKind, InverseSettings, Start};
use crate::forward::Recursion;
use crate::incident::Incidents;
use crate::likelihood::Likelihood;
use crate::{GaussianStep, Map, Stream, System};

/// Plays the attacker for each particle: observes the defender, and runs T.
pub(super) struct Sampler<'a> {
    pub recursion: Recursion<'a>,
    likelihood: Likelihood<'a>,
    guide: Option<Guide<'a>>,
    start: Start,
    /// Whether a particle's start is a draw of its mean, as for a Gaussian forward filter.
    draws_start: bool,
    observation: Vec<f64>,

    /// The last parent, moved by all of its step that does not depend on y.
    prepared: Vec<f64>,
    /// Whether each parent of a block differs from the one before it.
    is_new: Vec<bool>,
    /// Redoes the step of a particle whose observation makes the attacker start again.
    again: Option<GaussianStep<'a>>,
    restarted: Vec<f64>,
}

impl<'a> Sampler<'a> {
    pub fn new(system: &'a dyn System, settings: InverseSettings, incidents: &Incidents) -> Self {
        let spec = system.spec();
        let assumed = settings.assumed(spec);
        Self {
            recursion: Recursion::new(system, assumed, incidents),
            likelihood: Likelihood::new(system, Map::Action, incidents),
            guide: (settings.kind == InverseKind::IpfGuided).then(|| Guide::new(spec, incidents)),
            start: settings.start,
            draws_start: settings.start == Start::Paper && !assumed.kind.uses_particles(),
            observation: vec![0.0; spec.observation.dimension()],

            prepared: vec![0.0; spec.state.dimension() * (1 + spec.state.dimension())],
            is_new: Vec::new(),
            again: assumed.kind.is_gaussian().then(|| GaussianStep::of_attacker(system, assumed, incidents)),
            restarted: Vec::new(),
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
        context.observe(stream, &mut self.observation);
        self.advance(row, context, stream);
    }

    /// Moves the row by the mean observation.
    pub fn expect(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        context.expect(&mut self.observation);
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
        let mut guide = self.guide.as_mut().filter(|_| guided);
        log_factors.fill(0.0);
        match &mut self.recursion {
            Recursion::Gaussian(step) if guide.is_some() || context.at.step > 1 => {
                let rows = step.block_rows();
                let blocks = parents.chunks(rows * width).zip(children.chunks_mut(rows * width));
                for ((parents, children), log_factors) in blocks.zip(log_factors.chunks_mut(rows)) {
                    // Resampling leaves copies side by side, and they share their gain and their modes.
                    let parents = parents.chunks_exact(width);
                    self.is_new.clear();
                    self.is_new.push(true);
                    self.is_new.extend(parents.clone().zip(parents.clone().skip(1)).map(|(last, next)| last != next));
                    step.predict(
                        parents.clone().zip(&self.is_new).filter_map(|(parent, is_new)| is_new.then_some(parent)),
                        context.at,
                    );
                    let mut distinct = 0;
                    for (i, (child, parent)) in children.chunks_exact_mut(width).zip(parents).enumerate() {
                        if self.is_new[i] {
                            step.prepare(distinct, &mut self.prepared, &context.clean_observation, context.at);
                            distinct += 1;
                            if let Some(guide) = &mut guide {
                                guide.aim(step, &self.prepared, context);
                            }
                        }
                        match &mut guide {
                            Some(guide) => log_factors[i] = guide.draw(context, stream, &mut self.observation),
                            None => context.observe(stream, &mut self.observation),
                        }
                        child.copy_from_slice(&self.prepared);
                        step.correction.apply(child, &self.observation);
                        if let Some(again) = &mut self.again
                            && context.at.step == 2
                        {
                            self.restarted.clear();
                            self.restarted.extend_from_slice(parent);
                            if again.restart(&mut self.restarted, &self.observation, context.at) {
                                child.copy_from_slice(parent);
                                again.advance(child, &self.observation, context.at);
                            }
                        }
                    }
                }
            }
            _ => {
                children.copy_from_slice(parents);
                for child in children.chunks_exact_mut(width) {
                    self.draw(child, context, stream);
                }
            }
        }
        self.likelihood.add_logs(children, context.action, context.at, log_factors);
    }

    /// Writes log β(a|x̂) for each row's estimate.
    pub fn log_likelihoods(&mut self, rows: &[f64], context: &StepContext, logs: &mut [f64]) {
        logs.fill(0.0);
        self.likelihood.add_logs(rows, context.action, context.at, logs);
    }

    /// Whether the filter draws with the action in view.
    pub fn is_guided(&self) -> bool {
        self.guide.is_some()
    }
}
