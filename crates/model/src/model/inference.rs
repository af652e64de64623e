//! A trained model behind the interface that all inverse filters share.

use super::config::Unroll;
use super::module::{FilterModule, FilterState, Mode};
use super::widening::Widening;
use crate::batch::Window;
use crate::device::Compute;
use crate::error::Result;
use crate::particles::FilterContext;
use crate::scaling::ActionStatus;
use dipf_data::Signal;
use dipf_filters::{Estimate, Estimator, FilterError, InverseFilter, Moment, Seed, StepError, Visible, Warning};
use dipf_kernels::Convergence;

/// Series are filtered about this many particles at a time.
const PARTICLES_AT_ONCE: usize = 2048;
/// And this many steps at a time.
const STEPS_AT_ONCE: usize = 32;
/// A log-likelihood below this stands for zero likelihood.
const IMPOSSIBLE: f64 = -1e29;

/// A trained filter on a device. It is an [`Estimator`], as the known-model filters are.
pub struct LearnedFilter {
    pub(super) module: FilterModule,
    pub(crate) particles: usize,
}

/// Some series part of the way through.
struct Running<'a> {
    learned: &'a LearnedFilter,
    state: FilterState,
    context: FilterContext,
}

impl LearnedFilter {
    /// What its training and validation data looked like.
    #[doc(hidden)]
    pub fn profile(&self) -> Option<dipf_data::Profile> {
        let metadata = &self.module.metadata;
        let profile = metadata.profile.clone()?;
        Some(if self.particles < metadata.config.particles { profile.with_fewer_particles() } else { profile })
    }

    fn begin(&self, seeds: Vec<Seed>) -> Running<'_> {
        let state = self.module.start(seeds.len(), self.particles);
        Running { learned: self, state, context: FilterContext::new(&self.module.compute, seeds) }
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

    fn run_together(&self, group: &[Visible], seed: Seed) -> std::result::Result<Vec<Vec<Estimate>>, StepError> {
        let mut running = self.begin(group.iter().map(|series| seed.for_filtering(series.name())).collect());
        let mut estimates: Vec<_> = group.iter().map(|series| Vec::with_capacity(series.steps())).collect();
        for start in (0..group.iter().map(Visible::steps).max().unwrap_or(0)).step_by(STEPS_AT_ONCE) {
            let windows: Vec<_> = group
                .iter()
                .map(|&series| {
                    let rows = start.min(series.steps())..(start + STEPS_AT_ONCE).min(series.steps());
                    Window { series, rows, earlier_steps: 0, starts: start == 0 }
                })
                .collect();
            let found =
                running.advance(&windows).map_err(|error| FilterError::from(error).at(group[0].name(), start + 1))?;
            for (i, estimate) in found.into_iter().enumerate() {
                let series = group[i % group.len()];
                let own = &mut estimates[i % group.len()];
                if let Some(estimate) = estimate {
                    own.push(estimate.checked().map_err(|error| error.at(series.name(), own.len() + 1))?);
                }
            }
        }
        Ok(estimates)
    }
}

