use crate::{SYSTEM, assert_mentions};
use dipf_filters::{Map, Moment};
use dipf_systems::SystemSource;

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

#[test]
fn a_matrix_is_the_formulas_written_out() {
    let jacobian = |form: &str| {
        let text = SYSTEM.replace("formulas = ['gain * x_0 + sin(k)', 'x_1']", form);
        let system = SystemSource::from_toml("own.toml", &text).unwrap().build().unwrap();
        let mut numbers = [0.0; 6];
        let (value, jacobian) = numbers.split_at_mut(2);
        system.linearise(Map::Transition, &[0.3, -7.0], Moment::new(2, &[]), value, jacobian);
        numbers
    };
    assert_eq!(jacobian("matrix = [['gain', 'k'], [0, 0.1]]"), jacobian("formulas = ['gain*x_0 + k*x_1', '0.1*x_1']"));
}

#[test]
fn a_wrong_attacker_is_refused_by_name() {
    let cases: [(&str, &[&str]); 7] = [
        ("state.formulas = ['x_0']", &["attacker.state.formulas", "dimension is 2"]),
        ("state = { formulas = ['x_0', 'x_1'], matrix = [[1, 0], [0, 1]] }", &["attacker.state", "either"]),
        ("action.formulas = ['x_0']", &["unknown field `action`"]),
        ("gain = [[1, 2]]", &["attacker.gain", "2 by 1"]),
        ("parameters.gian = 2", &["attacker.parameters.gian", "no formula"]),
        ("modes = [{}, { parameters.gian = 1 }]", &["attacker.modes[1].parameters.gian"]),
        ("modes = [{}, {}]\nswitching = [[0.9, 0.2], [0.1, 0.8]]", &["switching", "add up to 1"]),
    ];
    for (table, words) in cases {
        assert_mentions(SystemSource::from_toml("own.toml", &format!("{SYSTEM}[attacker]\n{table}")), words);
    }
}

#[test]
fn the_attackers_parameter_follows_the_true_one_until_it_is_set() {
    let source = SystemSource::from_toml("own.toml", SYSTEM).unwrap().with("gain", 3.0).unwrap();
    assert_eq!(source.parameter("attacker.gain").unwrap(), 3.0);
    let source = source.with("attacker.gain", 4.0).unwrap();
    assert_eq!(["gain", "attacker.gain"].map(|name| source.parameter(name).unwrap()), [3.0, 4.0]);
}

#[test]
fn an_observation_noise_of_zero_is_refused_with_the_rule() {
    let text = SYSTEM.replace("kind = 'student-t', dof = [4], scale = [0.1]", "kind = 'gaussian', variance = [0]");
    assert_mentions(
        SystemSource::from_toml("own.toml", &text),
        &["observation.noise", "positive definite", "small variance"],
    );
}
