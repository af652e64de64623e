//! `dipf eval` on several checkpoints.

use crate::{Workdir, figure};

const SHORT: &str = "--set model.hidden=[8] --set stages=[{kind='individual',steps=20,validations=1}]";

/// The runs `one` and `other`, from the same file with these flags.
fn trained(flags: [&str; 2]) -> Workdir {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --attacker pf --series 60 --steps 10 --out log.csv");
    for (name, flags) in ["one", "other"].into_iter().zip(flags) {
        workdir.run(&format!("train --data log.csv {SHORT} {flags} --out {name}"));
    }
    workdir
}

/// Each series' squared error, from what `filter` writes.
fn squared_errors(workdir: &Workdir, run: &str) -> Vec<f64> {
    let column = |text: String, name: &str| -> Vec<f64> {
        let place = text.lines().next().unwrap().split(',').position(|own| own == name).unwrap();
        text.lines().skip(1).map(|line| line.split(',').nth(place).unwrap().parse().unwrap()).collect()
    };
    let means = column(workdir.run(&format!("filter log.csv --with {run}")), "mean_0");
    let squares: Vec<f64> =
        means.iter().zip(column(workdir.read("log.csv"), "xhat_0")).map(|(a, b)| (a - b).powi(2)).collect();
    squares.chunks(10).map(|series| series.iter().sum::<f64>() / 10.0).collect()
}

#[test]
fn the_paired_standard_error_is_the_jackknifes() {
    let workdir = trained(["", "--set stages.0.steps=60"]);
    let found = workdir.json("eval --data log.csv one other");
    let [one, other] = ["one", "other"].map(|run| squared_errors(&workdir, run));
    let without = |errors: &[f64], i: usize| ((errors.iter().sum::<f64>() - errors[i]) / 59.0).sqrt();
    let differences: Vec<f64> = (0..60).map(|i| without(&one, i) - without(&other, i)).collect();
    let mean = differences.iter().sum::<f64>() / 60.0;
    let jackknife = (differences.iter().map(|own| (own - mean).powi(2)).sum::<f64>() * 59.0 / 60.0).sqrt();
    let paired = &found["differences"][0];
    assert_eq!([&paired["name"], &paired["best"]], ["one", "other"]);
    assert_eq!(paired["difference"], figure(&found, "one", "rmse") - figure(&found, "other", "rmse"));
    assert!(
        (paired["standard_error"].as_f64().unwrap() / jackknife - 1.0).abs() < 0.03,
        "{paired} against {jackknife}"
    );
}

#[test]
fn each_checkpoint_scores_as_it_does_alone() {
    let workdir = trained(["", "--seed 1 --set data.seed=0"]);
    let both = workdir.json("eval one other --report both.html");
    for run in ["one", "other"] {
        assert_eq!(figure(&both, run, "rmse"), figure(&workdir.json(&format!("eval {run}")), "learned", "rmse"));
    }
    assert!(workdir.read("both.html").contains("paired by series"));
}

#[test]
fn a_checkpoint_is_not_scored_on_what_it_may_have_been_trained_on() {
    trained(["", "--seed 1"]).says("eval one other", 1, &["other held out other series", "--data"]);
}

#[test]
fn a_checkpoint_of_another_attacker_is_warned_of() {
    let line = "eval @checkpoints/growth-pf @checkpoints/growth-ekf --series 5 --quick";
    Workdir::new().says(line, 0, &["growth-ekf: it was trained on another system or attacker"]);
}

#[test]
fn a_checkpoint_of_other_widths_is_refused() {
    Workdir::new().says(
        "eval @checkpoints/growth-pf @checkpoints/linear-ekf --series 5",
        1,
        &["linear-ekf cannot read"],
    );
}
