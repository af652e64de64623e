//! Filters, forecasts and smooths by the Kalman filter of a model whose parts are both linear.

use super::module::FilterModule;
use super::widening::Widening;
use crate::batch::{Batch, BatchRow};
use crate::error::{ModelError, Result};
use crate::filter::Moments;
use crate::filter::kalman::{Coefficients, KalmanState, KalmanStep, leading};
use crate::scaling::{ActionStatus, Axis};
use dipf_filters::{Estimate, FilterError, KalmanSmoother, Outputs, Particles, Seed, Snapshot, Stream, angle, linalg};
use dipf_kernels::Belief;
use rand::RngExt;
use rand_distr::StandardNormal;

/// The filter's steps through a batch.
pub(super) struct KalmanRun {
    coefficients: Coefficients,
    steps: Vec<KalmanStep>,
    pub moments: Moments,
}

impl FilterModule {
    /// One for each of so many `series`, before the first step.
    pub(super) fn first_states(&self, series: usize) -> Vec<KalmanState> {
        let dimension = self.particle_filter().map_or(0, |filter| filter.scored);
        vec![KalmanState::first(dimension, self.metadata.scaling.action.len()); series]
    }

    /// Moves the `states` through the steps of `batch`.
    pub(super) fn run_kalman(&self, states: &mut [KalmanState], batch: &Batch) -> Result<KalmanRun> {
        let filter = self.particle_filter().ok_or_else(ModelError::nonlinear)?;
        let coefficients = Coefficients::of(&*filter.proposal, filter.scored, batch)?;
        let rows = batch.rows.len();
        let steps: Vec<_> = (0..rows).map(|row| coefficients.step(row, &mut states[row % batch.series])).collect();
        let n = self.metadata.scaling.estimate.len();
        let tensor = |value: &dyn Fn(&Belief, usize) -> f64| {
            let values = steps.iter().flat_map(|step| (0..n).map(|i| value(&step.filtered, i)));
            self.compute.precise(values.collect(), [rows, 1, n])
        };
        let moments = Moments {
            means: tensor(&|belief, i| belief.mean()[i]),
            variances: tensor(&|belief, i| belief.covariance()[i * (filter.scored + 1)].max(0.0)),
            of_kernel: None,
        };
        Ok(KalmanRun { coefficients, steps, moments })
    }
}

/// From scales to the data's units, where no axis is warped.
fn decoded(mut estimate: Estimate, axes: &[Axis], raw: &[f64]) -> Estimate {
    for (value, axis) in estimate.mean.iter_mut().zip(axes) {
        *value = angle::difference(axis.decode(*value, raw), 0.0, axis.is_angle);
    }
    for (k, entry) in estimate.covariance.iter_mut().flatten().enumerate() {
        *entry *= axes[k / axes.len()].scale * axes[k % axes.len()].scale;
    }
    estimate
}

/// So many draws from a Gaussian `estimate`. They come in mirrored pairs, and so have its mean.
fn drawn(estimate: &Estimate, axes: &[Axis], count: usize, stream: &mut Stream) -> Particles {
    let n = axes.len();
    let mut root = vec![0.0; n * n];
    linalg::cholesky(&mut root, estimate.covariance.as_deref().unwrap_or_default(), n);
    let mut points = Vec::with_capacity(count * n);
    for _ in 0..count / 2 {
        let noise: Vec<f64> = (0..n).map(|_| stream.sample(StandardNormal)).collect();
        for sign in [1.0, -1.0] {
            points.extend((0..n).map(|i| estimate.mean[i] + sign * linalg::row_dot(&root, i, &noise, 0, n)));
        }
    }
    if count % 2 == 1 {
        points.extend(&estimate.mean);
    }
    let angles: Vec<bool> = axes.iter().map(|axis| axis.is_angle).collect();
    Particles::of(&points, &vec![1.0 / count as f64; count], &angles)
}

/// What turns a smoothed step into an estimate.
struct Passed {
    state: Vec<f64>,
    widening: Option<Widening>,
}

/// What one series keeps besides its state.
struct Trace {
    stream: Stream,
    smoother: KalmanSmoother,
    passed: Vec<Passed>,
}

/// Some series part of the way through.
pub(super) struct Exact<'a> {
    module: &'a FilterModule,
    outputs: Outputs,
    particles: usize,
    states: Vec<KalmanState>,
    traces: Vec<Trace>,
}

