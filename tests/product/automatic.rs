//! Runs that pick their own settings.

use crate::{Workdir, figure};

/// The ratio of the learned filter's RMSE to the best-informed one's, and its coverage.
fn against_the_best(workdir: &Workdir, run: &str, data: &str, system: &str) -> [f64; 2] {
    let json = workdir.json(&format!("eval {run} --data {data} --system {system} --attacker ekf"));
    [figure(&json, "learned", "rmse") / figure(&json, "best-informed", "rmse"), figure(&json, "learned", "coverage")]
}

#[test]
fn a_radar_at_an_unknown_site_is_learned_and_the_picks_are_told_and_stored() {
    let workdir = Workdir::new();
    let system = "@configs/systems/hidden-site.toml";
    workdir.run(&format!("simulate --system {system} --series 150 --out log.csv"));
    let [_, said] = workdir.outputs("train --data log.csv --angles a_1", 0);
    assert!(said.contains("picked the linear") && said.contains("the bearing of"), "{said}");
    let east: f64 = said.split_once("the range of (x_0 - ").unwrap().1.split_once(',').unwrap().0.parse().unwrap();
    assert!((east - 3000.0).abs() < 10.0, "{said}");
    let config = workdir.read("runs/log/config.toml");
    assert!(config.contains("auto = false") && config.contains("kind = \"linear\""), "{config}");
    workdir.run(&format!("simulate --system {system} --series 100 --seed 1 --out fresh.csv"));
    // Measured: 1.055 from so few series.
    let [ratio, coverage] = against_the_best(&workdir, "runs/log", "fresh.csv", system);
    assert!(ratio < 1.1 && (0.92..0.98).contains(&coverage), "{ratio}, {coverage}");
}

#[test]
fn the_linear_checkpoint_holds_on_ten_times_its_training_length() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 40 --steps 500 --out long.csv");
    let [ratio, coverage] = against_the_best(&workdir, "@checkpoints/linear-ekf", "long.csv", "linear");
    assert!(ratio < 1.03 && (0.93..0.97).contains(&coverage), "{ratio}, {coverage}");
}

#[test]
fn a_linear_likelihood_learns_that_some_actions_are_outliers() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 400 --out clean.csv");
    let is_spoilt = |cell: &str| cell.ends_with('7');
    let spoil = |column: &str, _, cell: &str| match cell.parse::<f64>() {
        Ok(action) if column == "a_0" && is_spoilt(cell) => (action + 60.0 * (1e3 * action).sin()).to_string(),
        _ => cell.to_owned(),
    };
    workdir.rewrite("clean.csv", "spoilt.csv", spoil);
    let json = workdir.json("train linear-ekf --data spoilt.csv --set stages.0.steps=500 --set data.held_out=0.2");
    // Without outliers the exact filter has 0.73, and without actions own-state has 1.44.
    assert!(figure(&json, "learned", "rmse") < 0.82 && figure(&json, "iekf", "rmse") > 2.0, "{json}");
}

#[test]
fn linear_parts_stay_stable_in_many_dimensions_at_the_rate_of_a_trial() {
    let workdir = Workdir::new();
    workdir.run("simulate --system @configs/systems/linear-12.toml --attacker kf --series 600 --out log.csv");
    let fast =
        "--set stages.0.steps=150 --set stages.0.batch=8 --set stages.0.learning_rate=0.02 --set model.hidden=[64,64]";
    let json =
        workdir.json(&format!("train linear-ekf --data log.csv --set data.system= --set data.held_out=0.03 {fast}"));
    // The exact filter has 0.71.
    assert!(json["skipped_steps"] == 0 && figure(&json, "learned", "rmse") < 0.77, "{json}");
}

#[test]
fn a_filter_that_loses_to_own_state_says_so() {
    let workdir = Workdir::new();
    workdir.says("train linear-ekf --set data.series=20 --set data.validation=2 --set data.test=20 --set stages=[{kind='individual',steps=1,learning_rate=1e-9}] --set model.features.anchor=none", 0, &["no better"]);
}

#[test]
fn the_stored_config_and_a_resume_give_the_same_weights() {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --attacker pf --series 12 --steps 8 --out log.csv");
    workdir.run("train --data log.csv --out first");
    workdir.run("train first/config.toml --out again");
    workdir.run("train auto --data log.csv --out first --resume");
    // A run that was killed during its trials has only its automatic config.
    let automatic = dipf::preset("auto").unwrap().with_data(workdir.path("log.csv"));
    workdir.write("killed/config.toml", automatic.to_toml().unwrap());
    workdir.write("killed/.lock", "");
    workdir.run("train --resume --out killed");
    for run in ["again", "killed"] {
        assert!(
            workdir.bytes(&format!("{run}/best/model.safetensors")) == workdir.bytes("first/best/model.safetensors"),
            "{run}"
        );
    }
}

#[test]
fn a_setting_that_the_run_would_pick_is_never_replaced_in_silence() {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --series 12 --steps 8 --out log.csv");
    workdir.says("train auto --data log.csv --set model.hidden=[9]", 1, &["model.hidden", "auto = false"]);
    workdir.run("train --data log.csv --set model.hidden=[9] --set stages.0.steps=2 --set stages.1.steps=1");
    assert!(workdir.read("runs/log/config.toml").contains("hidden = [9]"));
}

#[test]
fn a_feature_that_is_not_a_formula_or_not_finite_is_refused_with_its_place() {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --series 12 --steps 8 --out log.csv");
    let train = "train --data log.csv --set stages.0.steps=2 --set stages.1.steps=1 --set model.features.formulas";
    workdir.says(&format!("{train}=['x_1^2']"), 1, &["model.features.formulas.0", "no `x_1`"]);
    workdir.says(&format!("{train}=['1/(k-3)']"), 1, &["step 3", "`1/(k-3)` is not finite"]);
    workdir.run(&format!("{train}=['1/(k-9)']"));
    workdir.run("simulate --system growth --series 1 --out long.csv");
    workdir.says("filter long.csv --with runs/log", 1, &["step 9", "`1/(k-9)` is not finite"]);
}
