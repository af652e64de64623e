use super::context::StepContext;
use super::gaussian_children::{Block, GaussianChildren};
use super::guide::Guide;
use super::sampler::Sampler;
use super::{InverseKind, InverseSettings, Start};
use crate::forward::Recursion;
use crate::incident::Incidents;
use crate::likelihood::Likelihood;
use crate::{FilterError, Forecast, Map, Stream, System};

/// A known start's first step is guided if fewer than one in so many blind draws would explain the action.
const SHARP: f64 = 30.0;

/// Plays the attacker for each particle: observes the defender, and runs T.
pub(super) struct FilterSampler<'a> {
    recursion: Recursion<'a>,
    likelihood: Likelihood<'a>,
    guide: Option<Guide<'a>>,
    start: Start,
    /// Whether a particle's start is a draw of its mean, as for a Gaussian forward filter.
    draws_start: bool,
    observation: Vec<f64>,
    gaussian_children: GaussianChildren<'a>,
}

impl<'a> FilterSampler<'a> {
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
            gaussian_children: GaussianChildren::new(system, assumed, incidents),
        }
    }

    #[inline]
    fn advance(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        if context.at.step == 1 && !self.draws_start {
            self.recursion.start_as_attacker(context.system, row, &self.observation, context.at, stream);
        }
        self.recursion.advance(row, &self.observation, context.at, stream);
    }

    /// Aims the guide from the attacker's own start, and says whether to follow it. A start that depends on y makes the
    /// step non-linear in y, which would mislead the guide.
    fn aim_first_step(&mut self, width: usize, context: &StepContext, stream: &Stream) -> bool {
        let mut probing = stream.clone();
        let [mut start, other] = [(); 2].map(|()| {
            let mut row = vec![0.0; width];
            context.observe(&mut probing, &mut self.observation);
            self.recursion.start_as_attacker(context.system, &mut row, &self.observation, context.at, &mut probing);
            row
        });
        let (Some(guide), Recursion::Gaussian(step), true) = (&mut self.guide, &mut self.recursion, start == other)
        else {
            return false;
        };
        step.predict([&other[..]], context.at);
        step.prepare(0, &mut start, &context.clean_observation, context.at);
        guide.aim(step, &start, context);
        guide.sharpness() > SHARP
    }
}

impl Sampler for FilterSampler<'_> {
    /// Unless the start waits for the first observation.
    fn scatter(&mut self, rows: &mut [f64], width: usize, context: &StepContext, stream: &mut Stream) {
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

    #[inline]
    fn draw(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        context.observe(stream, &mut self.observation);
        self.advance(row, context, stream);
    }

    fn expect(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        context.expect(&mut self.observation);
        self.advance(row, context, stream);
    }

    fn propagate(
        &mut self,
        parents: &[f64],
        children: &mut [f64],
        log_factors: &mut [f64],
        context: &StepContext,
        stream: &mut Stream,
    ) {
        let width = parents.len() / log_factors.len();
        let has_start = context.at.step > 1 || self.start == Start::Paper;
        let is_aimed =
            !has_start && self.is_guided() && context.has_action() && self.aim_first_step(width, context, stream);
        let mut guide = self.guide.as_mut().filter(|_| has_start && context.has_action());
        log_factors.fill(0.0);
        match &mut self.recursion {
            Recursion::Gaussian(step) if guide.is_some() || context.at.step > 1 => {
                let rows = step.block_rows();
                let blocks = parents.chunks(rows * width).zip(children.chunks_mut(rows * width));
                for ((parents, children), log_factors) in blocks.zip(log_factors.chunks_mut(rows)) {
                    let block = Block { parents, children, log_factors };
                    self.gaussian_children.make(block, step, guide.as_deref_mut(), context, stream);
                }
            }
            _ => {
                children.copy_from_slice(parents);
                for (child, log_factor) in children.chunks_exact_mut(width).zip(log_factors.iter_mut()) {
                    match &mut self.guide {
                        Some(guide) if is_aimed => *log_factor = guide.draw(context, stream, &mut self.observation),
                        _ => context.observe(stream, &mut self.observation),
                    }
                    self.advance(child, context, stream);
                }
            }
        }
        self.likelihood.add_logs(children, context.action, context.at, log_factors);
    }

    fn log_likelihoods(&mut self, rows: &[f64], context: &StepContext, logs: &mut [f64]) {
        logs.fill(0.0);
        self.likelihood.add_logs(rows, context.action, context.at, logs);
    }

    fn forecast(
        &self,
        rows: &[f64],
        weights: &[f64],
        context: &StepContext,
        _: &mut Stream,
    ) -> Result<Option<Forecast>, FilterError> {
        Forecast::of_cloud(context.system, rows, weights, context.at)
    }

    fn shift(&self, row: &mut [f64], offset: &[f64]) {
        self.recursion.shift(row, offset);
    }

    fn is_guided(&self) -> bool {
        self.guide.is_some()
    }
}