impl<'a> Exact<'a> {
    pub fn new(module: &'a FilterModule, outputs: Outputs, particles: usize, seeds: &[Seed]) -> Self {
        let trace =
            |seed: &Seed| Trace { stream: seed.stream(), smoother: KalmanSmoother::default(), passed: Vec::new() };
        let traces = seeds.iter().map(trace).collect();
        Self { module, outputs, particles, states: module.first_states(seeds.len()), traces }
    }

    /// That of the first series.
    pub fn belief(&self) -> &Belief {
        &self.states[0].belief
    }

    /// The first series alone.
    pub fn save(&self, snapshot: &mut Snapshot) {
        self.states[0].save(snapshot);
        snapshot.put_stream("drawing", &self.traces[0].stream);
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> std::result::Result<(), FilterError> {
        self.traces[0].stream = snapshot.stream("drawing")?;
        self.states[0].restore(snapshot)
    }

    /// The estimate of each row, step by step; `None` for padding.
    pub fn advance(&mut self, batch: &Batch) -> Result<Vec<Option<Estimate>>> {
        let run = self.module.run_kalman(&mut self.states, batch)?;
        let widening = Widening::of(self.module, || run.moments.clone(), batch)?;
        let n = self.module.metadata.scaling.estimate.len();
        let estimate = |(i, row): (usize, &BatchRow)| {
            let widening = widening.as_ref().map(|all| all.of_row(i, n));
            (!row.is_padding).then(|| self.estimate(&run, i, row, widening))
        };
        Ok(batch.rows.iter().enumerate().map(estimate).collect())
    }

    fn estimate(&mut self, run: &KalmanRun, i: usize, row: &BatchRow, widening: Option<Widening>) -> Estimate {
        let scaling = &self.module.metadata.scaling;
        let step = &run.steps[i];
        let series = i % self.traces.len();
        let passed = Passed { state: row.state().to_vec(), widening };
        let mut estimate = self.finished(leading(&step.filtered, scaling.estimate.len()), &passed, series);
        if self.outputs.actions {
            let mut raw = Vec::new();
            scaling.gather(row.series, row.index, row.step, &mut raw);
            let forecast = decoded(run.coefficients.forecast(i, &step.predicted), &scaling.action, &raw);
            estimate.forecast = self.module.laid_out(forecast, &[]);
        }
        if self.outputs.smooth {
            let whole = |belief: &Belief| leading(belief, belief.mean().len());
            let mut predicted = step.predicted.clone();
            predicted.inflate(step.inflation);
            let trace = &mut self.traces[series];
            trace.smoother.push(&whole(&predicted), run.coefficients.cross(i, &step.earlier), &whole(&step.filtered));
            trace.passed.push(passed);
        }
        if let ActionStatus::Missing(warning) = row.status {
            estimate.warning = warning;
        }
        let is_impossible = estimate.warning == Some(dipf_filters::Warning::ImpossibleMeasurement);
        let term = if row.has_action() { step.log_likelihood + row.log_jacobian } else { 0.0 };
        estimate.log_likelihood = (!is_impossible).then_some(term);
        estimate.ess = Some(self.particles as f64);
        estimate
    }

    /// The `scaled` x̂ in the data's units, with its band and any particles.
    fn finished(&mut self, scaled: Estimate, passed: &Passed, series: usize) -> Estimate {
        let axes = &self.module.metadata.scaling.estimate;
        let mut estimate = decoded(scaled, axes, &passed.state);
        if let Some(widening) = &passed.widening {
            widening.apply(0, axes, &mut estimate);
        }
        if self.outputs.particles {
            estimate.particles = Some(drawn(&estimate, axes, self.particles, &mut self.traces[series].stream));
        }
        estimate
    }

    /// Turns the filter's `estimates` of one `series` into the smoother's.
    pub fn smooth(&mut self, series: usize, estimates: &mut [Estimate]) {
        let trace = &mut self.traces[series];
        let smoothed = std::mem::take(&mut trace.smoother).smooth(self.module.metadata.scaling.estimate.len());
        for ((estimate, scaled), passed) in estimates.iter_mut().zip(smoothed).zip(std::mem::take(&mut trace.passed)) {
            let Estimate { mean, covariance, particles, .. } = self.finished(scaled, &passed, series);
            (estimate.mean, estimate.covariance, estimate.particles) = (mean, covariance, particles);
        }
    }
}
