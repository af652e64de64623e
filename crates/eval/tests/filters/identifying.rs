//! Identification, against the exact likelihood and on attackers that are known.

use crate::joint::Joint;
use crate::{simulate, system};
use dipf_data::{Dataset, Simulator};
use dipf_eval::{Identification, Inquiry};
use dipf_filters::ForwardKind::{self, Ekf, FixedGain, Kf, Pf, Ukf};
use dipf_filters::Seed;
use dipf_systems::SystemSource;

fn open(name: &str, values: &[(&str, f64)]) -> SystemSource {
    values.iter().fold(SystemSource::open(name).unwrap(), |source, (name, value)| source.with(name, *value).unwrap())
}

fn identify(source: SystemSource, assume: &[ForwardKind], fit: &[&str], data: &Dataset) -> Identification {
    let mut job = Inquiry::new(source);
    job.assume = assume.to_vec();
    job.fit = fit.iter().map(ToString::to_string).collect();
    job.particles = Some(120);
    job.run(data, &()).unwrap()
}

#[track_caller]
fn assert_finds(found: &Identification, name: &str, truth: f64) {
    let fitted = &found.candidates[0].parameters[name];
    assert!((fitted.value - truth).abs() < 3.0 * fitted.standard_error.unwrap(), "{found}");
}

#[test]
fn on_a_linear_system_the_fit_is_that_of_the_exact_likelihood() {
    let data = simulate(&system("linear"), Kf, 30);
    let start = open("linear", &[("sensor_noise", 0.1), ("action_noise", 30.0)]);
    let found = identify(start, &[Kf], &["sensor_noise", "action_noise"], &data);
    let best = &found.candidates[0];
    let [sensor, action] = ["sensor_noise", "action_noise"].map(|name| &best.parameters[name]);
    let step = 1e-3;
    let exact = |i: f64, j: f64| -> f64 {
        data.series()
            .iter()
            .map(|series| Joint::new(series, sensor.value + i * step, action.value + j * step).log_likelihood())
            .sum()
    };
    assert!((best.log_likelihood - exact(0.0, 0.0)).abs() < 1e-6 && found.warnings.is_empty(), "{:?}", found.warnings);

    let slope =
        nalgebra::Vector2::new(exact(1.0, 0.0) - exact(-1.0, 0.0), exact(0.0, 1.0) - exact(0.0, -1.0)) / (2.0 * step);
    let bend = |i: f64, j: f64| (2.0 * exact(0.0, 0.0) - exact(i, j) - exact(-i, -j)) / (step * step);
    let mixed = (bend(1.0, 1.0) - bend(1.0, -1.0)) / 4.0;
    let covariance = nalgebra::Matrix2::new(bend(1.0, 0.0), mixed, mixed, bend(0.0, 1.0)).try_inverse().unwrap();
    for (i, fitted) in [sensor, action].into_iter().enumerate() {
        let error = covariance[(i, i)].sqrt();
        assert!(
            (covariance * slope)[i].abs() < 0.01 * error && (fitted.standard_error.unwrap() / error - 1.0).abs() < 0.01,
            "{found}"
        );
    }
}

#[test]
fn each_attacker_of_the_growth_model_is_named() {
    for attacker in [Ekf, Ukf, Pf] {
        let found = identify(open("growth", &[]), &[Ekf, Ukf, Pf], &[], &simulate(&system("growth"), attacker, 30));
        assert!(found.candidates[0].assume == attacker && found.warnings.is_empty(), "{found}{:?}", found.warnings);
    }
}

#[test]
fn a_chaotic_attackers_noise_is_found_from_far_away() {
    let data = simulate(&system("growth"), Ukf, 40);
    for start in [0.1, 10.0] {
        let found = identify(open("growth", &[("sensor_noise", start)]), &[Ukf], &["sensor_noise"], &data);
        assert!((found.candidates[0].parameters["sensor_noise"].value - 1.0).abs() < 0.2, "{found}");
    }
}

#[test]
fn the_attackers_own_gain_is_found_from_one_long_series() {
    let truth = open("linear", &[("attacker.alpha", 0.3), ("attacker.beta", 0.2)]).build().unwrap();
    let data = Simulator::new(truth, FixedGain.into())
        .unwrap()
        .with_steps(3000)
        .unwrap()
        .dataset("", 1, Seed::new(2))
        .unwrap();
    let found = identify(open("linear", &[]), &[Kf, FixedGain], &["attacker.alpha", "attacker.beta"], &data);
    assert!(found.candidates[0].assume == FixedGain && found.warnings.is_empty(), "{found}{:?}", found.warnings);
    assert_finds(&found, "attacker.alpha", 0.3);
    assert_finds(&found, "attacker.beta", 0.2);
}

#[test]
fn a_parameter_may_change_its_sign_unless_only_its_square_counts() {
    let text = r#"
        parameters = { bias = 1, deviation = 8 }
        state = { matrix = [[0.9]], noise = { kind = "gaussian", variance = [1] } }
        observation = { matrix = [[1]], noise = { kind = "gaussian", variance = [1] } }
        action = { matrix = [[1]], noise = { kind = "gaussian", mean = ["bias"], variance = ["deviation^2"] } }
        start.defender = { mean = [0], variance = [1] }"#;
    let start = SystemSource::from_toml("own.toml", text).unwrap();
    let truth = start.clone().with("bias", -3.0).unwrap().with("deviation", 2.0).unwrap();
    let found = identify(start, &[Kf], &["bias", "deviation"], &simulate(&truth.build().unwrap(), Kf, 30));
    assert_finds(&found, "bias", -3.0);
    assert_finds(&found, "deviation", 2.0);
}

