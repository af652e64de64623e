//! What `dipf filter` gives besides the estimates, from learned filters too.

use crate::{TINY, Workdir, column};

const IKF: &str = "ikf --system linear --start known";

fn with_log(system: &str, series: usize) -> Workdir {
    let work = Workdir::new();
    let attacker = if system == "growth" { "pf" } else { "ekf" };
    work.run(&format!("simulate --system {system} --attacker {attacker} --series {series} --seed 3 --out log.csv"));
    work
}

/// Of the table's `found` columns from the log's `real` ones.
fn error(work: &Workdir, table: &str, [found, real]: [&str; 2], components: usize) -> f64 {
    let log = work.read("log.csv");
    let squares = |i: usize| {
        let found = column(table, &format!("{found}_{i}"));
        found.iter().zip(column(&log, &format!("{real}_{i}"))).map(|(a, b)| (a - b).powi(2)).sum::<f64>()
            / found.len() as f64
    };
    (0..components).map(squares).sum::<f64>().sqrt()
}

#[test]
fn the_linear_checkpoint_smooths_and_forecasts_as_the_exact_filter_does() {
    let work = with_log("linear", 100);
    let tables = [IKF, "@checkpoints/linear-ekf"]
        .map(|with| work.run(&format!("filter log.csv --with {with} --smooth --actions")));
    for (names, components) in [(["mean", "xhat"], 2), (["action_mean", "a"], 1)] {
        let [exact, learned] = tables.each_ref().map(|table| error(&work, table, names, components));
        assert!(learned < 1.03 * exact, "{names:?}: {learned} against {exact}");
    }
}

#[test]
fn a_neural_checkpoint_gains_by_smoothing() {
    let work = with_log("growth", 60);
    let [filtered, smoothed] = ["", "--smooth"].map(|flag| {
        error(&work, &work.run(&format!("filter log.csv --with @checkpoints/growth-pf {flag}")), ["mean", "xhat"], 1)
    });
    assert!(smoothed < 0.87 * filtered, "{smoothed} against {filtered}");
}

#[test]
fn forecasts_five_steps_ahead_are_calibrated() {
    for (system, with) in [("linear", IKF), ("linear", "@checkpoints/linear-ekf"), ("growth", "@checkpoints/growth-pf")]
    {
        let work = with_log(system, 200);
        work.rewrite("log.csv", "planned.csv", |name, step, cell| {
            if name == "a_0" && (step - 1) % 10 >= 5 { "" } else { cell }.into()
        });
        let table = work.run(&format!("filter planned.csv --with {with} --actions"));
        let [means, variances] = ["action_mean_0", "action_cov_0_0"].map(|name| column(&table, name));
        let actions = column(&work.read("log.csv"), "a_0");
        let held = (9..10_000).step_by(10).filter(|&i| (actions[i] - means[i]).powi(2) <= 4.0 * variances[i]).count();
        assert!((920..=980).contains(&held), "{with}: {held}");
    }
}

#[test]
fn a_forecast_does_not_see_its_own_action() {
    for (system, with) in [
        ("linear", "@checkpoints/linear-ekf"),
        ("growth", "@checkpoints/growth-pf"),
        ("growth", "ipf-guided --system growth"),
    ] {
        let work = with_log(system, 1);
        work.rewrite("log.csv", "other.csv", |name, step, cell| {
            if name == "a_0" && step == 9 { "7" } else { cell }.into()
        });
        let [one, other] = ["log", "other"]
            .map(|name| column(&work.run(&format!("filter {name}.csv --with {with} --actions")), "action_mean_0"));
        assert!(one[..9] == other[..9] && one[9] != other[9], "{with}");
    }
}

#[test]
fn every_learned_density_forecasts_the_actions() {
    let work = with_log("linear", 20);
    let exact = error(&work, &work.run(&format!("filter log.csv --with {IKF} --actions")), ["action_mean", "a"], 1);
    for likelihood in ["gaussian", "mixture", "flow", "known"] {
        let stage = "stages=[{kind='individual',steps=400,learning_rate=0.01}]";
        work.run(&format!(
            "train --set data.system=linear --set data.attacker=kf --set data.series=200 --set data.validation=0 --set data.test=0 \
             --set {stage} --set model.hidden=[16] --set model.likelihood={likelihood} --out {likelihood}"
        ));
        let table = work.run(&format!("filter log.csv --with {likelihood} --actions"));
        let own = error(&work, &table, ["action_mean", "a"], 1);
        let variance = column(&table, "action_cov_0_0").iter().sum::<f64>() / 1000.0;
        assert!(
            own < 1.15 * exact && (0.75..1.33).contains(&(variance / (own * own))),
            "{likelihood}: {own}, {variance}, {exact}"
        );
    }
}

#[test]
fn the_particles_file_holds_the_posterior_of_each_step() {
    let work = with_log("growth", 2);
    for with in
        ["@checkpoints/growth-pf", "@checkpoints/growth-pf --smooth", "ipf --system growth", "pf --system growth"]
    {
        let table = work.run(&format!("filter log.csv --with {with} --particles-out cloud.csv"));
        let cloud = work.read("cloud.csv");
        let [series, steps, weights, points] = ["series", "step", "weight", "xhat_0"].map(|name| column(&cloud, name));
        let mut means = vec![0.0; 100];
        for i in 0..points.len() {
            means[(50.0 * series[i] + steps[i]) as usize - 1] += weights[i] * points[i];
        }
        assert!(
            means.iter().zip(column(&table, "mean_0")).all(|(own, reported)| (own - reported).abs() < 1e-9),
            "{with}"
        );
    }
}

#[test]
fn long_series_give_the_same_particles_on_any_number_of_threads() {
    let work = Workdir::new();
    work.run("simulate --system growth --series 3 --steps 70000 --out log.csv");
    let [one, two] = [1, 2].map(|threads| {
        work.run(&format!("filter log.csv --with ipf --system growth --particles 2 --particles-out cloud.csv --threads {threads} --out e.csv"));
        work.bytes("cloud.csv")
    });
    assert!(one == two && one.len() > 210_000 * 20);
}

#[test]
fn standard_input_is_smoothed_as_a_file_is() {
    let work = with_log("linear", 2);
    let piped = work
        .command(&format!("filter - --with {IKF} --smooth"))
        .stdin(std::fs::File::open(work.path("log.csv")).unwrap())
        .output();
    assert_eq!(
        String::from_utf8(piped.unwrap().stdout).unwrap(),
        work.run(&format!("filter log.csv --with {IKF} --smooth"))
    );
}

#[test]
fn a_filter_that_lacks_an_output_names_one_that_has_it() {
    let work = with_log("growth", 1);
    work.run(&format!("train gru {TINY} --set stages.0.steps=2 --out gru"));
    for with in [
        "gru --smooth",
        "gru --actions",
        "own-state --smooth",
        "ekf --system growth --smooth",
        "iekf --system growth --particles-out cloud.csv",
        "@checkpoints/growth-pf --attacker-covariance",
    ] {
        work.says(&format!("filter log.csv --with {with}"), 2, &["ipf"]);
    }
}

#[test]
fn the_particles_replace_neither_the_data_nor_the_estimates() {
    let work = with_log("growth", 1);
    for files in ["log.csv", "-", "same.csv --out ./same.csv"] {
        work.says(
            &format!("filter log.csv --with ipf --system growth --particles-out {files}"),
            2,
            &["--particles-out"],
        );
    }
}
