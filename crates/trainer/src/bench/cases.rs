//! A small training step for each part and each loss.

use super::linear_system::linear_system;
use crate::config::{Config, Stage};
use crate::data::{BatchSampler, Inputs, Splits};
use crate::error::Result;
use crate::step::{BatchGradient, loss_and_gradient};
use dipf_filters::Seed;
use dipf_model::{Compute, Model};
use dipf_systems::AnySystem;

pub const PROPOSALS: [&str; 12] = [
    "{ kind = 'known' }",
    "{ components = 1, covariance = 'fixed', action = false, memory = 0 }",
    "{ components = 1, covariance = 'diagonal', action = false, memory = 0 }",
    "{ components = 1, covariance = 'full', action = true, memory = 3 }",
    "{ kind = 'joint' }",
    "{ kind = 'flow', action = false }",
    "{ kind = 'flow', action = true }",
    "{ kind = 'forward-filter' }",
    "{ components = 3 }",
    "{ kind = 'linear', memory = 1 }",
    "{ components = 1, parent = false, memory = 0 }",
    "{ components = 1, covariance = 'constant' }",
];
pub const LIKELIHOODS: [&str; 8] = [
    "{ kind = 'gaussian' }",
    "{ kind = 'student-t', constant_scale = true }",
    "{ kind = 'flow' }",
    "{ kind = 'known' }",
    "{ kind = 'score' }",
    "{ kind = 'similarity' }",
    "{ kind = 'mixture' }",
    "{ kind = 'linear' }",
];
pub const RESAMPLERS: [&str; 7] = [
    "{ kind = 'ot' }",
    "{ kind = 'soft' }",
    "{ kind = 'transformer' }",
    "{ kind = 'systematic' }",
    "{ kind = 'stop-gradient' }",
    "{ kind = 'kernel' }",
    "{ kind = 'diffusion', steps = 4 }",
];

/// A small model and its data: `bearing`, which has two states, inputs and an angle.
pub struct Case {
    pub config: Config,
    pub splits: Splits,
    pub model: Model,
}

impl Case {
    pub fn new(settings: &[&str]) -> Result<Self> {
        Self::of(Self::config(settings.iter().copied())?)
    }

    pub fn config<'a>(mut settings: impl Iterator<Item = &'a str>) -> Result<Config> {
        let base = "data = { system = 'bearing', attacker = 'ekf', series = 30, validation = 0, test = 0, steps = 4 }
            model = { hidden = [8], features = { embedding = 2 }, proposal = { components = 1 } }
            stages = [{ batch = 3, particles = 6, truncate = 0, losses = { rmse = 1, state_nll = 0.1 } }]";
        settings.try_fold(Config::from_toml("test", base)?, |config, setting| config.set(setting))
    }

    pub fn of(config: Config) -> Result<Self> {
        config.check()?;
        let splits = Self::simulate(&config, None)?;
        Self::on(config, splits)
    }

    /// The config's data, or as much from a linear system of this `dimension`.
    pub fn simulate(config: &Config, dimension: Option<usize>) -> Result<Splits> {
        let system = dimension.map(linear_system).transpose()?.map(AnySystem::Described);
        Splits::new(config, &Inputs { system, ..Inputs::default() }, None, &())
    }

    pub fn on(config: Config, splits: Splits) -> Result<Self> {
        let model = Model::new(config.model.clone(), splits.origin.clone(), &splits.training, Seed::new(0))?;
        Ok(Self { config, splits, model })
    }

    /// With optimal transport run to convergence.
    pub fn converged(settings: &[String], tolerance: f64, iterations: usize) -> Result<Self> {
        let tight = format!("model.resampler={{ tolerance = {tolerance:e}, max_iterations = {iterations} }}");
        Self::new(&[&tight].into_iter().chain(settings).map(String::as_str).collect::<Vec<_>>())
    }

    #[cfg(test)]
    pub fn differentiate(&self, model: &Model, compute: &Compute) -> Result<BatchGradient> {
        self.differentiate_stage(&self.config.stages[0], model, compute)
    }

    pub fn differentiate_stage(&self, stage: &Stage, model: &Model, compute: &Compute) -> Result<BatchGradient> {
        let batch = BatchSampler::new(&self.config, &self.splits.training).batch(stage, 0);
        loss_and_gradient(model, stage, &batch, compute)
    }
}

