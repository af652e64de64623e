//! Draws the attacker's future along a plan, from a learned filter's own transition and likelihood.

use super::metadata::Metadata;
use super::module::{FilterModule, FilterState};
use super::widening::Widening;
use crate::batch::{Batch, BatchRow, LoneStep, StepInput};
use crate::device::Compute;
use crate::filter::ParticleFilter;
use crate::nn::IMPOSSIBLE;
use crate::ops::columns;
use crate::particles::{Cloud, FilterContext, NoiseShape};
use crate::parts::proposal::Record;
use burn::tensor::Tensor;
use dipf_data::{Profile, Signal};
use dipf_filters::{Draws, FilterError, Future, Map, Moment, Plan, Seed, Stream, Warning, angle, draw, draw_gaussian};
use rand::RngExt;

type Outcome<T> = Result<T, FilterError>;

/// Where all plans start.
pub(super) struct Present<'a> {
    pub module: &'a FilterModule,
    pub filter: &'a ParticleFilter,
    /// A particle for each sample.
    pub starts: Vec<f64>,
    pub summary: Option<Vec<f64>>,
    /// The last x.
    pub previous: &'a [f64],
    pub steps: usize,
    pub samples: usize,
    pub seed: Seed,
}

/// The place at which a `uniform` number falls among `shares` that add up to 1.
fn picked(shares: &[f64], mut uniform: f64) -> usize {
    let ends = |share: &f64| {
        uniform -= share;
        uniform < 0.0
    };
    shares.iter().position(ends).unwrap_or(shares.len() - 1)
}

