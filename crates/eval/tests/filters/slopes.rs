//! Formulas whose slopes or values are hard to get, or do not exist.

use crate::{case, case_data, forward, from_toml, inverse, observe, simulate};
use dipf_data::{Signal, Simulator};
use dipf_filters::ForwardKind::{Ekf, Pf, Ukf};
use dipf_filters::InverseKind::{Iekf, Ipf};
use dipf_filters::{Estimate, ForwardFilter, Seed, Warning};

fn assert_explains(estimate: &Estimate, words: &[&str]) {
    let text = estimate.warning_text().unwrap();
    assert!(words.iter().all(|word| text.contains(word)), "{text}");
}

#[test]
fn an_ekf_follows_a_bearing_from_an_axis() {
    let data = simulate(&from_toml(&case("atan2-on-axis")), Ekf, 1);
    let series = &data.series()[0];
    // At (0, 100) the slope is (−0.01, 0), so K = 2 · −0.01 / (2e-4 + 1e-4).
    let expected = -200.0 / 3.0 * (series.row(Signal::Observation, 0)[0] - std::f64::consts::FRAC_PI_2);
    assert!((series.row(Signal::Estimate, 0)[0] - expected).abs() < 1e-9);
}

#[test]
fn an_ekf_follows_a_saturated_tanh() {
    assert!((observe(&from_toml(&case("steep-tanh")), Ekf, &[&[14.0]])[0].mean[0] - 12.0).abs() < 1e-12);
}

#[test]
fn a_slope_that_is_not_finite_is_reported_with_its_formula() {
    let estimate = &forward(&from_toml(&case("start-at-sensor")), Ekf, &case_data("start-at-sensor"))[0];
    assert_eq!(estimate.warning, Some(Warning::SlopeNotFinite));
    assert_explains(estimate, &["slope", "observation.formulas[1]", "atan2(x_1,x_0)", "not finite at [0.0, 0.0]"]);
}

#[test]
fn the_simulator_reports_such_steps() {
    let simulator = Simulator::new(from_toml(&case("start-at-sensor")), Ekf.into()).unwrap();
    simulator.dataset("", 2, Seed::new(0)).unwrap();
    let [warning] = &simulator.take_warnings()[..] else { panic!() };
    assert!(warning.contains("100 step(s), first in series \"0\", step 1") && warning.contains("atan2"), "{warning}");
}

#[test]
fn inverse_filters_report_them_too() {
    let system = from_toml(&(case("start-at-sensor") + "[start.inverse]\nmean = [0, 0]\nvariance = [0, 0]"));
    let data = simulate(&system, Ekf, 1);
    for kind in [Iekf, Ipf] {
        assert_explains(&inverse(&system, kind, &data)[0], &["slope", "atan2"]);
    }
}

#[test]
fn a_kink_does_not_cost_the_rest_of_the_slope() {
    let system = from_toml(&case("steep-tanh").replace("tanh(100*x_0)", "sqrt((x_0 - 10)^2)"));
    let estimate = &observe(&system, Ekf, &[&[13.0]])[0];
    assert!(
        (estimate.mean[0] - 12.0).abs() < 1e-6 && estimate.warning == Some(Warning::SlopeNotFinite),
        "{estimate:?}"
    );
}

#[test]
fn a_sensor_outside_its_domain_skips_the_update_and_is_named() {
    let system = from_toml(&case("steep-tanh").replace("tanh(100*x_0)", "log(x_0 - 100)"));
    for kind in [Ekf, Ukf, Pf] {
        let estimate = &observe(&system, kind, &[&[13.0]])[0];
        assert_explains(estimate, &["log(x_0 - 100)", "keeps its prediction"]);
        assert!(estimate.log_likelihood.is_none() && (estimate.mean[0] - 10.0).abs() < 0.5, "{kind}");
    }
}

#[test]
fn a_transition_outside_its_domain_is_an_error_that_names_it() {
    let system = from_toml(&case("steep-tanh").replacen("[\"x_0\"]", "['sqrt(x_0 - 100)']", 1));
    for kind in [Ekf, Ukf, Pf] {
        let error = ForwardFilter::new(&*system, kind.into(), Seed::new(0)).unwrap().step(&[1.0], &[]).unwrap_err();
        assert!(error.to_string().contains("state.formulas[0]"), "{kind}: {error}");
    }
}
