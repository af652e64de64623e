//! A trained model behind the interface that all inverse filters share.

use super::config::Unroll;
use super::exact::Exact;
use super::module::{FilterModule, FilterState, Mode};
use super::screen::{Screen, Screened};
use super::smoothing::{Lineage, Smoothing};
use super::widening::Widening;
use crate::batch::Window;
use crate::device::Compute;
use crate::error::Result;
use crate::particles::FilterContext;
use crate::parts::proposal::Record;
use crate::scaling::ActionStatus;
use dipf_data::Signal;
use dipf_filters::{
    Estimate, Estimator, FilterError, InverseFilter, Moment, Outputs, Particles, Seed, StepError, Visible, Warning,
};
use dipf_kernels::Convergence;
use std::sync::Arc;

/// Series are filtered about this many particles at a time.
const PARTICLES_AT_ONCE: usize = 2048;
/// And this many steps at a time.
pub(super) const STEPS_AT_ONCE: usize = 32;
/// A log-likelihood below this stands for zero likelihood.
const IMPOSSIBLE: f64 = -1e29;

/// A trained filter on a device. It is an [`Estimator`], as the known-model filters are.
///
/// It takes and gives angles in radians, even if it was trained on degrees, and labels as their [codes](dipf_data::Layout::code_of).
/// The job `Filter` works in a table's own units.
pub struct LearnedFilter {
    pub(super) module: Arc<FilterModule>,
    pub(crate) particles: usize,
    /// The bytes that each series has in the largest tensor.
    pub(super) largest_buffer: f64,
    pub(super) outputs: Outputs,
}

/// Some series part of the way through.
struct Running<'a> {
    learned: &'a LearnedFilter,
    state: FilterState,
    context: FilterContext,
    /// The noise of the forecasts, if they are wanted.
    forecasting: Option<FilterContext>,
    /// One for each series, if it smooths.
    smoothings: Vec<Smoothing<'a>>,
    /// What runs in place of the particles, if anything does.
    exact: Option<Exact<'a>>,
}

impl LearnedFilter {
    /// What its training and validation data looked like.
    #[doc(hidden)]
    pub fn profile(&self) -> Option<dipf_data::Profile> {
        let metadata = &self.module.metadata;
        let profile = metadata.profile.clone()?;
        let has_fewer = self.particles < metadata.config.particles && !metadata.filters_by_kalman();
        Some(if has_fewer { profile.with_fewer_particles() } else { profile })
    }

    /// The filter of another `model`, on this one's device and with as many particles.
    #[doc(hidden)]
    pub fn like(&self, model: &super::Model) -> Result<Self> {
        model.filter(&self.module.compute, Some(self.particles))
    }