impl Running<'_> {
    /// The estimate of each row, step by step; `None` for padding.
    fn advance(&mut self, windows: &[Window]) -> Result<Vec<Option<Estimate>>> {
        let module = &self.learned.module;
        let batch = module.batch(windows, &mut self.state);
        let output = module.advance(&mut self.state.cloud, &batch, Mode::Filtering, &mut self.context)?;
        let [_, count, width] = output.posterior.particles.dims();
        let axes = &module.metadata.scaling.estimate;
        let angles: Vec<bool> = axes.iter().map(|axis| axis.is_angle).collect();
        let mut points = Compute::read(&output.posterior.particles)?;
        let mut weights = Compute::read(&output.posterior.log_weights.clone().exp())?;
        let evidence = output.evidence.as_ref().map(Compute::read).transpose()?;
        let widening = Widening::of(module, &output.posterior, &batch)?;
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
            for (value, axis) in points.iter_mut().zip(axes.iter().cycle()) {
                *value = axis.decode(*value, row.state());
            }
            let total: f64 = weights.iter().sum();
            for weight in weights.iter_mut() {
                *weight /= total;
            }
            let mut estimate = Estimate::of_cloud(points, weights, &angles);
            if let Some((widening, covariance)) = widening.as_ref().zip(estimate.covariance.as_mut()) {
                widening.apply(i, axes, covariance);
            }
            let term = evidence.as_ref().map(|terms| if row.has_action() { terms[i] + row.log_jacobian } else { 0.0 });
            estimate.warning = match row.status {
                ActionStatus::Missing(Some(warning)) => Some(warning),
                _ if term.is_some_and(|term| term < IMPOSSIBLE) => Some(Warning::ImpossibleMeasurement),
                _ => (convergence.get(i) == Some(&Convergence::Capped)).then_some(Warning::TransportCapped),
            };
            estimate.ess = term.map(|_| weights.iter().map(|weight| weight * weight).sum::<f64>().recip());
            estimate.log_likelihood =
                term.filter(|_| is_normalised && estimate.warning != Some(Warning::ImpossibleMeasurement));
            estimates.push(Some(estimate));
        }
        Ok(estimates)
    }
}

impl Estimator for LearnedFilter {
    fn start(&self, seed: Seed) -> std::result::Result<Box<dyn InverseFilter + '_>, FilterError> {
        Ok(Box::new(Streaming { running: self.begin(vec![seed]), previous: Vec::new(), steps: 0 }))
    }

    fn run(&self, batch: &[Visible], seed: Seed) -> std::result::Result<Vec<Vec<Estimate>>, StepError> {
        for series in batch {
            for i in 0..series.steps() {
                let checked = self.check(i + 1, series.state(i), series.input(i), series.action(i));
                checked.map_err(|error| error.at(series.name(), i + 1))?;
            }
        }
        let most = if self.module.compute.is_gpu() { 32 * PARTICLES_AT_ONCE } else { PARTICLES_AT_ONCE };
        // Series of like length go together, so that little work is spent on padding.
        let mut order: Vec<usize> = (0..batch.len()).filter(|&i| batch[i].steps() > 0).collect();
        order.sort_by_key(|&i| batch[i].steps());
        let mut estimates = vec![Vec::new(); batch.len()];
        let alike = order.chunk_by(|&a, &b| batch[a].steps().ilog2() == batch[b].steps().ilog2());
        for places in alike.flat_map(|places| places.chunks((most / self.particles).max(1))) {
            let group: Vec<Visible> = places.iter().map(|&i| batch[i]).collect();
            for (&i, found) in places.iter().zip(self.run_together(&group, seed)?) {
                estimates[i] = found;
            }
        }
        Ok(estimates)
    }

    fn bytes_per_filter(&self) -> u64 {
        let unroll = Unroll { particles: self.particles, truncate: 0 };
        self.module.metadata.bytes(&self.module.compute, unroll, STEPS_AT_ONCE, false) as u64
    }
}

/// One series, a step at a time.
struct Streaming<'a> {
    running: Running<'a>,
    previous: Vec<f64>,
    steps: usize,
}

impl InverseFilter for Streaming<'_> {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> std::result::Result<Estimate, FilterError> {
        self.running.learned.check(self.steps + 1, state, input, action)?;
        // A series of this row and the one before it, of which only x is read.
        let rows = self.steps.min(1) + 1;
        let states = [&self.previous, state].concat();
        let inputs = input.repeat(rows);
        let actions = action.repeat(rows);
        let series = Visible::new("", rows, &states, &inputs, &actions);
        let window = Window { series, rows: rows - 1..rows, earlier_steps: self.steps + 1 - rows, starts: rows == 1 };
        let estimate = self.running.advance(&[window])?.pop().flatten().ok_or(FilterError::Diverged)?;
        self.previous = state.to_vec();
        self.steps += 1;
        estimate.checked()
    }
}
