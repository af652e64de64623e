use crate::{SYSTEM, assert_mentions};
use dipf_data::SystemSource;
use dipf_filters::{Map, Moment};

#[test]
fn formulas_give_their_values_and_jacobians() {
    let system = SystemSource::from_toml("own.toml", SYSTEM).unwrap().with("gain", 3.0).unwrap().build().unwrap();
    let mut value = [0.0; 2];
    let mut jacobian = [0.0; 4];
    system.linearise(Map::Transition, &[3.0, 4.0], Moment::new(2, &[]), &mut value, &mut jacobian);
    assert_eq!((value, jacobian), ([9.0 + 2_f64.sin(), 4.0], [3.0, 0.0, 0.0, 1.0]));
    system.linearise(Map::Observation, &[3.0, 4.0], Moment::new(2, &[]), &mut value[..1], &mut jacobian[..2]);
    assert!((jacobian[0] + 0.16).abs() < 1e-15 && (jacobian[1] - 0.12).abs() < 1e-15);
}

#[test]
fn a_wrong_system_is_refused_by_name() {
    let nested = format!("{}x_1{}", "(".repeat(500), ")".repeat(500));
    let cases: [([&str; 2], &[&str]); 7] = [
        (["gain * x_0", "gian * x_0"], &["state.formulas", "gian"]),
        (["xhat_0^2", "xhat_2^2"], &["action.formulas", "xhat_2"]),
        (["xhat_0^2", "xhat_0 +"], &["action.formulas"]),
        (["mean = [1, 2]", "mean = [1]"], &["start.defender"]),
        (["[[1, 0], [0, 1]]", "[[1, 2], [2, 1]]"], &["state.noise", "positive semi-definite"]),
        (["angles", "angels"], &["angels", "line 8"]),
        (["'x_1']", &format!("'{nested}']")], &["state.formulas", "64"]),
    ];
    for ([right, wrong], words) in cases {
        assert_mentions(
            SystemSource::from_toml("own.toml", &SYSTEM.replace(right, wrong)),
            &[words, &["own.toml"]].concat(),
        );
    }
}
