//! Noises whose numbers are formulas of the state, the inputs and the step.

use crate::{case, case_data, forward, from_toml, gap, inverse, observe, simulate};
use dipf_data::{Signal, Simulator};
use dipf_filters::ForwardKind::{Ckf, Ekf, Kf, Pf, Ukf, Upf};
use dipf_filters::InverseKind::{Ikf, Ipf, IpfGuided};
use dipf_filters::{ForwardFilter, ForwardKind, ForwardSettings, InverseSettings, Seed, Start, System};
use nalgebra::{Matrix2, Vector2};
use std::sync::Arc;

/// A scalar system, in which each noise is given by what stands between its braces.
fn scalar(formulas: [&str; 2], [process, sensor, action]: [&str; 3]) -> Arc<dyn System> {
    let [f, h] = formulas;
    from_toml(&format!(
        "linear = true
        state = {{ formulas = ['{f}'], noise = {{ {process} }} }}
        observation = {{ formulas = ['{h}'], noise = {{ {sensor} }} }}
        action = {{ formulas = ['x_0'], noise = {{ {action} }} }}
        start.defender = {{ mean = [0], variance = [1] }}"
    ))
}

const UNIT: &str = "kind = 'gaussian', variance = [1]";

fn many(kind: ForwardKind) -> ForwardSettings {
    let mut settings = ForwardSettings::from(kind);
    settings.particles = Some(50_000);
    settings
}

/// The mean of x under this unnormalised density, by quadrature.
fn mean_of(density: impl Fn(f64) -> f64) -> f64 {
    let grid = (-12_000..12_000).map(|i| f64::from(i) * 1e-3);
    grid.clone().map(|x| x * density(x)).sum::<f64>() / grid.map(&density).sum::<f64>()
}

#[test]
fn process_noise_follows_the_time_step() {
    let data = case_data("noise-follows-dt");
    let series = &data.series()[0];
    for kind in [Kf, Ukf, Ckf] {
        let mut mean = Vector2::zeros();
        let mut covariance = Matrix2::identity() * 10.0;
        for (i, estimate) in forward(&from_toml(&case("noise-follows-dt")), kind, &data).iter().enumerate() {
            let dt = series.row(Signal::Input, i)[0];
            let transition = Matrix2::new(1.0, dt, 0.0, 1.0);
            mean = transition * mean;
            covariance = transition * covariance * transition.transpose() + Matrix2::identity() * 0.01 * dt;
            let gain = covariance.column(0) / (covariance[0] + 1.0);
            mean += gain * (series.row(Signal::Observation, i)[0] - mean[0]);
            covariance -= gain * covariance.row(0).into_owned();
            assert!((Vector2::from_row_slice(&estimate.mean) - mean).amax() < 1e-9, "{kind}");
            assert!(
                (Matrix2::from_row_slice(estimate.covariance.as_ref().unwrap()) - covariance).amax() < 1e-9,
                "{kind}"
            );
        }
    }
}

#[test]
fn particle_filters_learn_a_volatility_from_the_size_of_the_noise() {
    let system = scalar(["0", "0"], [UNIT, "kind = 'gaussian', variance = ['exp(x_0)']", UNIT]);
    let exact = mean_of(|x| (-0.5 * (x * x + x + 9.0 * (-x).exp())).exp());
    for kind in [Pf, Upf] {
        assert!((observe(&system, many(kind), &[&[3.0]])[0].mean[0] - exact).abs() < 0.02, "{kind}");
    }
}

#[test]
fn the_numbers_of_a_noise_that_is_not_gaussian_may_vary() {
    let system = scalar(["0", "0"], [UNIT, "kind = 'student-t', dof = ['3 + k'], scale = ['exp(x_0)']", UNIT]);
    let exact = mean_of(|x| (-0.5 * x * x - x).exp() * (1.0 + 9.0 * (-2.0 * x).exp() / 4.0).powf(-2.5));
    assert!((observe(&system, many(Pf), &[&[3.0]])[0].mean[0] - exact).abs() < 0.02);
}

#[test]
fn process_noise_is_that_of_each_particles_own_state() {
    let system = scalar(["0", "x_0"], ["kind = 'gaussian', variance = ['x_0^4']", UNIT, UNIT]);
    let variance = observe(&system, many(Pf), &[&[f64::NAN]])[0].covariance.as_ref().unwrap()[0];
    assert!((variance - 3.0).abs() < 0.3, "{variance}");
}

#[test]
fn the_simulator_draws_from_the_noise_of_each_step() {
    let system = scalar(["0", "0"], [UNIT, "kind = 'uniform', low = ['x_0 + k'], high = ['x_0 + k + 0.01']", UNIT]);
    let data = simulate(&system, Ekf, 1);
    let series = &data.series()[0];
    for i in 0..series.steps() {
        let rest = series.row(Signal::Observation, i)[0] - series.row(Signal::State, i)[0] - (i + 1) as f64;
        assert!((0.0..0.01).contains(&rest));
    }
}

#[test]
fn the_ipf_approaches_the_ikf_when_all_three_noises_vary() {
    let noise = "kind = 'gaussian', variance = ['1.1 + sin(k)']";
    let system = scalar(["0.9 * x_0", "x_0"], [noise; 3]);
    let data = simulate(&system, Kf, 1);
    let [exact, plain, guided] = [Ikf, Ipf, IpfGuided].map(|kind| {
        let mut settings = InverseSettings::from(kind);
        settings.start = Start::Known;
        settings.particles = Some(10_000);
        inverse(&system, settings, &data)
    });
    assert!(gap(&plain, &exact) < 0.06 && gap(&guided, &exact) < 0.06);
}

#[test]
fn a_variance_that_turns_negative_is_an_error_that_names_its_key() {
    let system = scalar(["x_0", "x_0"], [UNIT, "kind = 'gaussian', variance = ['1.5 - k']", UNIT]);
    for kind in [Kf, Ukf, Pf] {
        let mut filter = ForwardFilter::new(&*system, kind.into(), Seed::new(0)).unwrap();
        filter.step(&[0.0], &[]).unwrap();
        assert!(
            filter.step(&[0.0], &[]).unwrap_err().to_string().contains("own.toml, key observation.noise"),
            "{kind}"
        );
    }
    let error = Simulator::new(system, Kf.into()).unwrap().series("", Seed::new(0)).unwrap_err().to_string();
    assert!(error.contains("step 2") && error.contains("observation.noise"), "{error}");
}
