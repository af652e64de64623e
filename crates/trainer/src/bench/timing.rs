//! Times the trainer's own step on a fixed workload.

use super::cases::Case;
use crate::config::{Config, Stage};
use crate::data::BatchSampler;
use crate::error::{Result, ensure};
use crate::step::{loss_and_gradient, on_a_worker, optimiser_for};
use dipf_model::{Compute, SinkhornStats};
use serde::Serialize;
use std::time::Instant;

/// Two 64 × 64 networks, as the Python frameworks are measured with.
const CONFIG: &str = r#"
data = { system = "growth", attacker = "pf", validation = 0, test = 0 }
stages = [{ truncate = 0, learning_rate = 1e-3, schedule = "constant", losses = { rmse = 1 } }]

[model]
hidden = [64, 64]
skip = false
features = { anchor = "none", warp = false, history = false, frequencies = 0 }
proposal = { components = 1, covariance = "diagonal", action = false, memory = 0 }
likelihood = { kind = "gaussian", context = false }
"#;

/// The size of what is timed.
#[derive(Debug, Clone, Serialize)]
pub struct Workload {
    /// A resampler's `kind`.
    pub resampler: String,
    /// The components of a linear system to take in place of `growth`.
    pub dimension: Option<usize>,
    /// Particles per series.
    pub particles: usize,
    /// Series per step.
    pub series: usize,
    /// Their length. The gradient passes through all of it.
    pub steps: usize,
    /// Timed steps, after one to warm up.
    pub repeats: usize,
}

/// What was measured.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct Timing {
    /// The median over the timed steps.
    pub seconds_per_step: f64,
    /// The mean, where the resampler is `ot`.
    pub sinkhorn_iterations: Option<f64>,
    /// Transport problems that did not meet their marginals.
    pub capped_transports: usize,
    /// The device.
    pub device: String,
    /// The threads that shared the batch.
    pub threads: usize,
    /// What was timed.
    #[serde(flatten)]
    pub workload: Workload,
}

/// The median seconds of so many steps of `stage`, after one to warm up, and the work of transport in all of them.
pub(super) fn time_stage(
    case: &mut Case,
    stage: &Stage,
    repeats: usize,
    compute: &Compute,
) -> Result<(f64, SinkhornStats)> {
    let Case { config, splits, model } = case;
    let sampler = BatchSampler::new(config, &splits.training);
    let advice = "ask for fewer particles, series or steps";
    model.check_room(compute, stage.unroll(), stage.batch, sampler.longest_window(), "the benchmark", advice)?;
    let mut optimiser = optimiser_for(stage);
    let mut seconds = Vec::new();
    let mut stats = Vec::new();
    for number in 0..=repeats {
        let start = Instant::now();
        let mut gradient = loss_and_gradient(model, stage, &sampler.batch(stage, number), compute)?;
        let rate = stage.rate(number % stage.steps);
        ensure(gradient.apply(model, &mut *optimiser, stage, rate)?, "a step was not finite")?;
        if number > 0 {
            seconds.push(start.elapsed().as_secs_f64());
        }
        stats.push(gradient.transport);
    }
    seconds.sort_by(f64::total_cmp);
    Ok((seconds[seconds.len() / 2], stats.into_iter().sum()))
}

impl Workload {
    /// Runs it.
    ///
    /// # Errors
    /// If a size is out of range or exceeds the memory, or a step is not finite.
    pub fn time(self, compute: &Compute) -> Result<Timing> {
        let mut config =
            Config::from_toml("the benchmark", CONFIG)?.set(&format!("model.resampler.kind={}", self.resampler))?;
        config.data.series = self.series;
        config.data.steps = Some(self.steps);
        config.data.piece = self.steps;
        config.stages[0].batch = self.series;
        config.stages[0].particles = self.particles;
        config.stages[0].steps = self.repeats;
        config.check()?;
        if self.dimension.is_some() {
            config = config.set("data.attacker=kf")?;
        }
        let splits = Case::simulate(&config, self.dimension)?;
        let mut case = Case::on(config, splits)?;
        let stage = case.config.stages[0].clone();
        let (seconds_per_step, transport) = on_a_worker(|| time_stage(&mut case, &stage, self.repeats, compute))?;
        Ok(Timing {
            seconds_per_step,
            sinkhorn_iterations: (transport.met > 0).then(|| transport.iterations as f64 / transport.met as f64),
            capped_transports: transport.capped,
            device: compute.name().to_owned(),
            threads: rayon::current_num_threads(),
            workload: self,
        })
    }
}

impl std::fmt::Display for Timing {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Workload { resampler, dimension, particles, series, steps, .. } = &self.workload;
        write!(out, "{:.4} s per step: {resampler}, {series} series of {steps} steps, ", self.seconds_per_step)?;
        if let Some(dimension) = dimension {
            write!(out, "dimension {dimension}, ")?;
        }
        write!(out, "{particles} particles, {} threads, {}", self.threads, self.device)?;
        if let Some(iterations) = self.sinkhorn_iterations {
            let capped = self.capped_transports;
            write!(out, "\n{iterations:.1} Sinkhorn iterations on average; {capped} problems hit the cap")?;
        }
        Ok(())
    }
}
