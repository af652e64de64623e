//! Times the trainer's own step on a fixed workload.

use crate::config::Config;
use crate::data::{BatchSampler, Inputs, Splits};
use crate::error::{Result, ensure};
use crate::step::{loss_and_gradient, optimiser_for};
use dipf_data::Simulator;
use dipf_filters::{ForwardKind, Seed, limits};
use dipf_model::{Compute, Model};
use dipf_systems::SystemSource;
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

/// x moves by Fᵢⱼ = 0.42^(|i − j| + 1), as in Corenflos et al., arXiv 2102.07850. All of x is observed, and all of x̂ acted on.
fn linear_system(dimension: usize) -> Result<SystemSource> {
    limits::check("the dimension", dimension, limits::DIMENSION)?;
    let matrix = |entry: fn(usize) -> f64| -> Vec<Vec<f64>> {
        (0..dimension).map(|i| (0..dimension).map(|j| entry(i.abs_diff(j))).collect()).collect()
    };
    let transition = matrix(|gap| 0.42_f64.powi(gap as i32 + 1));
    let identity = matrix(|gap| f64::from(gap == 0));
    let zeros = vec![0.0; dimension];
    let ones = vec![1.0; dimension];
    let action_noise = vec![0.05; dimension];
    let text = format!(
        "state = {{ matrix = {transition:?}, noise = {{ kind = 'gaussian', variance = {ones:?} }} }}
        observation = {{ matrix = {identity:?}, noise = {{ kind = 'gaussian', variance = {ones:?} }} }}
        action = {{ matrix = {identity:?}, noise = {{ kind = 'gaussian', variance = {action_noise:?} }} }}
        start.defender = {{ mean = {zeros:?}, variance = {ones:?} }}"
    );
    Ok(SystemSource::from_toml("the benchmark's system", &text)?)
}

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
        let mut splits = Splits::new(&config, &Inputs::default(), None, &())?;
        if let Some(dimension) = self.dimension {
            let source = linear_system(dimension)?;
            let simulator = Simulator::new(source.build()?, ForwardKind::Kf.into())?.with_steps(self.steps)?;
            simulator.check_memory(self.series)?;
            splits.training = simulator.dataset("", self.series, Seed::new(0))?;
            splits.origin.system = Some(source);
        }
        let stage = &config.stages[0];
        let mut model = Model::new(config.model.clone(), splits.origin, &splits.training, Seed::new(0))?;
        let advice = "ask for fewer particles, series or steps";
        model.check_room(compute, stage.unroll(), self.series, self.steps, "the benchmark", advice)?;

        let sampler = BatchSampler::new(&config, &splits.training);
        let mut optimiser = optimiser_for(stage);
        let mut seconds = Vec::new();
        let mut stats = Vec::new();
        for number in 0..=self.repeats {
            let start = Instant::now();
            let mut gradient = loss_and_gradient(&model, stage, &sampler.batch(stage, number), compute)?;
            ensure(gradient.apply(&mut model, &mut *optimiser, stage, stage.rate(number))?, "a step was not finite")?;
            if number > 0 {
                seconds.push(start.elapsed().as_secs_f64());
            }
            stats.push(gradient.transport);
        }
        seconds.sort_by(f64::total_cmp);
        let transport: dipf_model::SinkhornStats = stats.into_iter().sum();
        Ok(Timing {
            seconds_per_step: seconds[seconds.len() / 2],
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_system_of_eight_dimensions_is_the_one_that_the_peers_get() {
        let shipped = SystemSource::open(concat!(env!("CARGO_MANIFEST_DIR"), "/../../configs/systems/linear-8.toml"));
        let actions = |source: SystemSource| {
            let simulator = Simulator::new(source.build().unwrap(), ForwardKind::Kf.into()).unwrap();
            let data = simulator.with_steps(50).unwrap().dataset("", 1, Seed::new(0)).unwrap();
            data.series()[0].values(dipf_data::Signal::Action).to_vec()
        };
        let generated = actions(linear_system(8).unwrap());
        let shipped = actions(shipped.unwrap());
        assert_eq!(generated.len(), 50 * 8);
        assert!(generated.iter().zip(shipped).all(|(generated, shipped)| (generated - shipped).abs() < 1e-4));
    }
}
