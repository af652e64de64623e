//! `--parameter`, on every command that takes a system.

use crate::{TINY, Workdir, figure};

const MISTAKEN: &str = "--parameter attacker.process_noise=1";

#[test]
fn a_forward_filter_replays_the_attacker_only_with_its_parameters() {
    let work = Workdir::new();
    let data = work.run(&format!("simulate --system linear --attacker kf --series 1 {MISTAKEN}"));
    work.write("data.csv", &data);
    let label = data.lines().last().unwrap().split(',').nth(5).unwrap();
    assert!(work.run(&format!("filter data.csv --system linear --with kf {MISTAKEN}")).contains(label));
    assert!(!work.run("filter data.csv --system linear --with kf").contains(label));
}

#[test]
fn a_run_remembers_its_parameters_and_eval_can_change_them() {
    let work = Workdir::new();
    work.run(&format!(
        "train linear-ekf --out run {TINY} --set stages=[{{steps=2}}] --set model.calibrate=false {MISTAKEN}"
    ));
    let exact = |flags: &str| figure(&work.json(&format!("eval run --series 20 {flags}")), "best-informed", "rmse");
    assert_eq!(exact(""), exact(MISTAKEN));
    assert_ne!(exact(""), exact("--parameter attacker.process_noise=0.1"));
    work.run("train --resume --out run");
}

#[test]
fn an_unknown_parameter_is_refused_with_the_known_ones() {
    Workdir::new().says(
        "simulate --system linear --parameter noise=1",
        2,
        &["`noise`", "sensor_noise", "attacker.alpha"],
    );
}

#[test]
fn a_tracker_that_the_system_does_not_describe_is_refused() {
    let work = Workdir::new();
    work.says("simulate --system growth --attacker fixed-gain", 1, &["`gain` under [attacker]"]);
    work.says("simulate --system @configs/systems/growth.toml --attacker imm", 1, &["[[attacker.modes]]"]);
}

#[test]
fn simulate_tells_of_the_steps_at_which_the_attacker_was_stuck() {
    Workdir::new().says(
        "simulate --system @crates/eval/tests/cases/start-at-sensor.toml --series 2",
        0,
        &["100 step(s)", "slope"],
    );
}
