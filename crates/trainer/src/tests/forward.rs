//! The `known` proposal on a linear model, where the Kalman filter has the likelihood and so its gradient.

use crate::bench::cases::Case;
use crate::config::Config;
use dipf_data::Signal;
use dipf_model::Compute;

const SYSTEM: &str = "steps = 6
parameters = { memory = 0.8 }
state = { formulas = ['memory * x_0'], noise = { kind = 'gaussian', variance = [0.5] } }
observation = { formulas = ['x_0'], noise = { kind = 'gaussian', variance = [1e-12] } }
action = { formulas = ['xhat_0'], noise = { kind = 'gaussian', variance = [1] } }
start = { defender = { mean = [1], variance = [2] } }";
const START: f64 = 0.5;
const SERIES: usize = 20;
const REPEATS: u64 = 24;

/// The Kalman filter's negative log-likelihood, per step.
fn exact_loss(case: &Case, memory: f64) -> f64 {
    let mut total = 0.0;
    for series in case.splits.training.series() {
        let [mut mean, mut variance] = [1.0, 2.0];
        for action in series.values(Signal::Action) {
            mean *= memory;
            variance = memory * memory * variance + 0.5;
            let spread = variance + 1.0;
            total += 0.5 * ((action - mean).powi(2) / spread + (std::f64::consts::TAU * spread).ln());
            mean += variance / spread * (action - mean);
            variance /= spread;
        }
    }
    total / (6 * SERIES) as f64
}

/// Over many runs on the same series: the error of the mean loss, and the mean gradient over the exact one.
fn against_kalman(resampler: &str, widen: f64) -> [f64; 2] {
    let folder = tempfile::tempdir().unwrap();
    let system = folder.path().join("linear.toml");
    std::fs::write(&system, SYSTEM).unwrap();
    let text = format!(
        "data = {{ system = {system:?}, attacker = 'ekf', series = {SERIES}, validation = 0, test = 0, hide_state = true }}
        model = {{ proposal = {{ kind = 'known', widen = {widen} }}, likelihood = 'known', resampler = '{resampler}', learn = {{ memory = {START} }} }}
        stages = [{{ batch = {SERIES}, particles = 128, truncate = 0, losses = {{ elbo = 1 }} }}]"
    );
    let mut case = Case::of(Config::from_toml("test", &text).unwrap()).unwrap();
    let [mut loss, mut gradient] = [0.0; 2];
    for seed in 0..REPEATS {
        case.config.seed = seed;
        let found = case.differentiate(&case.model, &Compute::cpu()).unwrap();
        loss += found.loss / REPEATS as f64;
        gradient += found.gradient.iter().map(|&slope| f64::from(slope)).sum::<f64>() / REPEATS as f64;
    }
    // The parameter is learned by its logarithm.
    let slope = (exact_loss(&case, START * 1.0001) - exact_loss(&case, START / 1.0001)) / 2e-4;
    [loss - exact_loss(&case, START), gradient / slope]
}

#[track_caller]
fn has_the_exact_gradient(resampler: &str) {
    for widen in [1.0, 1.5] {
        let [error, ratio] = against_kalman(resampler, widen);
        assert!(error.abs() < 0.015 && (ratio - 1.0).abs() < 0.06, "{widen}: {error}, {ratio}");
    }
}

#[test]
fn the_marginal_filter_has_the_kalman_filters_likelihood_and_gradient() {
    has_the_exact_gradient("marginal");
}

#[test]
fn so_has_the_stop_gradient() {
    has_the_exact_gradient("stop-gradient");
}

#[test]
fn so_has_diffusion() {
    has_the_exact_gradient("diffusion");
}

#[test]
fn systematic_resampling_has_the_likelihood_but_not_the_gradient() {
    let [error, ratio] = against_kalman("systematic", 1.0);
    assert!(error.abs() < 0.015 && (ratio - 1.0).abs() > 0.12, "{error}, {ratio}");
}

#[test]
fn the_marginal_filter_has_the_likelihood_of_the_plain_one_with_a_guided_mixture() {
    let loss = |resampler: &str| {
        let settings = [
            "model.proposal={ components = 2, action = true, memory = 0 }",
            "stages=[{ batch = 30, particles = 200, losses = { elbo = 1, rmse = 1e-9 } }]",
            &format!("model.resampler.kind={resampler}"),
        ];
        let mut case = Case::new(&settings).unwrap();
        // Untrained, the proposal is the transition, and the ratio of the two would go untested.
        let moved: Vec<f32> =
            (0..).zip(case.model.weights()).map(|(i, weight)| weight + 0.08 * (i as f32).sin()).collect();
        case.model.set_weights(&moved, &[]);
        case.differentiate(&case.model, &Compute::cpu()).unwrap().loss
    };
    let [marginal, plain] = ["marginal", "systematic"].map(loss);
    assert!((marginal - plain).abs() < 0.02, "{marginal} against {plain}");
}