/// One list of settings for each part and each loss, beside the first choice of the others.
pub fn each_part() -> Vec<Vec<String>> {
    let sets =
        |key: &str, values: &[&str]| values.iter().map(|value| vec![format!("{key}={value}")]).collect::<Vec<_>>();
    let others: [&[&str]; 16] = [
        &["model.kind=gru"],
        &["model.summary=3", "model.features.wrap=true"],
        &["model.proposal.kind=linear", "model.likelihood.kind=linear", "model.features.warp=false"],
        &[
            "model.proposal={ kind = 'linear', memory = 1 }",
            "model.likelihood.kind=linear",
            "stages=[{ kind = 'individual', batch = 3, losses = { kalman = 1, individual = 0.1 } }]",
        ],
        &["model.resampler.kind=kernel", "data.steps=1", "stages.0.losses={ kernel_nll = 1, state_nll = 1 }"],
        &["model.calibrate=true", "stages=[{ kind = 'calibration', batch = 3, particles = 6 }]"],
        &["model.ess_threshold=0.9"],
        &["model.proposal.kind=known", "model.resampler.kind=soft", "model.learn.process_noise=0.02"],
        &["model.resampler.kind=marginal", "model.proposal.memory=0"],
        &["data.hide_state=true"],
        &["model.proposal={ kind = 'tracker', departures = false }", "model.learn.process_noise=0.02"],
        &[
            "model.proposal={ kind = 'tracker', tuning = true, memory = 2 }",
            "stages.0.losses={ elbo = 1, state_nll = 1 }",
        ],
        &["model.likelihood.kind=known", "model.learn.action_noise=0.02", "stages.0.losses={ elbo = 1 }"],
        &["model.proposal.components=3", "stages=[{ kind = 'individual', batch = 3 }]"],
        &["model.proposal.kind=joint", "stages=[{ kind = 'individual', batch = 3 }]"],
        &["model.resampler.kind=transformer", "stages=[{ kind = 'resampler', particles = 6 }]"],
    ];
    let others = others.map(|settings| settings.iter().map(|&setting| setting.to_owned()).collect()).into();
    [
        sets("model.proposal", &PROPOSALS[1..]),
        sets("model.likelihood", &LIKELIHOODS),
        sets("model.resampler", &RESAMPLERS[1..]),
        others,
    ]
    .concat()
}

/// A case that is too large for one workgroup, or for one launch.
pub struct LargeCase {
    /// That of a linear system, in place of `bearing`.
    pub dimension: Option<usize>,
    pub settings: &'static [&'static str],
}

/// Between them they reach the paths of the GPU's kernels that six particles do not.
pub const LARGE_CASES: [LargeCase; 6] = [
    // More particles than a workgroup has units: transport in slices and over several launches, and a scan in stretches.
    LargeCase { dimension: None, settings: &["model.resampler.epsilon=0.5", "stages.0.particles=1100"] },
    // Particles so wide that a tile holds only some, and the loops over them are not unrolled.
    LargeCase {
        dimension: Some(12),
        settings: &["model.proposal.covariance=diagonal", "model.resampler.epsilon=0.5", "stages.0.particles=300"],
    },
    // More workgroups than one row of a grid holds.
    LargeCase {
        dimension: None,
        settings: &["model.hidden=[64]", "model.resampler.kind=soft", "stages.0.particles=33000"],
    },
    // A covariance with more entries than units, and more measurements than one launch takes in.
    LargeCase {
        dimension: Some(17),
        settings: &[
            "model.proposal={ kind = 'linear' }",
            "model.likelihood.kind=linear",
            "model.summary=40",
            "stages=[{ kind = 'individual', batch = 3, losses = { kalman = 1, individual = 0.1 } }]",
        ],
    },
    // Tapes that are too long for one launch.
    LargeCase {
        dimension: Some(12),
        settings: &[
            "model.proposal={ kind = 'linear' }",
            "model.likelihood.kind=linear",
            "model.resampler.kind=soft",
            "stages.0.particles=100",
        ],
    },
    LargeCase {
        dimension: None,
        settings: &["model.proposal={ kind = 'tracker' }", "model.resampler.kind=soft", "stages.0.particles=300"],
    },
];

impl LargeCase {
    pub fn build(&self) -> Result<Case> {
        let shared = ["data.steps=2", "stages.0.batch=2", "model.resampler={ tolerance = 1e-4, max_iterations = 300 }"];
        let config = Case::config(shared.into_iter().chain(self.settings.iter().copied()))?;
        let splits = Case::simulate(&config, self.dimension)?;
        Case::on(config, splits)
    }
}

impl std::fmt::Display for LargeCase {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(out, "{}", self.settings.join(" "))?;
        self.dimension.map_or(Ok(()), |dimension| write!(out, ", in {dimension} dimensions"))
    }
}