impl Present<'_> {
    /// A summary takes in each sample's own actions, so each is then a series. Otherwise they are the particles of one.
    fn series(&self) -> usize {
        if self.summary.is_some() { self.samples } else { 1 }
    }

    fn first_state(&self) -> FilterState {
        let compute = &self.module.compute;
        let series = self.series();
        let shape = [series, self.samples / series, self.starts.len() / self.samples];
        let dimension = self.module.metadata.scaling.estimate.len();
        FilterState {
            cloud: Cloud::uniform(compute.precise(self.starts.clone(), shape), dimension, compute),
            summary: self.summary.as_ref().map(|units| compute.precise(units.repeat(series), [series, 1, units.len()])),
        }
    }

    pub fn play(&self, plan: &Plan, future: &mut Future) -> Outcome<()> {
        let module = self.module;
        let mut state = self.first_state();
        let mut context = FilterContext::new(&module.compute, (0..self.series()).map(|i| self.seed.numbered(i as u64)));
        context.is_independent = true;
        let unseen = vec![f64::NAN; module.metadata.layout.width(Signal::Action)];
        let mut previous = self.previous;
        for ((x, input), step) in plan.states.iter().zip(&plan.inputs).zip(self.steps + 1..) {
            module.check_row(step, x, input, &unseen)?;
            // A model without x may be given none.
            let x = if step > 1 && x.len() != previous.len() { previous } else { x };
            let at = Moment::new(step, input);
            if step > 1 {
                self.check_step(previous, x, at, future);
            }
            let blind = LoneStep::new(previous, x, at, &unseen);
            let batch = module.batch(&vec![blind.window(); self.series()], &mut state.clone());
            let draws = self.step(&mut state.cloud, &batch, &mut context, future)?;
            if self.summary.is_some() {
                let actions = draws.actions.clone().unwrap_or_else(|| unseen.repeat(self.samples));
                let acted: Vec<_> = actions.chunks(unseen.len()).map(|a| LoneStep::new(previous, x, at, a)).collect();
                module.batch(&acted.iter().map(LoneStep::window).collect::<Vec<_>>(), &mut state);
            }
            future.push(draws)?;
            previous = x;
        }
        future.warnings.extend(module.metadata.profile.as_ref().and_then(|profile| unfamiliar(profile, plan)));
        Ok(())
    }

    /// A plan may stay within every range, and still move as no training series did.
    fn check_step(&self, previous: &[f64], x: &[f64], at: Moment, future: &mut Future) {
        let Metadata { scaling, layout, .. } = &*self.module.metadata;
        let mut raw = Vec::new();
        scaling.gather_row(previous, x, at.input, at.step, &mut raw);
        if let Some(i) = scaling.abrupt_component(&raw, layout.width(Signal::State)) {
            future.warn(format!(
                "the plan is unlike what the filter was trained on: `x_{i}` does not follow from the step before as it did there"
            ));
        }
    }

    fn step(
        &self,
        cloud: &mut Cloud,
        batch: &Batch,
        context: &mut FilterContext,
        future: &mut Future,
    ) -> Outcome<Draws> {
        let module = self.module;
        let axes = &module.metadata.scaling.estimate;
        let input = batch.at(0).blind();
        let row = &batch.rows[0];
        let mut stream = self.seed.named("host").numbered(row.step as u64).stream();
        context.records = Some(Vec::new());
        let drawn = self.filter.proposal.propose(cloud.particles.clone(), &input, context)?;
        cloud.particles = drawn.particles;

        let mut draws = Draws::default();
        draws.estimates = Compute::read(&cloud.estimates())?;
        module.metadata.scaling.decode_estimates(&mut draws.estimates, axes.len(), row.state());
        if let Some(records) = context.records.take().unwrap_or_default().pop() {
            let log_weights = drawn.log_correction.as_ref().map(Compute::read).transpose()?.unwrap_or_default();
            if log_weights.iter().any(|&log| log < 0.5 * IMPOSSIBLE) {
                return Err(FilterError::Diverged);
            }
            self.add_records(&Compute::read(&records)?, &mut draws, &mut stream, future);
        } else if self.filter.convolution.is_none() {
            draws.actions = self.actions(cloud, &draws.estimates, &input, context, &mut stream)?;
        }

        // A calibration is of a cloud of many particles, which a series for each sample does not have.
        let posterior = Cloud { particles: cloud.estimates(), ..cloud.clone() };
        let widening = match self.summary {
            Some(_) => Widening::constant(module),
            None => Widening::of(module, || module.moments(&posterior), batch)?,
        };
        if let Some(widening) = widening {
            widening.spread(
                axes,
                &mut draws.estimates,
                &mut self.seed.named("band").numbered(row.step as u64).stream(),
            );
        }
        for (value, axis) in draws.estimates.iter_mut().zip(axes.iter().cycle()) {
            *value = angle::difference(*value, 0.0, axis.is_angle);
        }
        Ok(draws)
    }

    /// Each tracker has recorded its covariance, its conduct and the law of its action.
    fn add_records(&self, rows: &[f64], draws: &mut Draws, stream: &mut Stream, future: &mut Future) {
        let metadata = &self.module.metadata;
        let mut actions = Vec::new();
        let mut covariances = Vec::new();
        let mut missed = Vec::new();
        let mut distance = 0.0;
        for row in rows.chunks_exact(rows.len() / self.samples) {
            let record = Record::read(row, &metadata.scaling, metadata.numbers());
            let conduct = record.conduct();
            missed.push(conduct.coasted + conduct.stray > 0.5);
            distance += conduct.distance / self.samples as f64;
            let numbers = draw_gaussian(&record.action, &record.action_covariance, stream);
            self.lay_out(&numbers, &record.used_labels, stream, &mut actions);
            covariances.extend(record.covariance);
        }
        if metadata.profile.as_ref().and_then(Profile::findings).is_some_and(|found| !found.has_seen(distance)) {
            future.warn(format!("the plan is unlike what the filter was trained on: {}", Warning::UnseenInnovation));
        }
        draws.actions = Some(actions);
        draws.attacker_covariances = Some(covariances);
        draws.missed = Some(missed);
    }

    /// `None` if the likelihood is none to draw from.
    fn actions(
        &self,
        cloud: &Cloud,
        estimates: &[f64],
        input: &StepInput,
        context: &mut FilterContext,
        stream: &mut Stream,
    ) -> Outcome<Option<Vec<f64>>> {
        let scaling = &self.module.metadata.scaling;
        let row: &BatchRow = &input.rows[0];
        let Some(sampler) = self.filter.likelihood.as_ref().and_then(|likelihood| likelihood.sampler()) else {
            let known = self.module.system.as_ref().filter(|_| self.module.metadata.config.has_known_likelihood());
            let Some(system) = known else { return Ok(None) };
            let act = |estimate| draw(system.current(), Map::Action, estimate, row.moment(), stream);
            return Ok(Some(estimates.chunks(cloud.dimension).map(act).collect::<Outcome<Vec<_>>>()?.concat()));
        };
        let shape = NoiseShape { normals: scaling.action.len(), choice: sampler.has_choice() };
        let noise = context.noise(self.samples / self.series(), shape);
        let scored: Tensor<3> = columns(cloud.particles.clone(), 0, self.filter.scored);
        let mut numbers = Compute::read(&sampler.sample(scored, input, noise))?;
        let mut raw = Vec::new();
        scaling.gather(row.series, row.index, row.step, &mut raw);
        scaling.decode_actions(&mut numbers, &raw);
        let shares = match &self.filter.categorical {
            Some(categorical) => Compute::read(&categorical.log_probabilities(cloud.estimates(), input).exp())?,
            None => Vec::new(),
        };
        if numbers.iter().any(|number| number.is_nan()) {
            return Err(FilterError::Diverged);
        }
        let mut actions = Vec::new();
        let labels = scaling.label_count();
        for (sample, numbers) in numbers.chunks(shape.normals).enumerate() {
            self.lay_out(numbers, &shares[sample * labels..][..labels], stream, &mut actions);
        }
        Ok(Some(actions))
    }

    /// Appends one action: its `numbers`, and for each category a draw by the `shares` of the labels.
    fn lay_out(&self, numbers: &[f64], mut shares: &[f64], stream: &mut Stream, actions: &mut Vec<f64>) {
        let layout = &self.module.metadata.layout;
        let mut numbers = numbers.iter();
        for (column, &is_angle) in layout.angles(Signal::Action).iter().enumerate() {
            let value = match layout.category(column) {
                Some(category) => {
                    shares.split_off(..category.labels.len()).map(|own| picked(own, stream.random()) as f64)
                }
                None => numbers.next().map(|&number| angle::difference(number, 0.0, is_angle)),
            };
            actions.push(value.unwrap_or(f64::NAN));
        }
    }
}

/// How a `plan` leaves the ranges of the training data, if it does.
fn unfamiliar(profile: &Profile, plan: &Plan) -> Option<String> {
    let mut monitor = profile.monitor();
    for (state, input) in plan.states.iter().zip(&plan.inputs) {
        monitor.observe_ranges(|signal| match signal {
            Signal::State => state,
            Signal::Input => input,
            _ => &[],
        });
    }
    monitor.warning()
}
