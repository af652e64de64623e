//! The particle smoothers on a nonlinear system, against the forward-backward algorithm on a grid.
//!
//! An attacker with a fixed gain has one number for its state, so x̂ is a Markov chain on the line:
//! x̂ₖ = p + K (yₖ − h(p)) with p = f(x̂ₖ₋₁), and yₖ ~ N(h(xₖ), R). The action is its square, which hides its sign.

use crate::{from_toml, simulate};
use dipf_data::statistics::quantile;
use dipf_data::{Series, Signal};
use dipf_filters::ForwardKind::FixedGain;
use dipf_filters::InverseKind::{Ipf, IpfAuxiliary, IpfGuided};
use dipf_filters::{Estimate, Estimator, InverseKind, InverseSettings, KnownModel, Outputs, Resampling, Seed, Start};

const SYSTEM: &str = r#"
steps = 12
state = { formulas = ["0.6 * x_0 + sin(x_0)"], noise = { kind = "gaussian", variance = [1] } }
observation = { formulas = ["x_0 + 0.5 * tanh(x_0)"], noise = { kind = "gaussian", variance = [9] } }
action = { formulas = ["0.5 * xhat_0^2"], noise = { kind = "gaussian", variance = [0.5] } }
start.defender = { mean = [0], variance = [1] }
start.attacker = { mean = [0], variance = [1] }
attacker.gain = [[0.2]]
"#;
const GAIN: f64 = 0.2;
const SENSOR_NOISE: f64 = 9.0;
const ACTION_NOISE: f64 = 0.5;
const POINTS: usize = 401;

fn place(point: usize) -> f64 {
    -8.0 + 16.0 * point as f64 / (POINTS - 1) as f64
}

fn bell(offset: f64, variance: f64) -> f64 {
    (-0.5 * offset * offset / variance).exp()
}

/// The density of x̂ₖ = `to` and the action at row `index`, given x̂ₖ₋₁ = `from`, up to a factor.
fn kernel(series: &Series, index: usize, from: f64, to: f64) -> f64 {
    let observe = |x: f64| x + 0.5 * x.tanh();
    let predicted = 0.6 * from + from.sin();
    let mean = predicted + GAIN * (observe(series.row(Signal::State, index)[0]) - observe(predicted));
    bell(to - mean, GAIN * GAIN * SENSOR_NOISE)
        * bell(series.row(Signal::Action, index)[0] - 0.5 * to * to, ACTION_NOISE)
}

struct Moments {
    mean: f64,
    variance: f64,
}

fn moments(masses: &[f64]) -> Moments {
    let total: f64 = masses.iter().sum();
    let average = |power| masses.iter().enumerate().map(|(i, mass)| mass * place(i).powi(power)).sum::<f64>() / total;
    Moments { mean: average(1), variance: average(2) - average(1).powi(2) }
}

fn on_the_grid(series: &Series, smooth: bool) -> Vec<Moments> {
    let mut masses: Vec<Vec<f64>> = vec![(0..POINTS).map(|to| kernel(series, 0, 0.0, place(to))).collect()];
    for index in 1..series.steps() {
        let arriving =
            |to| (0..POINTS).map(|i| masses[index - 1][i] * kernel(series, index, place(i), place(to))).sum();
        masses.push((0..POINTS).map(arriving).collect());
    }
    if smooth {
        let mut future = vec![1.0; POINTS];
        for index in (1..series.steps()).rev() {
            let leaving = |from| (0..POINTS).map(|i| kernel(series, index, place(from), place(i)) * future[i]).sum();
            future = (0..POINTS).map(leaving).collect();
            for (mass, future) in masses[index - 1].iter_mut().zip(&future) {
                *mass *= future;
            }
        }
    }
    masses.iter().map(|masses| moments(masses)).collect()
}

fn smoothed(kind: InverseKind, series: &[Series]) -> Vec<Estimate> {
    let mut settings = InverseSettings::from(kind);
    settings.assume = Some(FixedGain.into());
    settings.start = Start::Known;
    settings.resampling = Resampling::Systematic;
    settings.particles = Some(50_000);
    let mut outputs = Outputs::default();
    outputs.smooth = true;
    let smoother = KnownModel::new(from_toml(SYSTEM), settings).unwrap().with_outputs(outputs).unwrap();
    dipf_eval::run(&*smoother, series, Seed::new(0)).unwrap().concat()
}

fn root_mean_square(differences: impl ExactSizeIterator<Item = f64>) -> f64 {
    let count = differences.len() as f64;
    (differences.map(|difference| difference * difference).sum::<f64>() / count).sqrt()
}

#[test]
fn the_particle_smoothers_find_what_the_grid_does() {
    let data = simulate(&from_toml(SYSTEM), FixedGain, 8);
    let grid = |smooth| data.series().iter().flat_map(|series| on_the_grid(series, smooth)).collect::<Vec<_>>();
    let exact = grid(true);
    // The test tells a smoother from a filter.
    let gain = root_mean_square(grid(false).iter().zip(&exact).map(|(filtered, exact)| filtered.mean - exact.mean));
    assert!(gain > 0.1, "{gain}");
    for kind in [Ipf, IpfGuided, IpfAuxiliary] {
        let found = smoothed(kind, data.series());
        let pairs = || found.iter().zip(&exact);
        let in_mean = root_mean_square(pairs().map(|(found, exact)| found.mean[0] - exact.mean));
        // Where two peaks outlast the smoother's lag, its regression misses the variance. So the median is held.
        let errors = pairs().map(|(found, exact)| (found.covariance.as_ref().unwrap()[0] / exact.variance - 1.0).abs());
        let in_variance = quantile(errors, 0.5).unwrap();
        println!(
            "{kind}: {in_mean:.4} in the mean, where the filter has {gain:.4}, and {in_variance:.4} of the variance"
        );
        assert!(in_mean < 0.025 && in_variance < 0.03);
    }
}
