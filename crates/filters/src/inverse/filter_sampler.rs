use super::context::StepContext;
use super::gaussian_children::{Family, GaussianChildren};
use super::guide::Guide;
use super::sampler::Sampler;
use super::{InverseKind, InverseSettings, Start};
use crate::forward::Recursion;
use crate::incident::Incidents;
use crate::lanes::{self, Arithmetic, LANES, LaneMatrix};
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
    /// One particle's, and a block's.
    observation: Vec<f64>,
    observations: LaneMatrix,
    /// If the forward filter is Gaussian.
    gaussian_children: Option<GaussianChildren<'a>>,
}

impl<'a> FilterSampler<'a> {
    pub fn new(system: &'a dyn System, settings: InverseSettings, incidents: &Incidents) -> Self {
        let spec = system.spec();
        let assumed = settings.assumed(spec);
        Self {
            recursion: Recursion::new(system, assumed, Arithmetic::InLanes, incidents),
            likelihood: Likelihood::new(system, Map::Action, incidents),
            guide: (settings.kind == InverseKind::IpfGuided).then(|| Guide::new(spec, incidents)),
            start: settings.start,
            draws_start: settings.start == Start::Paper && !assumed.kind.uses_particles(),
            observation: vec![0.0; spec.observation.dimension()],
            observations: LaneMatrix::zeros(spec.observation.dimension(), 1),
            gaussian_children: assumed.kind.is_gaussian().then(|| GaussianChildren::new(system, assumed, incidents)),
        }
    }

    #[inline]
    fn advance(&mut self, row: &mut [f64], context: &StepContext, stream: &mut Stream) {
        if context.at.step == 1 && !self.draws_start {
            self.recursion.start_as_attacker(context.system, row, &self.observation, context.at, stream);
        }
        self.recursion.advance(row, &self.observation, context.at, stream);
    }

    /// The attacker's own start, if the first step is to be guided from there. A start that depends on y makes the
    /// step non-linear in y, which would mislead the guide.
    fn guided_start(&mut self, width: usize, context: &StepContext, stream: &Stream) -> Option<Vec<f64>> {
        let guide = self.guide.as_mut().filter(|_| context.has_action())?;
        let mut probing = stream.clone();
        let [start, other] = [(); 2].map(|()| {
            let mut row = vec![0.0; width];
            context.observe(&mut probing, &mut self.observation);
            self.recursion.start_as_attacker(context.system, &mut row, &self.observation, context.at, &mut probing);
            row
        });
        if start != other {
            return None;
        }
        self.gaussian_children.as_mut()?.aim(&start, guide, context);
        (guide.sharpness() > SHARP).then_some(start)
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
        let start = if has_start { None } else { self.guided_start(width, context, stream) };
        let starts = start.map(|start| start.repeat(log_factors.len()));
        let guide = self.guide.as_mut().filter(|_| starts.is_some() || has_start && context.has_action());
        log_factors.fill(0.0);
        match &mut self.gaussian_children {
            Some(gaussian) if guide.is_some() || context.at.step > 1 => {
                let parents = starts.as_deref().unwrap_or(parents);
                gaussian.make(Family { parents, children, log_factors }, guide, context, stream);
            }
            _ => {
                children.copy_from_slice(parents);
                for block in children.chunks_mut(LANES * width) {
                    context.observe_lanes(stream, block.len() / width, &mut self.observations);
                    for (lane, child) in block.chunks_exact_mut(width).enumerate() {
                        lanes::take(&self.observations, lane, &mut self.observation);
                        self.advance(child, context, stream);
                    }
                }
            }
        }
        self.likelihood.add_logs_in_lanes(children, context.action, context.at, log_factors);
    }

    fn log_likelihoods(&mut self, rows: &[f64], context: &StepContext, logs: &mut [f64]) {
        logs.fill(0.0);
        self.likelihood.add_logs_in_lanes(rows, context.action, context.at, logs);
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
