//! Learned filters where the data runs out: lost tracks, long gaps, wide tables and runs that gain nothing.

use crate::{TINY, Workdir, column, figure};
use dipf::Seed;
use rand::RngExt;

#[test]
fn a_log_without_any_action_is_refused() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 8 --out full.csv");
    workdir.rewrite("full.csv", "log.csv", |name, _, cell| if name == "a_0" { String::new() } else { cell.to_owned() });
    workdir.says("train --data log.csv", 1, &["log.csv", "every action is missing"]);
}

#[test]
fn the_widest_table_that_is_allowed_trains_and_shows_its_progress() {
    let workdir = Workdir::new();
    let names = |role: &str| (0..256).map(|i| format!(",{role}_{i}")).collect::<String>();
    let mut log = format!("series,step{}{},a_0\n", names("x"), names("xhat"));
    let mut stream = Seed::new(0).stream();
    for row in 0..24 {
        let cells: String = (0..513).map(|_| format!(",{:.3}", stream.random::<f64>())).collect();
        log += &format!("{},{}{cells}\n", row / 6, row % 6);
    }
    workdir.write("log.csv", log);
    workdir.says("train --data log.csv --set data.folds=0", 0, &["trial (summary", "picked the summary structure"]);
}

#[test]
fn a_summary_keeps_its_band_through_fifteen_steps_without_an_action() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 300 --seed 1 --out full.csv");
    let is_hidden =
        |name: &str, step: usize| if (21..=35).contains(&step) { name == "a_0" } else { name.starts_with("xhat") };
    workdir.rewrite(
        "full.csv",
        "gap.csv",
        |name, step, cell| if is_hidden(name, step) { String::new() } else { cell.to_owned() },
    );
    let brief = "--set data.system=linear --set data.attacker=kf --set data.series=1000 --set data.validation=20 --set data.test=0";
    let stages = "--set stages=[{kind='individual',steps=800,batch=16,validations=1,blank=0.1}]";
    workdir.run(&format!("train @configs/menu/proposal-summary.toml {brief} {stages} --out run"));
    let json = workdir.json("eval run --data gap.csv --quick");
    assert!((0.92..0.98).contains(&figure(&json, "learned", "coverage")), "{json}");
}

#[test]
fn a_start_that_no_step_beats_is_said_to_have_gained_nothing() {
    let workdir = Workdir::new();
    let start = crate::project("checkpoints/linear-ekf");
    let brief = "--set data.series=20 --set data.validation=20 --set data.test=4 --set stages.0.steps=5";
    let line =
        format!("train linear-ekf {brief} --set start_from={} --set stages.0.learning_rate=0.3", start.display());
    workdir.says(&line, 0, &["training gained nothing"]);
    assert!(workdir.read("runs/linear-ekf/metrics.json").contains("\"best_step\": 0"));
}

#[test]
fn no_geometry_takes_a_velocity_for_a_coordinate() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 40 --out line.csv");
    // The distance from a point far along the line, which a range through the velocity would also fit.
    workdir.rewrite("line.csv", "log.csv", |name, _, cell| match name {
        "a_0" => (cell.parse::<f64>().unwrap() - 30.0).abs().to_string(),
        _ => cell.to_owned(),
    });
    for log in ["line.csv", "log.csv"] {
        let line = format!(
            "train linear-ekf --data {log} --set stages.0.steps=1 --set model.features.geometry=true --overwrite"
        );
        let [_, said] = workdir.outputs(&line, 0);
        assert!(!said.contains("the range of"), "{said}");
    }
}

#[test]
fn smoothing_leaves_the_likelihood_of_a_kernel_checkpoint_as_it_is() {
    let workdir = Workdir::new();
    workdir.run(&format!(
        "train @configs/menu/resampler-kernel.toml {TINY} --set stages.0.steps=3 --set stages.1.steps=2 --out run"
    ));
    workdir.run("simulate --system growth --attacker pf --series 3 --out log.csv");
    let [filtered, smoothed] = ["", "--smooth"].map(|flag| workdir.run(&format!("filter log.csv --with run {flag}")));
    assert_eq!(column(&filtered, "log_lik"), column(&smoothed, "log_lik"));
    assert_ne!(column(&filtered, "mean_0"), column(&smoothed, "mean_0"));
}

#[test]
fn an_adapted_filter_still_warns_of_a_column_that_never_had_a_label() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 30 --steps 10 --out full.csv");
    workdir.rewrite(
        "full.csv",
        "log.csv",
        |name, _, cell| if name == "xhat_1" { String::new() } else { cell.to_owned() },
    );
    workdir.run("train linear-ekf --data log.csv --set data.partial_labels=true --set stages.0.steps=3 --out first");
    workdir.run("train --adapt first --data full.csv --set stages.0.steps=2 --out adapted");
    workdir.says("filter full.csv --with adapted", 0, &["xhat_1"]);
}

#[test]
fn no_estimate_goes_far_beyond_what_the_training_data_supports() {
    // In these series x̂ starts as far out as 437, and a bearing hardly tells that from thousands.
    let estimates = Workdir::new().run("filter @tests/fixtures/cases/far-bearing.csv --with @checkpoints/bearing-ekf");
    let farthest = column(&estimates, "mean_0").into_iter().fold(0.0, f64::max);
    assert!((200.0..600.0).contains(&farthest), "{farthest}");
}

#[test]
fn linear_parts_follow_a_radar_that_loses_track() {
    let workdir = Workdir::new();
    workdir.run("simulate --system fielded-radar --series 2000 --out log.csv");
    workdir.run("simulate --system fielded-radar --series 300 --seed 1 --out fresh.csv");
    let model = "--set model.summary=32 --set model.filtering=kalman --set model.features.geometry=true";
    let stage = "--set stages.0.steps=1000 --set stages.0.learning_rate=0.01";
    let own = workdir
        .json(&format!("train linear-ekf --data log.csv --angles a_1 --set data.system= {model} {stage} --out run"));
    let fresh = workdir.json("eval run --data fresh.csv");
    let [learned, inverted] = ["learned", "inverted-action"].map(|name| figure(&fresh, name, "rmse"));
    // Measured: 18 from so brief a run and 15 from a whole one, where the inverted action has 80 and own-state 206.
    assert!(own["skipped_steps"] == 0 && learned < 0.3 * inverted, "{fresh}");
}