    fn begin(&self, seeds: Vec<Seed>) -> Running<'_> {
        let state = self.module.start(seeds.len(), self.particles);
        let compute = &self.module.compute;
        let Outputs { actions, particles, smooth, .. } = self.outputs;
        let forecasting = actions.then(|| FilterContext::new(compute, seeds.iter().map(|seed| seed.named("forecast"))));
        let by_kalman = self.module.metadata.filters_by_kalman();
        let exact = by_kalman.then(|| Exact::new(&self.module, self.outputs, self.particles, &seeds));
        let smoothed = if smooth && !by_kalman { seeds.len() } else { 0 };
        let smoothings = (0..smoothed).map(|_| Smoothing::new(&self.module, self.particles, particles)).collect();
        let mut context = FilterContext::new(compute, seeds);
        context.lineage = smooth.then(Vec::new);
        context.records = Some(Vec::new());
        Running { learned: self, state, context, forecasting, smoothings, exact }
    }

    fn check(&self, step: usize, state: &[f64], input: &[f64], action: &[f64]) -> std::result::Result<(), FilterError> {
        let layout = &self.module.metadata.layout;
        // A model that was trained without x ignores it.
        if layout.width(Signal::State) > 0 {
            FilterError::check_complete("x", state, layout.width(Signal::State))?;
        }
        FilterError::check_complete("u", input, layout.width(Signal::Input))?;
        self.module.metadata.scaling.derived.check(state, Moment::new(step, input))?;
        FilterError::check_width("a", action, layout.width(Signal::Action))
    }

    /// Adds what a step's trackers have recorded.
    fn add_record(&self, rows: &[f64], weights: &[f64], estimate: &mut Estimate) {
        let metadata = &self.module.metadata;
        let record = Record::mean(rows, weights, &metadata.scaling, metadata.numbers());
        let conduct = record.conduct();
        let findings = metadata.profile.as_ref().and_then(dipf_data::Profile::findings);
        if findings.is_some_and(|findings| !findings.has_seen(conduct.distance)) {
            estimate.warning.get_or_insert(Warning::UnseenInnovation);
        }
        estimate.attacker_covariance = self.outputs.attacker_covariance.then_some(record.covariance);
        if self.outputs.missed {
            estimate.missed = Some((conduct.coasted + conduct.stray).min(1.0));
            estimate.conduct = Some(Box::new(conduct));
        }
    }

    fn run_screened(&self, group: &[Visible], seed: Seed) -> std::result::Result<Vec<Vec<Estimate>>, StepError> {
        let screened: Vec<Screened> = group.iter().map(|&series| Screened::of(&self.module.metadata, series)).collect();
        let sound: Vec<Visible> = screened.iter().map(|one| one.series.visible()).collect();
        let mut estimates = self.run_together(&sound, seed)?;
        for (Screened { glitches, .. }, estimates) in screened.into_iter().zip(&mut estimates) {
            for (index, glitch) in glitches {
                glitch.report(&mut estimates[index]);
            }
        }
        Ok(estimates)
    }

    fn run_together(&self, group: &[Visible], seed: Seed) -> std::result::Result<Vec<Vec<Estimate>>, StepError> {
        let mut running = self.begin(group.iter().map(|series| seed.for_filtering(series.name())).collect());
        let mut estimates: Vec<_> = group.iter().map(|series| Vec::with_capacity(series.steps())).collect();
        for start in (0..group.iter().map(Visible::steps).max().unwrap_or(0)).step_by(STEPS_AT_ONCE) {
            let windows: Vec<_> = group
                .iter()
                .map(|&series| {
                    let rows = start.min(series.steps())..(start + STEPS_AT_ONCE).min(series.steps());
                    Window { series, rows, earlier_steps: 0, starts: start == 0, blank: 0..0 }
                })
                .collect();
            let found =
                running.advance(&windows).map_err(|error| FilterError::from(error).at(group[0].name(), start + 1))?;
            for (i, estimate) in found.into_iter().enumerate() {
                let series = group[i % group.len()];
                let so_far = &mut estimates[i % group.len()];
                if let Some(estimate) = estimate {
                    so_far.push(estimate.checked().map_err(|error| error.at(series.name(), so_far.len() + 1))?);
                }
            }
        }
        if !self.outputs.smooth {
            return Ok(estimates);
        }
        running.smooth(&mut estimates);
        group.iter().zip(estimates).map(|(series, smoothed)| series.checked(smoothed)).collect()
    }
}

