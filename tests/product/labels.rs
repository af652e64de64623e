//! Labels on some steps only, and of some components only.

use crate::{Workdir, figure};

const SHORT: &str = "train linear-ekf --data log.csv --set stages.0.steps=500 --set data.partial_labels=true --out run";

/// A log of `linear` that keeps the labels for which `keep(column, step)` holds.
fn log_with(keep: fn(&str, usize) -> bool) -> Workdir {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 400 --out whole.csv");
    let hide = |column: &str, step, cell: &str| {
        if column.starts_with("xhat") && !keep(column, step) { "" } else { cell }.to_owned()
    };
    workdir.rewrite("whole.csv", "log.csv", hide);
    workdir
}

/// The ratio to the exact filter's RMSE, on fresh series with all their labels.
fn ratio_after_training(keep: fn(&str, usize) -> bool) -> f64 {
    let workdir = log_with(keep);
    workdir.run(SHORT);
    workdir.run("simulate --system linear --series 100 --seed 1 --out fresh.csv");
    let json = workdir.json("eval run --data fresh.csv");
    figure(&json, "learned", "rmse") / figure(&json, "best-informed", "rmse")
}

#[test]
fn labels_on_every_fifth_step_are_enough() {
    assert!(ratio_after_training(|_, step| step % 5 == 0) < 1.1);
}

#[test]
fn labels_that_never_come_together_are_enough() {
    assert!(ratio_after_training(|column, step| (column == "xhat_1") == (step % 10 == 0)) < 1.1);
}

#[test]
fn a_config_that_leaves_partial_labels_out_says_so() {
    let workdir = log_with(|column, step| column == "xhat_0" || step % 2 == 0);
    workdir.says(
        &format!("{SHORT} --set stages.0.steps=2 --set data.partial_labels=false"),
        0,
        &["9000 rows", "data.partial_labels"],
    );
}

#[test]
fn a_component_without_any_label_is_warned_of() {
    let workdir = log_with(|column, _| column == "xhat_0");
    workdir.says(&format!("{SHORT} --set stages.0.steps=2"), 0, &["`xhat_1`", "mean nothing"]);
    workdir.says("filter whole.csv --with run", 0, &["`xhat_1`", "mean nothing"]);
}

#[test]
fn labels_of_position_alone_keep_own_state_as_their_baseline() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 150 --out log.csv");
    let json = workdir.json("train --data log.csv --column x=x_1,x_0 --column xhat=xhat_0");
    // The attacker's error in position is about 1.3.
    assert!((figure(&json, "own-state", "rmse") - 1.3).abs() < 0.15, "{json}");
    assert!(figure(&json, "learned", "rmse") < 0.6 * figure(&json, "own-state", "rmse"), "{json}");
}
