//! Attackers with a model of their own, a fixed gain, or several modes.

use crate::{forward, from_toml, gap, inverse, numbers, observe, simulate, system};
use dipf_data::Signal;
use dipf_eval::scores_of;
use dipf_filters::ForwardKind::{Ekf, FixedGain, Imm, Kf, Pf, Ukf};
use dipf_filters::InverseKind::{Iekf, Ikf, Ipf, IpfGuided, IpfRegularised, Iukf};
use dipf_filters::{Estimate, ForwardKind, InverseKind, InverseSettings, Start, System};
use dipf_systems::SystemSource;
use std::sync::Arc;

const TRACKERS: &str = include_str!("../reference/trackers.toml");

/// Sets a forward filter against the columns of filterpy's values from `first` on.
fn assert_matches_filterpy(system: &Arc<dyn System>, kind: ForwardKind, first: usize, found: fn(Estimate) -> Vec<f64>) {
    let rows = numbers("tests/reference/trackers.csv");
    let observations: Vec<&[f64]> = rows.iter().map(|row| &row[..system.spec().observation.dimension()]).collect();
    for (estimate, row) in observe(system, kind, &observations).into_iter().zip(&rows) {
        for (found, expected) in found(estimate).iter().zip(&row[first..]) {
            assert!((found - expected).abs() < 1e-9, "{found} for {expected}");
        }
    }
}

#[test]
fn the_imm_is_filterpys() {
    assert_matches_filterpy(&from_toml(TRACKERS), Imm, 2, |estimate| {
        [estimate.mean, estimate.covariance.unwrap()].concat()
    });
}

#[test]
fn the_fixed_gain_filter_is_filterpys() {
    assert_matches_filterpy(&from_toml(TRACKERS), FixedGain, 8, |estimate| estimate.mean);
}

#[test]
fn the_alpha_beta_filter_on_linear_is_filterpys() {
    assert_matches_filterpy(&system("linear"), FixedGain, 10, |estimate| estimate.mean);
}

fn linear_with(name: &str, value: f64) -> Arc<dyn System> {
    SystemSource::open("linear").unwrap().with(name, value).unwrap().build().unwrap()
}

fn told(kind: InverseKind, attacker: ForwardKind) -> InverseSettings {
    let mut settings = InverseSettings::from(kind);
    settings.start = Start::Known;
    settings.assume = Some(attacker.into());
    settings.particles = Some(2000);
    settings
}

#[test]
fn an_imm_of_equal_modes_is_the_kalman_filter() {
    let system = linear_with("attacker.manoeuvre", 1.0);
    let data = simulate(&system, Kf, 2);
    assert!(gap(&forward(&system, Imm, &data), &forward(&system, Kf, &data)) < 1e-9);
    assert!(gap(&inverse(&system, told(Ipf, Imm), &data), &inverse(&system, told(Ipf, Kf), &data)) < 1e-9);
}

/// The modes of an IMM are EKFs that take their steps one by one.
#[test]
fn ekfs_in_lanes_are_those_that_run_alone() {
    for name in ["radar", "bearing"] {
        let system = SystemSource::open(name).unwrap().with("attacker.manoeuvre", 1.0).unwrap().build().unwrap();
        let data = simulate(&system, ForwardKind::Ekf, 2);
        let [in_lanes, alone] = [ForwardKind::Ekf, Imm].map(|attacker| {
            let mut settings = told(Ipf, attacker);
            settings.particles = Some(37);
            inverse(&system, settings, &data)
        });
        assert!(gap(&in_lanes, &alone) < 1e-6, "{name}: {}", gap(&in_lanes, &alone));
    }
}

#[test]
fn the_attackers_parameter_changes_its_filter_and_not_the_world() {
    let mistaken = linear_with("attacker.process_noise", 1.0);
    for kind in [Kf, Ukf, Pf, Imm] {
        let data = simulate(&mistaken, kind, 2);
        let usual = simulate(&system("linear"), kind, 2);
        assert_eq!(data.series()[1].values(Signal::Observation), usual.series()[1].values(Signal::Observation));
        assert_eq!(forward(&mistaken, kind, &data), forward(&linear_with("process_noise", 1.0), kind, &data));
        assert_ne!(data, usual);
    }
}

#[test]
fn the_ikf_that_is_told_of_a_mistaken_attacker_is_calibrated_and_better() {
    let mistaken = linear_with("attacker.process_noise", 1.0);
    let data = simulate(&mistaken, Kf, 500);
    let [aware, unaware] = [&mistaken, &system("linear")].map(|system| {
        let estimates: Vec<_> = inverse(system, told(Ikf, Kf), &data).chunks(50).map(<[_]>::to_vec).collect();
        scores_of(&data, &estimates)
    });
    assert!((aware.coverage.unwrap() - 0.95).abs() < 0.01, "{aware:?}");
    assert!((aware.mean_variance.unwrap() / aware.rmse.unwrap().powi(2) - 1.0).abs() < 0.03, "{aware:?}");
    // Measured: 0.897 against 1.012, each with a standard error under 0.005.
    assert!(aware.rmse.unwrap() < 0.92 * unaware.rmse.unwrap(), "{aware:?}, {unaware:?}");
}

#[test]
fn inverse_filters_draw_from_the_true_sensor_and_run_the_believed_one() {
    let system = linear_with("attacker.sensor_noise", 0.5);
    let data = simulate(&system, Kf, 2);
    let exact = inverse(&system, told(Ikf, Kf), &data);
    for (kind, attacker, bound) in [(Iekf, Ekf, 1e-9), (Iukf, Ukf, 1e-9), (Ipf, Kf, 0.25), (IpfGuided, Kf, 0.25)] {
        let found = gap(&inverse(&system, told(kind, attacker), &data), &exact);
        assert!(found < bound, "{kind}: {found}");
    }
    assert!(gap(&inverse(&linear_with("sensor_noise", 0.5), told(Ikf, Kf), &data), &exact) > 0.5);
}

#[test]
fn against_a_fixed_gain_the_ipf_approaches_the_ikf() {
    let system = system("linear");
    let data = simulate(&system, FixedGain, 2);
    let exact = inverse(&system, told(Ikf, FixedGain), &data);
    for kind in [Ipf, IpfGuided] {
        assert!(gap(&inverse(&system, told(kind, FixedGain), &data), &exact) < 0.2, "{kind}");
    }
}

#[test]
fn the_ipf_that_assumes_the_imm_is_calibrated_against_it() {
    let system = system("../../configs/systems/manoeuvre.toml");
    let data = simulate(&system, Imm, 30);
    for kind in [Ipf, IpfRegularised] {
        let mut settings = told(kind, Imm);
        settings.particles = Some(500);
        let estimates: Vec<_> = inverse(&system, settings, &data).chunks(40).map(<[_]>::to_vec).collect();
        let scores = scores_of(&data, &estimates);
        assert!((scores.coverage.unwrap() - 0.95).abs() < 0.025, "{kind}: {scores:?}");
    }
}

#[test]
fn an_attacker_may_run_a_kalman_filter_on_a_target_that_is_not_linear() {
    let text = "state = { formulas = ['x_0 + sin(x_0)'], noise = { kind = 'gaussian', variance = [1] } }
        observation = { formulas = ['x_0'], noise = { kind = 'gaussian', variance = [2] } }
        action = { formulas = ['x_0'], noise = { kind = 'gaussian', variance = [1] } }
        start.defender = { mean = [0], variance = [4] }
        attacker.state.formulas = ['x_0 / 2']";
    assert_eq!(observe(&from_toml(text), Kf, &[&[3.0]])[0].mean, [1.5]);
}
