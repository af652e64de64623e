//! Trackers that are learned from a rough system.

use crate::{Workdir, column, figure, project};
use dipf::{Compute, Estimator, Model, Seed, Signal, Simulate, SystemSource, Train};

const ROUGH: &str = "--system @configs/systems/rough-line.toml";
const BRIEF: &str = "--set stages.0.steps=3 --set stages.0.batch=4";

/// A Kalman filter that misses scans, and shows its waveform.
const MISSING: &str = r#"
steps = 30
state = { matrix = [[1, 1], [0, 1]], noise = { kind = "gaussian", covariance = [[0.034, 0.05], [0.05, 0.1]] } }
observation = { matrix = [[1, 0]], noise = { kind = "gaussian", variance = [4] } }
action = { matrix = [[1, 0]], noise = { kind = "gaussian", variance = [0.25] } }
categories = [{ values = ["track", "search"], probabilities = ["misses < 1", "misses >= 1"] }]
start.defender = { mean = [0, 0], variance = [1, 1] }
"#;

/// `all.csv` has labels, `log.csv` has none, and `test.csv` is fresh.
fn logs(work: Workdir, simulation: &str, series: usize) -> Workdir {
    work.run(&format!("simulate {simulation} --series {series} --out all.csv"));
    work.run(&format!("simulate {simulation} --series 100 --seed 1 --out test.csv"));
    work.rewrite("all.csv", "log.csv", |name, _, cell| if name.starts_with("xhat") { "" } else { cell }.into());
    work
}

fn kalman(series: usize) -> Workdir {
    logs(Workdir::new(), "--system linear --attacker kf --steps 20", series)
}