impl Running<'_> {
    /// Turns the filter's `estimates` of each series into the smoother's.
    fn smooth(mut self, estimates: &mut [Vec<Estimate>]) {
        if let Some(exact) = &mut self.exact {
            for (series, estimates) in estimates.iter_mut().enumerate() {
                exact.smooth(series, estimates);
            }
        }
        for (smoothing, estimates) in self.smoothings.into_iter().zip(estimates) {
            smoothing.smooth(estimates);
        }
    }

    /// The estimate of each row, step by step; `None` for padding.
    fn advance(&mut self, windows: &[Window]) -> Result<Vec<Option<Estimate>>> {
        let module = &self.learned.module;
        let batch = module.batch(windows, &mut self.state);
        if let Some(exact) = &mut self.exact {
            return exact.advance(&batch);
        }
        // A resampler that averages leaves no ancestors to follow.
        let loses_ancestors = self.learned.outputs.smooth && module.kernel().is_none();
        let mode = if loses_ancestors { Mode::Systematic } else { Mode::Filtering };
        let mut forecasts = Vec::new();
        let output =
            module.advance_watched(&mut self.state.cloud, &batch, mode, &mut self.context, &mut |cloud, input| {
                if let Some(context) = &mut self.forecasting {
                    forecasts.extend(module.forecasts(cloud, input, context)?);
                }
                Ok(())
            })?;
        let descents = self.context.lineage.as_mut().map(std::mem::take).unwrap_or_default();
        let lineages = descents.iter().map(Lineage::read).collect::<Result<Vec<_>>>()?;
        let records = self.context.records.replace(Vec::new()).unwrap_or_default();
        let records = records.iter().map(Compute::read).collect::<Result<Vec<_>>>()?;
        let [_, count, width] = output.posterior.particles.dims();
        let axes = &module.metadata.scaling.estimate;
        let angles: Vec<bool> = axes.iter().map(|axis| axis.is_angle).collect();
        let mut points = Compute::read(&output.posterior.particles)?;
        let mut weights = Compute::read(&output.posterior.log_weights.clone().exp())?;
        let evidence = output.evidence.as_ref().map(Compute::read).transpose()?;
        let widening = Widening::of(module, || module.moments(&output.posterior), &batch)?;
        let convergence = self.context.take_convergence()?;
        let is_normalised = module.metadata.config.abilities().evidence;

        let mut estimates = Vec::with_capacity(batch.rows.len());
        for (i, row) in batch.rows.iter().enumerate() {
            if row.is_padding {
                estimates.push(None);
                continue;
            }
            let points = &mut points[i * count * width..][..count * width];
            let weights = &mut weights[i * count..][..count];
            module.metadata.scaling.decode_estimates(points, width, row.state());
            let total: f64 = weights.iter().sum();
            for weight in weights.iter_mut() {
                *weight /= total;
            }
            let mut estimate = Estimate::of_cloud(points, weights, &angles);
            if let Some(widening) = &widening {
                widening.apply(i, axes, &mut estimate);
            }
            estimate.forecast = forecasts.get_mut(i).and_then(Option::take);
            estimate.particles = self.learned.outputs.particles.then(|| Particles::of(points, weights, &angles));
            if let Some(lineage) = lineages.get(i / batch.series) {
                let series = i % batch.series;
                let widening = widening.as_ref().map(|all| all.of_row(i, width));
                self.smoothings[series].push(row, lineage, series, weights, widening);
            }
            let term = evidence.as_ref().map(|terms| if row.has_action() { terms[i] + row.log_jacobian } else { 0.0 });
            estimate.warning = match row.status {
                ActionStatus::Missing(Some(warning)) => Some(warning),
                _ if term.is_some_and(|term| term < IMPOSSIBLE) => Some(Warning::ImpossibleMeasurement),
                _ => (convergence.get(i) == Some(&Convergence::Capped)).then_some(Warning::TransportCapped),
            };
            estimate.ess = term.map(|_| weights.iter().map(|weight| weight * weight).sum::<f64>().recip());
            let is_a_density = is_normalised && estimate.warning != Some(Warning::ImpossibleMeasurement);
            estimate.log_likelihood = if is_a_density { term } else { None };
            if let Some(records) = records.get(i / batch.series) {
                let of_series = records.len() / batch.series;
                self.learned.add_record(&records[i % batch.series * of_series..][..of_series], weights, &mut estimate);
            }
            estimates.push(Some(estimate));
        }
        Ok(estimates)
    }
}