#[test]
fn filters_that_act_alike_are_too_close_to_call() {
    let found = identify(open("linear", &[]), &[Kf, Ukf], &[], &simulate(&system("linear"), Kf, 20));
    assert!(
        found.candidates[1].too_close_to_call && found.warnings[0].to_string().contains("kf and ukf are too close")
    );
}

#[test]
fn a_parameter_without_effect_is_undetermined_and_keeps_its_value() {
    let found =
        identify(open("linear", &[]), &[Kf], &["attacker.alpha", "action_noise"], &simulate(&system("linear"), Kf, 20));
    let idle = &found.candidates[0].parameters["attacker.alpha"];
    assert!(
        idle.value == 0.5
            && idle.standard_error.is_none()
            && found.warnings[0].to_string().contains("`attacker.alpha`")
    );
    assert_finds(&found, "action_noise", 1.0);
}

#[test]
fn two_noises_of_which_only_the_ratio_counts_are_undetermined() {
    let text = include_str!("../../../../configs/systems/uneven.toml")
        .replace("[\"action_noise\"]", "[\"action_noise / unit\"]");
    let source = SystemSource::from_toml("own.toml", &text.replace("[parameters]", "[parameters]\nunit = 1")).unwrap();
    let data = simulate(&source.build().unwrap(), Kf, 30);
    let found = identify(source, &[Kf], &["action_noise", "unit", "sensor_noise"], &data);
    assert!(
        ["action_noise", "unit"].iter().all(|name| found.candidates[0].parameters[*name].standard_error.is_none()),
        "{found}"
    );
    assert_finds(&found, "sensor_noise", 4.0);
}

#[test]
fn a_wrong_filter_fits_badly_though_its_noises_are_free() {
    let truth = open("linear", &[("attacker.alpha", 0.15), ("attacker.beta", 0.1)]).build().unwrap();
    let found =
        identify(open("linear", &[]), &[Kf], &["sensor_noise", "action_noise"], &simulate(&truth, FixedGain, 60));
    assert!(found.fits_badly && found.warnings[0].to_string().contains("fits badly"), "{found}");
}

#[test]
fn the_best_of_two_wrong_particle_candidates_fits_badly() {
    assert!(identify(open("growth", &[]), &[Ekf, Ukf], &[], &simulate(&system("growth"), Pf, 30)).fits_badly);
}

/// A random walk that is seen through `action`, with these `parameters`.
fn walk(parameters: &str, action: &str, variance: &str) -> SystemSource {
    let text = format!(
        r#"parameters = {{ {parameters} }}
        state = {{ matrix = [[0.9]], noise = {{ kind = "gaussian", variance = [1] }} }}
        observation = {{ matrix = [[1]], noise = {{ kind = "gaussian", variance = [1] }} }}
        action = {{ formulas = ["{action}"], noise = {{ kind = "gaussian", variance = ["{variance}"] }} }}
        start.defender = {{ mean = [0], variance = [1] }}"#
    );
    SystemSource::from_toml("own.toml", &format!("linear = {}\n{text}", !action.contains("sin(xhat"))).unwrap()
}

#[test]
fn the_combination_that_is_determined_is_named() {
    for (action, variance, attacker, combination) in [
        ("xhat_0 + a - 3 * b", "c", Kf, "`a - 3 * b` = -"),
        ("c * xhat_0", "a + b", Kf, "`a + b` = "),
        ("a * xhat_0 / b^2", "c", Kf, "`a / b^2` = "),
        ("(a + b^2) * xhat_0", "c", Kf, "near these values, `a + "),
        ("a * b * (xhat_0 + sin(xhat_0))", "c", Ekf, "`a * b` = "),
    ] {
        let source = walk("a = 1, b = 2, c = 1", action, variance);
        let data = simulate(&source.build().unwrap(), attacker, 30);
        let found = identify(source.with("a", 3.0).unwrap(), &[attacker], &["a", "b", "c"], &data);
        assert!(found.warnings.iter().any(|warning| warning.to_string().contains(combination)), "{:?}", found.warnings);
        assert!(["a", "b"].iter().all(|name| found.candidates[0].parameters[*name].standard_error.is_none()));
        assert_finds(&found, "c", 1.0);
    }
}

#[test]
fn parameters_of_any_scale_and_sign_are_found_though_they_make_up_for_each_other() {
    for (action, [a, b]) in [
        ("1e7 * a * xhat_0 + 1e-7 * b", [-2e-7, 3e7]),
        ("a * (xhat_0 + 1000) + b", [2.0, -2500.0]),
        ("(a - 1) * xhat_0 + b * sin(k)", [0.0, -40.0]),
    ] {
        let truth = walk(&format!("a = {a:e}, b = {b:e}, c = 1e-2"), action, "c");
        let data = simulate(&truth.build().unwrap(), Kf, 30);
        let found = identify(walk("a = 0, b = 0, c = 1e6", action, "c"), &[Kf], &["a", "b", "c"], &data);
        for (name, value) in [("a", a), ("b", b), ("c", 1e-2)] {
            assert_finds(&found, name, value);
        }
    }
}
