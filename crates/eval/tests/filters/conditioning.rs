//! Priors that are far wider than the sensor, or than a circle, and clouds that are far too narrow.

use crate::{case, case_data, forward, from_toml, gap, inverse, observe, simulate, system};
use dipf_filters::ForwardKind::{Ckf, Ekf, Kf, Pf, Qkf, Ukf, Upf};
use dipf_filters::InverseKind::{Ikf, Iukf};
use dipf_filters::{Estimate, ForwardKind, Warning};

const GAUSSIAN: [ForwardKind; 5] = [Kf, Ekf, Ukf, Ckf, Qkf];

fn assert_moments(estimate: &Estimate, expected: &[f64]) {
    let found = [estimate.mean.clone(), estimate.covariance.clone().unwrap()].concat();
    assert!(found.iter().zip(expected).all(|(found, expected)| (found - expected).abs() < 1e-5), "{estimate:?}");
    assert_eq!(estimate.warning, None);
}

#[test]
fn a_diffuse_prior_keeps_both_sensors() {
    for kind in GAUSSIAN {
        let estimate = &forward(&from_toml(&case("diffuse-prior")), kind, &case_data("diffuse-prior"))[0];
        assert_moments(estimate, &[11.0, 0.5]);
        assert!((estimate.log_likelihood.unwrap() + 20.454).abs() < 1e-3);
    }
}

#[test]
fn a_diffuse_prior_of_any_width_keeps_the_sensors_that_are_there() {
    for variance in ["1e9", "1e12", "1e20"] {
        let system = from_toml(&case("diffuse-prior").replace("1000000000000000.0", variance));
        for kind in GAUSSIAN {
            assert_moments(&observe(&system, kind, &[&[10.0, 12.0]])[0], &[11.0, 0.5]);
            assert_moments(&observe(&system, kind, &[&[f64::NAN, 12.0]])[0], &[12.0, 1.0]);
        }
    }
}

#[test]
fn a_prior_too_wide_for_sigma_points_to_resolve_the_sensor_is_reported() {
    let system = from_toml(&case("diffuse-prior").replace("1000000000000000.0", "1e30"));
    assert_moments(&observe(&system, Kf, &[&[10.0, 12.0]])[0], &[11.0, 0.5]);
    assert_eq!(observe(&system, Ukf, &[&[10.0, 12.0]])[0].warning, Some(Warning::PrecisionLost));
}

#[test]
fn from_a_diffuse_prior_two_positions_give_their_difference_as_the_velocity() {
    let text = "state = { matrix = [[1, 1], [0, 1]], noise = { kind = 'gaussian', variance = [0, 0] } }
        observation = { matrix = [[1, 0]], noise = { kind = 'gaussian', variance = [1] } }
        action = { matrix = [[1, 0]], noise = { kind = 'gaussian', variance = [1] } }
        start.defender = { mean = [0, 0], variance = [1e18, 1e18] }";
    for kind in GAUSSIAN {
        assert_moments(&observe(&from_toml(text), kind, &[&[3.0], &[5.0]])[1], &[5.0, 2.0, 1.0, 1.0, 1.0, 2.0]);
    }
}

#[test]
fn a_covariance_that_cannot_be_held_is_reported() {
    let text = "state = { matrix = [[1, 0], [0, 1]], noise = { kind = 'gaussian', variance = [0, 0] } }
        observation = { matrix = [[1, 1]], noise = { kind = 'gaussian', variance = [1] } }
        action = { matrix = [[1, 0]], noise = { kind = 'gaussian', variance = [1] } }
        start.defender = { mean = [0, 0], variance = [1e18, 1e18] }";
    assert_eq!(observe(&from_toml(text), Kf, &[&[3.0]])[0].warning, Some(Warning::PrecisionLost));
}

#[test]
fn sigma_points_past_pi_do_not_fold_a_wide_heading() {
    let data = case_data("wide-heading");
    let linear = from_toml(&case("wide-heading"));
    let wrapping = from_toml(&case("wide-heading").replace("[\"x_0\"]", "['atan2(sin(x_0), cos(x_0))']"));
    for kind in [Ukf, Ckf] {
        for system in [&linear, &wrapping] {
            assert!(gap(&forward(system, kind, &data), &forward(&linear, Kf, &data)) < 1e-9, "{kind}");
        }
    }
}

#[test]
fn a_wide_turn_rate_does_not_fold_the_heading() {
    let text =
        "state = { matrix = [[1, 1], [0, 1]], angles = [0], noise = { kind = 'gaussian', variance = [1e-4, 1e-4] } }
        observation = { matrix = [[1, 0]], angles = [0], noise = { kind = 'gaussian', variance = [1e-2] } }
        action = { matrix = [[1, 0]], angles = [0], noise = { kind = 'gaussian', variance = [1e-2] } }
        start.defender = { mean = [0, 0], variance = [0.01, 0.01] }
        start.attacker = { mean = [0, 0], variance = [0.01, 16] }
        start.inverse = { mean = [0, 0], variance = [0.01, 0.5] }";
    let system = from_toml(text);
    let data = simulate(&system, Kf, 2);
    for kind in [Ukf, Ckf, Qkf] {
        assert!(gap(&forward(&system, kind, &data), &forward(&system, Kf, &data)) < 1e-9, "{kind}");
    }
    assert!(gap(&inverse(&system, Iukf, &data), &inverse(&system, Ikf, &data)) < 1e-9);
}

#[test]
fn a_cloud_that_collapses_on_a_still_state_says_so() {
    let estimates = forward(&from_toml(&case("still-state")), Upf, &case_data("still-state"));
    assert!(estimates[2..].iter().all(|estimate| estimate.warning == Some(Warning::CloudCollapsed)));
}

#[test]
fn a_bootstrap_filter_that_has_run_out_of_distinct_particles_says_so() {
    let system = from_toml(&case("still-state").replace("1e-05", "0"));
    assert_eq!(observe(&system, Pf, &[&[3.0][..]; 600])[599].warning, Some(Warning::CloudCollapsed));
}

#[test]
fn a_healthy_cloud_raises_no_alarm() {
    for name in ["growth", "linear"] {
        let system = system(name);
        assert!(
            forward(&system, Pf, &simulate(&system, Ekf, 50)).iter().all(|estimate| estimate.warning.is_none()),
            "{name}"
        );
    }
}
