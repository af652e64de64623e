//! Tests of the training step, across all the parts that can be combined.

mod devices;
mod gradients;
mod padding;

use crate::config::Config;
use crate::data::{BatchSampler, Splits};
use crate::error::Result;
use crate::step::{BatchGradient, loss_and_gradient, optimiser_for};
use dipf_filters::Seed;
use dipf_model::{Compute, Model};

const PROPOSALS: [&str; 11] = [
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
const LIKELIHOODS: [&str; 8] = [
    "{ kind = 'gaussian' }",
    "{ kind = 'student-t', constant_scale = true }",
    "{ kind = 'flow' }",
    "{ kind = 'known' }",
    "{ kind = 'score' }",
    "{ kind = 'similarity' }",
    "{ kind = 'mixture' }",
    "{ kind = 'linear' }",
];
const RESAMPLERS: [&str; 6] = [
    "{ kind = 'ot' }",
    "{ kind = 'soft' }",
    "{ kind = 'transformer' }",
    "{ kind = 'systematic' }",
    "{ kind = 'stop-gradient' }",
    "{ kind = 'kernel' }",
];

/// A small model and its data: `bearing`, which has two states, inputs and an angle.
struct Case {
    config: Config,
    splits: Splits,
    model: Model,
}

impl Case {
    fn new(settings: &[&str]) -> Result<Self> {
        let base = "data = { system = 'bearing', attacker = 'ekf', series = 30, validation = 0, test = 0, steps = 4 }
            model = { hidden = [8], features = { embedding = 2 }, proposal = { components = 1 } }
            stages = [{ batch = 3, particles = 6, truncate = 0, losses = { rmse = 1, state_nll = 0.1 } }]";
        let config =
            settings.iter().try_fold(Config::from_toml("test", base)?, |config, setting| config.set(setting))?;
        config.check()?;
        let splits = Splits::new(&config)?;
        let model = Model::new(config.model.clone(), splits.origin.clone(), &splits.training, Seed::new(0))?;
        Ok(Self { config, splits, model })
    }

    fn differentiate(&self, model: &Model, compute: &Compute) -> BatchGradient {
        let stage = &self.config.stages[0];
        let batch = BatchSampler::new(&self.config, &self.splits.training).batch(stage, 0);
        loss_and_gradient(model, stage, &batch, compute).unwrap()
    }

    /// The model after one step, which must be finite.
    fn stepped(&self, compute: &Compute) -> Model {
        let mut model = self.model.clone();
        let stage = &self.config.stages[0];
        let mut found = self.differentiate(&model, compute);
        assert!(found.apply(&mut model, &mut *optimiser_for(stage), stage, 1e-3).unwrap(), "{:?}", self.config);
        model
    }
}

/// One list of settings for each part and each loss, beside the first choice of the others.
fn each_part() -> Vec<Vec<String>> {
    let sets =
        |key: &str, values: &[&str]| values.iter().map(|value| vec![format!("{key}={value}")]).collect::<Vec<_>>();
    let others: [&[&str]; 12] = [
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
        &["data.hide_state=true"],
        &["model.likelihood.kind=known", "model.learn.action_noise=0.02", "stages.0.losses={ elbo = 1 }"],
        &["model.proposal.components=3", "stages=[{ kind = 'individual', batch = 3 }]"],
        &["model.proposal.kind=joint", "stages=[{ kind = 'individual', batch = 3 }]"],
        &["model.resampler.kind=transformer", "stages=[{ kind = 'resampler', particles = 6 }]"],
    ];
    let others = others.map(|settings| settings.iter().map(|&setting| setting.to_owned()).collect()).into();
    [
        sets("model.proposal", &PROPOSALS),
        sets("model.likelihood", &LIKELIHOODS),
        sets("model.resampler", &RESAMPLERS[1..]),
        others,
    ]
    .concat()
}

/// The case with these settings, and optimal transport run to convergence.
fn converged(settings: &[String], tolerance: f64, iterations: usize) -> Case {
    let tight = format!("model.resampler={{ tolerance = {tolerance:e}, max_iterations = {iterations} }}");
    Case::new(&[&tight].into_iter().chain(settings).map(String::as_str).collect::<Vec<_>>()).unwrap()
}

#[test]
fn every_allowed_combination_takes_a_finite_step_and_the_others_are_refused() {
    let mut taken = 0;
    let mut refused = 0;
    for (proposal, likelihood) in
        PROPOSALS.iter().flat_map(|proposal| LIKELIHOODS.map(|likelihood| (proposal, likelihood)))
    {
        for (resampler, loss) in
            RESAMPLERS.iter().flat_map(|one| ["rmse", "state_nll", "elbo", "individual"].map(|loss| (one, loss)))
        {
            let parts = format!(
                "model={{ hidden = [8], proposal = {proposal}, likelihood = {likelihood}, resampler = {resampler} }}"
            );
            let losses = format!(
                "stages.0.losses={{ rmse = 0.1, {} }}",
                if loss == "rmse" { "".into() } else { format!("{loss} = 1") }
            );
            let is_score = likelihood.contains("score") || likelihood.contains("similarity");
            if loss == "elbo" && is_score || loss == "individual" && proposal.contains("forward") {
                assert!(Case::new(&[&parts, &losses]).is_err());
                refused += 1;
            } else {
                Case::new(&[&parts, &losses]).unwrap().stepped(&Compute::cpu());
                taken += 1;
            }
        }
    }
    assert_eq!((taken, refused), (1932, 180));
}

#[test]
fn a_frozen_part_stays_as_it_is_under_every_optimiser() {
    for optimiser in ["adam", "adamw", "rmsprop"] {
        let stage = |freeze: &str| {
            format!(
                "stages=[{{ kind = 'individual', optimiser = '{optimiser}', weight_decay = 0.1, freeze = [{freeze}] }}]"
            )
        };
        let moved = |freeze: &str| -> Vec<bool> {
            let case = Case::new(&[&stage(freeze)]).unwrap();
            case.stepped(&Compute::cpu())
                .weights()
                .iter()
                .zip(case.model.weights())
                .map(|(new, old)| new != old)
                .collect()
        };
        let proposal = moved("'likelihood'");
        let likelihood = moved("'proposal'");
        assert!(proposal.contains(&true) && likelihood.contains(&true));
        assert!(proposal.iter().zip(&likelihood).all(|(one, other)| !(one & other)));
    }
}

#[test]
fn a_step_that_is_not_finite_leaves_the_weights_alone() {
    let case = Case::new(&[]).unwrap();
    let mut model = case.model.clone();
    let stage = &case.config.stages[0];
    let mut found = case.differentiate(&model, &Compute::cpu());
    found.gradient[3] = f32::NAN;
    assert!(!found.apply(&mut model, &mut *optimiser_for(stage), stage, 1e-3).unwrap());
    assert_eq!(model.weights(), case.model.weights());
}