fn missing(detection: f64) -> Workdir {
    let work = Workdir::new();
    work.write("missing.toml", format!("detection.probability = '{detection}'{MISSING}"));
    logs(work, "--system missing.toml", 100)
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

#[test]
fn from_wrong_noises_and_no_labels_it_matches_the_exact_filter_and_is_quiet() {
    let work = kalman(150);
    let summary = work.json(&format!("train --data log.csv {ROUGH} --out run"));
    assert!(summary["picked"].as_str().unwrap().contains("tracker") && summary["warnings"].is_null(), "{summary}");
    let noises = summary["attacker"]["noises"].as_array().unwrap();
    let action = noises.iter().find(|noise| noise["noise"] == "noise of g_0").unwrap();
    assert!((action["learned"].as_f64().unwrap() - 1.0).abs() < 0.15, "{action}");
    assert!(work.read("run/report.html").contains("share of updates"));

    let scores = work.json("eval run --data test.csv --system linear --attacker kf");
    assert!(figure(&scores, "learned", "rmse") < 1.03 * figure(&scores, "best-informed", "rmse"), "{scores}");
    assert!((0.92..0.98).contains(&figure(&scores, "learned", "coverage")), "{scores}");

    let error = |options: &str| {
        let found = column(&work.run(&format!("filter test.csv --with run {options}")), "mean_1");
        mean(
            &found
                .iter()
                .zip(column(&work.read("test.csv"), "xhat_1"))
                .map(|(a, b)| (a - b).powi(2))
                .collect::<Vec<_>>(),
        )
    };
    assert!(error("--smooth") < 0.95 * error("--actions --attacker-covariance"));

    // Nothing in the log shows what the attacker does with a target that is far from its prediction.
    work.run(
        "simulate --system linear --attacker kf --steps 20 --series 1 --manoeuvre 10-:acceleration=8 --out turn.csv",
    );
    work.says("filter turn.csv --with run", 0, &["than training showed"]);
}

#[test]
fn it_learns_how_often_the_attacker_coasts_and_reads_its_waveform() {
    let work = missing(0.7);
    let summary = work.json(&format!("train --data log.csv {ROUGH} --set stages.0.steps=200 --out run"));
    assert!((summary["attacker"]["coasts"].as_f64().unwrap() - 0.3).abs() < 0.05, "{summary}");
    let missed = column(&work.run("filter test.csv --with run --missed"), "missed");
    let detected = column(&work.read("test.csv"), "detected");
    let errors: Vec<f64> =
        missed.iter().zip(detected).map(|(missed, detected)| (1.0 - detected - missed).abs()).collect();
    assert!(mean(&errors) < 0.08, "{}", mean(&errors));
    work.says("filter test.csv --with ipf --system missing.toml --missed", 2, &["missed"]);
}

#[test]
fn a_label_that_is_rarer_than_coasting_is_not_taken_for_it() {
    let work = missing(0.35);
    let options = "--set stages.0.steps=200 --set model.proposal.memory=4";
    let summary = work.json(&format!("train --data log.csv {ROUGH} {options} --out run"));
    assert!((summary["attacker"]["coasts"].as_f64().unwrap() - 0.65).abs() < 0.05, "{summary}");
}

/// Each action is mostly the one before it, which no g of x̂ can be.
fn lag(work: &Workdir, name: &str) {
    let before = std::cell::Cell::new(0.0);
    work.rewrite(name, name, |column, step, cell| {
        if column != "a_0" {
            return cell.into();
        }
        let action: f64 = cell.parse().unwrap();
        before.set(if step == 1 { action } else { 0.6 * before.get() + 0.4 * action });
        before.get().to_string()
    });
}

#[test]
fn a_wrong_g_is_warned_of_for_good() {
    let work = kalman(150);
    lag(&work, "log.csv");
    work.says(&format!("train --data log.csv {ROUGH} --set stages.0.steps=150 --out run"), 0, &["g is probably wrong"]);
    work.says("filter log.csv --with run", 0, &["g is probably wrong"]);
}

#[test]
fn with_labels_a_wrong_system_loses_to_a_generic_structure() {
    let work = logs(Workdir::new(), "--system linear --attacker kf --steps 10", 20);
    work.rewrite("all.csv", "scaled.csv", |name, _, cell| {
        if name == "a_0" { (-2.0 * cell.parse::<f64>().unwrap()).to_string() } else { cell.into() }
    });
    let picked = |log: &str| work.json(&format!("train --data {log}.csv {ROUGH} --out {log}"))["picked"].to_string();
    assert!(picked("all").starts_with("\"the tracker"));
    assert!(picked("scaled").contains("structure (RMSE after a short trial: tracker"));
}

#[test]
fn a_label_of_one_component_counts() {
    let work = kalman(10);
    work.rewrite("all.csv", "part.csv", |name, _, cell| if name == "xhat_0" { "" } else { cell }.into());
    for log in ["log", "part"] {
        work.run(&format!("train --data {log}.csv {ROUGH} {BRIEF} --out {log}"));
    }
    let [without, with] = ["log", "part"].map(|run| Model::open(work.path(run)).unwrap());
    assert_ne!(without.weights(), with.weights());
}

#[test]
fn it_trains_through_every_resampler_and_its_covariances_stay_positive_definite() {
    let work = kalman(10);
    for kind in ["ot", "soft", "stop-gradient", "systematic", "kernel", "diffusion", "marginal", "transformer"] {
        let parts = "--set model.proposal.memory=2 --set model.proposal.tuning=true --set model.particles=32";
        let resampler = format!("--set model.resampler.kind={kind} --set model.filtering=as-trained");
        let summary = work.json(&format!("train --data log.csv {ROUGH} {BRIEF} {parts} {resampler} --out {kind}"));
        assert_eq!(summary["skipped_steps"], 0, "{kind}");
        let found = work.run(&format!("filter log.csv --with {kind} --attacker-covariance"));
        let [a, b, c] = ["0_0", "0_1", "1_1"].map(|entry| column(&found, &format!("attacker_cov_{entry}")));
        assert!((0..a.len()).all(|i| a[i] > 0.0 && a[i] * c[i] > b[i] * b[i]), "{kind}");
    }
}

/// A bearing from a sensor that moves.
const PASSING: &str = r#"
inputs.formulas = ["4 * k", 20]
state = { matrix = [[1, 1], [0, 1]], noise = { kind = "gaussian", variance = [0.1, 0.1] } }
observation = { formulas = ["atan2(x_0 - u_0, -u_1)"], angles = [0], noise = { kind = "gaussian", variance = [0.01] } }
action = { formulas = ["atan2(xhat_0 - u_0, -u_1)"], angles = [0], noise = { kind = "gaussian", variance = [0.002] } }
start.defender = { mean = [10, 1], variance = [4, 1] }
"#;

/// The paper's I-PF with the attacker's start is the same model by other code.
#[test]
fn without_departures_it_is_the_ipf_with_angles_inputs_gaps_and_missing_actions() {
    let work = Workdir::new();
    work.write("passing.toml", PASSING);
    for system in ["passing.toml", "@configs/systems/turn.toml", "@configs/systems/uneven.toml"] {
        let with_spare = match system.strip_prefix('@') {
            Some(path) => {
                std::fs::read_to_string(project(path)).unwrap().replace("[parameters]", "[parameters]\nspare = 1")
            }
            None => format!("parameters.spare = 1\n{PASSING}"),
        };
        // A run needs something to learn.
        work.write("rough.toml", with_spare);
        work.run(&format!("simulate --system {system} --attacker ekf --steps 6 --series 4 --out log.csv"));
        work.rewrite("log.csv", "log.csv", |name, step, cell| {
            if name == "a_0" && step == 3 { "" } else { cell }.into()
        });
        let plain = "--set model.proposal.departures=false --set model.learn.spare=1";
        work.run(&format!("train --data log.csv --system rough.toml {plain} {BRIEF} --out run --overwrite"));
        let own = work.run("filter log.csv --with run --particles 20000");
        let known = work
            .run(&format!("filter log.csv --with ipf --system {system} --assume ekf --start known --particles 100000"));
        let deviations = column(&known, "cov_0_0").into_iter().map(f64::sqrt);
        for ((own, known), deviation) in
            column(&own, "mean_0").into_iter().zip(column(&known, "mean_0")).zip(deviations)
        {
            assert!((own - known).abs() < 0.15 * deviation, "{system}: {own} for {known} ± {deviation}");
        }
        let total = |table: &str| column(table, "log_lik").iter().sum::<f64>();
        assert!((total(&own) - total(&known)).abs() < 0.5, "{system}: {} for {}", total(&own), total(&known));
    }
}

#[test]
fn a_parameter_of_g_is_learned() {
    let work = kalman(60);
    let rough = std::fs::read_to_string(project("configs/systems/rough-line.toml")).unwrap();
    let scaled = rough.replace("[action]\nmatrix = [[1, 0]]", "[action]\nmatrix = [['scale', 0]]");
    work.write("rough.toml", scaled.replace("[parameters]", "[parameters]\nscale = 1.15"));
    let summary = work.json("train --data log.csv --system rough.toml --out run");
    assert!((summary["learned_parameters"]["scale"].as_f64().unwrap() - 1.0).abs() < 0.02, "{summary}");

    // Its stored config has the picks, and the checkpoint its system.
    std::fs::remove_file(work.path("run/metrics.json")).unwrap();
    assert_eq!(work.json("train --data log.csv --system rough.toml --resume --out run")["steps"], summary["steps"]);
    std::fs::remove_file(work.path("rough.toml")).unwrap();
    work.run("filter log.csv --with run");
}

#[test]
fn it_sweeps_and_adapts() {
    let work = kalman(10);
    let table = work
        .run(&format!("sweep --data all.csv {ROUGH} {BRIEF} --vary model.proposal.memory=0,2 --seeds 1 --out sweep"));
    assert!(table.contains("memory"), "{table}");
    work.run(&format!("train --data log.csv {ROUGH} {BRIEF} --out run"));
    work.run(&format!("train --adapt run --data test.csv {BRIEF} --out adapted"));
    work.run("filter test.csv --with adapted --missed");
}

#[test]
fn a_system_that_does_not_fit_the_log_is_refused_with_the_cause() {
    let work = kalman(3);
    work.says("train --data log.csv --system rough-radar --out run", 1, &["log.csv", "rough-radar"]);
    work.says("train --data log.csv --set model.proposal.kind=tracker --out run", 1, &["needs a rough system"]);
    work.says("train --data log.csv --out run", 1, &["rough system"]);
    assert!(!work.path("run").exists());
}

#[test]
fn from_rust_a_system_beside_data_gives_a_tracker_that_steps() {
    let work = kalman(5);
    let config = dipf::Config::from_toml("own", "model.proposal = 'tracker'\nstages = [{ steps = 2 }]").unwrap();
    let linear = SystemSource::open("linear").unwrap();
    let data = Simulate::new(linear.clone()).series(5).run(&()).unwrap();
    Train::new(config)
        .data(&data.clone().without(Signal::Estimate))
        .system(linear)
        .out(work.path("run"))
        .run(&())
        .unwrap();

    let filter = Model::open(work.path("run")).unwrap().filter(&Compute::cpu(), None).unwrap();
    let series = data.series()[0].visible();
    let mut stream = filter.start(Seed::new(0).for_filtering(series.name())).unwrap();
    for (i, whole) in filter.run(&[series], Seed::new(0)).unwrap()[0].iter().enumerate() {
        let own = stream.step(series.state(i), series.input(i), series.action(i)).unwrap();
        assert!((own.mean[0] - whole.mean[0]).abs() < 1e-4, "step {i}");
    }
}