impl Estimator for LearnedFilter {
    fn start(&self, seed: Seed) -> std::result::Result<Box<dyn InverseFilter + '_>, FilterError> {
        self.outputs.check_stepwise()?;
        let screen = Screen::new(&self.module.metadata);
        Ok(Box::new(Streaming { running: self.begin(vec![seed]), screen, previous: Vec::new(), steps: 0 }))
    }

    fn run(&self, batch: &[Visible], seed: Seed) -> std::result::Result<Vec<Vec<Estimate>>, StepError> {
        for series in batch {
            for i in 0..series.steps() {
                let checked = self.check(i + 1, series.state(i), series.input(i), series.action(i));
                checked.map_err(|error| error.at(series.name(), i + 1))?;
            }
        }
        let most = if self.module.compute.is_gpu() { 32 * PARTICLES_AT_ONCE } else { PARTICLES_AT_ONCE };
        let together = (most / self.particles).min((self.module.compute.buffer_limit() / self.largest_buffer) as usize);
        // Series of like length go together, so that little work is spent on padding.
        let mut order: Vec<usize> = (0..batch.len()).filter(|&i| batch[i].steps() > 0).collect();
        order.sort_by_key(|&i| batch[i].steps());
        let mut estimates = vec![Vec::new(); batch.len()];
        let alike = order.chunk_by(|&a, &b| batch[a].steps().ilog2() == batch[b].steps().ilog2());
        for places in alike.flat_map(|places| places.chunks(together.max(1))) {
            let group: Vec<Visible> = places.iter().map(|&i| batch[i]).collect();
            for (&i, found) in places.iter().zip(self.run_screened(&group, seed)?) {
                estimates[i] = found;
            }
        }
        Ok(estimates)
    }

    fn with_outputs(&self, outputs: Outputs) -> std::result::Result<Box<dyn Estimator>, FilterError> {
        let filter = self.module.particle_filter();
        let mut offered = Outputs::default();
        offered.actions = self.module.can_forecast();
        offered.particles = filter.is_some();
        offered.smooth = filter.is_some_and(|filter| filter.proposal.sees_parent());
        offered.attacker_covariance = self.module.metadata.rough.is_some();
        offered.missed = offered.attacker_covariance;
        outputs.check("this checkpoint", offered)?;
        Ok(Box::new(Self { module: self.module.clone(), outputs, ..*self }))
    }

    fn bytes_per_filter(&self) -> u64 {
        let unroll = Unroll { particles: self.particles, truncate: 0 };
        self.module.metadata.bytes(&self.module.compute, unroll, STEPS_AT_ONCE, false, self.module.pair_width()) as u64
    }
}

/// One series, a step at a time.
struct Streaming<'a> {
    running: Running<'a>,
    screen: Screen<'a>,
    previous: Vec<f64>,
    steps: usize,
}

impl InverseFilter for Streaming<'_> {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> std::result::Result<Estimate, FilterError> {
        self.running.learned.check(self.steps + 1, state, input, action)?;
        let mut state = state.to_vec();
        let mut action = action.to_vec();
        let glitch = self.screen.step(&mut state, input, &mut action);
        // A series of this row and the one before it, of which only x is read.
        let rows = self.steps.min(1) + 1;
        let states = [&self.previous[..], &state].concat();
        let inputs = input.repeat(rows);
        let actions = action.repeat(rows);
        let series = Visible::new("", rows, &states, &inputs, &actions);
        let window = Window {
            series,
            rows: rows - 1..rows,
            earlier_steps: self.steps + 1 - rows,
            starts: rows == 1,
            blank: 0..0,
        };
        let mut estimate = self.running.advance(&[window])?.pop().flatten().ok_or(FilterError::Diverged)?;
        if let Some(glitch) = glitch {
            glitch.report(&mut estimate);
        }
        self.previous = state;
        self.steps += 1;
        estimate.checked()
    }
}
