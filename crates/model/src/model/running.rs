//! A learned filter at work on some series, and its estimates in the data's units.

use super::exact::Exact;
use super::module::{FilterModule, FilterState, Mode};
use super::smoothing::{Lineage, Smoothing};
use super::widening::Widening;
use crate::batch::Window;
use crate::device::Compute;
use crate::error::Result;
use crate::particles::FilterContext;
use crate::parts::proposal::Record;
use crate::scaling::ActionStatus;
use dipf_filters::{Estimate, Outputs, Particles, Seed, Warning};
use dipf_kernels::Convergence;

/// A log-likelihood below this stands for zero likelihood.
const IMPOSSIBLE: f64 = -1e29;

/// A model, and what is asked of it.
#[derive(Clone, Copy)]
pub(super) struct Setup<'a> {
    pub module: &'a FilterModule,
    pub particles: usize,
    pub outputs: Outputs,
}

/// Some series part of the way through.
pub(super) struct Running<'a> {
    pub setup: Setup<'a>,
    pub state: FilterState,
    pub context: FilterContext,
    /// The noise of the forecasts, if they are wanted.
    pub forecasting: Option<FilterContext>,
    /// One for each series, if it smooths.
    smoothings: Vec<Smoothing<'a>>,
    /// What runs in place of the particles, if anything does.
    pub exact: Option<Exact<'a>>,
}

impl<'a> Running<'a> {
    pub fn new(setup: Setup<'a>, seeds: Vec<Seed>) -> Self {
        let state = setup.module.start(seeds.len(), setup.particles);
        let compute = &setup.module.compute;
        let Outputs { actions, particles, smooth, .. } = setup.outputs;
        let forecasting = actions.then(|| FilterContext::new(compute, seeds.iter().map(|seed| seed.named("forecast"))));
        let by_kalman = setup.module.metadata.filters_by_kalman();
        let exact = by_kalman.then(|| Exact::new(setup.module, setup.outputs, setup.particles, &seeds));
        let smoothed = if smooth && !by_kalman { seeds.len() } else { 0 };
        let smoothings = (0..smoothed).map(|_| Smoothing::new(setup.module, setup.particles, particles)).collect();
        let mut context = FilterContext::new(compute, seeds);
        context.lineage = smooth.then(Vec::new);
        context.records = Some(Vec::new());
        Self { setup, state, context, forecasting, smoothings, exact }
    }

    /// Adds what a step's trackers have recorded.
    fn add_record(&self, rows: &[f64], weights: &[f64], estimate: &mut Estimate) {
        let metadata = &self.setup.module.metadata;
        let record = Record::mean(rows, weights, &metadata.scaling, metadata.numbers());
        let conduct = record.conduct();
        let findings = metadata.profile.as_ref().and_then(dipf_data::Profile::findings);
        if findings.is_some_and(|findings| !findings.has_seen(conduct.distance)) {
            estimate.warning.get_or_insert(Warning::UnseenInnovation);
        }
        estimate.attacker_covariance = self.setup.outputs.attacker_covariance.then_some(record.covariance);
        if self.setup.outputs.missed {
            estimate.missed = Some((conduct.coasted + conduct.stray).min(1.0));
            estimate.conduct = Some(Box::new(conduct));
        }
    }

    /// Turns the filter's `estimates` of each series into the smoother's.
    pub fn smooth(mut self, estimates: &mut [Vec<Estimate>]) {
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
    pub fn advance(&mut self, windows: &[Window]) -> Result<Vec<Option<Estimate>>> {
        let module = self.setup.module;
        let batch = module.batch(windows, &mut self.state);
        if let Some(exact) = &mut self.exact {
            return exact.advance(&batch);
        }
        // A resampler that averages leaves no ancestors to follow.
        let loses_ancestors = self.setup.outputs.smooth && module.kernel().is_none();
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
            estimate.particles = self.setup.outputs.particles.then(|| Particles::of(points, weights, &angles));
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
            if module.metadata.scaling.bins.is_some() {
                estimate.score = term.filter(|term| is_a_density && row.has_bins && term.is_finite());
            } else {
                estimate.log_likelihood = term.filter(|_| is_a_density);
            }
            if let Some(records) = records.get(i / batch.series) {
                let of_series = records.len() / batch.series;
                self.add_record(&records[i % batch.series * of_series..][..of_series], weights, &mut estimate);
            }
            estimates.push(Some(estimate));
        }
        Ok(estimates)
    }
}
