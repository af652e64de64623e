//! Fits and known-model filters on inputs that invite a confident wrong answer.

use crate::{CASES, Workdir, column, project};
use dipf::{ForwardKind, Identify, Simulate, SystemSource};
use serde_json::Value;

/// The best candidate, and all the warnings.
fn identify(case: &str, flags: &str) -> (Value, String) {
    let found =
        Workdir::new().json(&format!("identify {CASES}/{case}.csv --system {CASES}/{case}.toml --assume kf {flags}"));
    (found["candidates"][0].clone(), found["warnings"].to_string())
}

#[track_caller]
fn assert_near(found: &Value, expected: f64, tolerance: f64) {
    assert!((found.as_f64().unwrap() - expected).abs() < tolerance, "{found} is not {expected}");
}

#[test]
fn of_two_factors_only_the_product_is_determined() {
    let (alone, _) = identify("fit-ridge", "--fit gain");
    let [value, error] = ["value", "standard_error"].map(|key| alone["parameters"]["gain"][key].as_f64().unwrap());
    for start in ["", "--parameter gain=0 --parameter scale=0", "--parameter gain=-300 --parameter scale=0.02"] {
        let (best, warnings) = identify("fit-ridge", &format!("--fit gain,scale {start}"));
        assert!(["gain", "scale"].iter().all(|name| best["parameters"][name]["standard_error"].is_null()), "{best}");
        assert!(warnings.contains(&format!("only `gain * scale` = {value:.4} ± {error:.3}")), "{warnings}");
        assert_eq!(best["converged"], true);
    }
}

#[test]
fn an_offset_is_found_at_its_own_scale() {
    for start in [0.0, 1e-9, -5e8] {
        let (best, warnings) = identify("fit-offset", &format!("--fit bias --parameter bias={start}"));
        assert_near(&best["parameters"]["bias"]["value"], 173.3, 0.1);
        assert_near(&best["parameters"]["bias"]["standard_error"], 68.1, 0.1);
        assert_eq!(warnings, "[]");
    }
}

#[test]
fn a_far_start_ends_at_the_top() {
    for start in ["", "--parameter origin=-1e6 --parameter r=1e-9", "--parameter e=1e9 --parameter r=1e7"] {
        let (best, warnings) = identify("fit-far", &format!("--fit origin,r,e {start}"));
        assert_near(&best["log_likelihood"], -1673.985, 0.002);
        for (name, value) in [("origin", 499.56), ("r", 3.766), ("e", 0.905)] {
            assert_near(&best["parameters"][name]["value"], value, 0.01);
        }
        assert!(best["converged"] == true && warnings == "[]", "{warnings}");
    }
}

#[test]
fn a_candidates_fit_does_not_depend_on_its_rivals() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --attacker kf --series 12 --out clean.csv");
    // Too many, and too near, to be screened as glitches.
    let is_wild = |column: &str, step: usize| column == "a_0" && step.is_multiple_of(23);
    workdir.rewrite("clean.csv", "log.csv", |column, step, cell| match cell.parse::<f64>() {
        Ok(value) if is_wild(column, step) => (value + 40.0).to_string(),
        _ => cell.into(),
    });
    let line = "identify log.csv --system linear --fit action_noise --particles 20 --assume";
    let [alone, among] = ["kf", "kf,pf"].map(|assume| workdir.json(&format!("{line} {assume}")));
    let rival = among["candidates"].as_array().unwrap().iter().find(|row| row["assume"] == "kf").unwrap();
    assert!(["parameters", "log_likelihood"].iter().all(|key| alone["candidates"][0][key] == rival[key]));
    assert!(alone["warnings"].to_string().contains("count as outliers"), "{alone}");
}

#[test]
fn intervals_of_two_standard_errors_hold_the_truth_as_often_as_they_should() {
    let start = SystemSource::open(project("tests/fixtures/cases/fit-far.toml").to_str().unwrap()).unwrap();
    let truths = [("origin", 500.0), ("r", 4.0), ("e", 1.0)];
    let truth = truths.iter().fold(start.clone(), |system, &(name, value)| system.with(name, value).unwrap());
    let job = Identify::new(start).assume([ForwardKind::Kf]).fit(truths.map(|(name, _)| name));
    let mut held = [0; 3];
    for seed in 0..100 {
        let data = Simulate::new(truth.clone()).attacker(ForwardKind::Kf).series(20).steps(50).seed(seed).run(&());
        let found = job.run(&data.unwrap(), &()).unwrap();
        for (count, (name, value)) in held.iter_mut().zip(truths) {
            let fitted = &found.candidates[0].parameters[name];
            *count +=
                usize::from(fitted.standard_error.is_some_and(|error| (fitted.value - value).abs() < 2.0 * error));
        }
    }
    println!("held {held:?}");
    assert!(held.iter().all(|count| (90..=99).contains(count)), "{held:?}");
}

#[test]
fn an_imms_mode_comes_back_from_any_improbability() {
    let line = format!("filter {CASES}/imm-lost-mode.csv --system {CASES}/imm-lost-mode.toml --with imm");
    assert!((column(&Workdir::new().run(&line), "mean_0")[200] - 49.870).abs() < 1e-3);
}

#[test]
fn a_collapsed_cloud_names_a_filter_that_does_not_collapse() {
    let workdir = Workdir::new();
    let line = format!("filter {CASES}/ipf-collapse.csv --system {CASES}/ipf-collapse.toml --start known --with");
    workdir.says(&format!("{line} ipf"), 0, &["warning", "ipf-guided, or more particles"]);
    let [table, said] = workdir.outputs(&format!("{line} ipf-guided"), 0);
    assert!(!said.contains("warning") && column(&table, "cov_0_0").iter().all(|&variance| variance > 1e-7), "{said}");
}

#[test]
fn an_action_with_both_names_of_the_estimate_is_told_how_to_write_the_true_state() {
    let workdir = Workdir::new();
    let text = std::fs::read_to_string(project("tests/fixtures/cases/state-in-action.toml")).unwrap();
    workdir.write("own.toml", &text);
    workdir.write(
        "defined.toml",
        text.replace("xhat_0 - x_0", "miss") + "[definitions]\nmiss = 'xhat_0 - east'\neast = 'x_0'\n",
    );
    for line in [
        "simulate --system own.toml --series 2 --out log.csv",
        "simulate --system defined.toml --series 2",
        "filter log.csv --system own.toml --with iekf",
        "identify log.csv --system own.toml --assume ekf --particles 20",
    ] {
        workdir.says(line, 0, &["warning", "write `true_0`"]);
    }
    assert!(column(&workdir.read("log.csv"), "a_0").iter().all(|action| action.abs() < 0.01));
    workdir.write("own.toml", text.replace("- x_0", "- true_0"));
    let [table, said] = workdir.outputs("simulate --system own.toml --series 2", 0);
    let [action, estimate, state] = ["a_0", "xhat_0", "x_0"].map(|name| column(&table, name));
    assert!((0..action.len()).all(|k| (action[k] - estimate[k] + state[k]).abs() < 0.01) && !said.contains("warning"));
}

#[test]
fn baselines_that_do_not_know_a_column_say_so() {
    let workdir = Workdir::new();
    let log = workdir.run("simulate --system growth --series 60 --steps 10");
    let wider =
        |(i, line): (usize, &str)| format!("{line},{}\n", if i == 0 { "a_1".into() } else { (i % 7).to_string() });
    workdir.write("log.csv", log.lines().enumerate().map(wider).collect::<String>());
    workdir.run("train --data log.csv --set stages=[{kind='individual',steps=2}] --out r");
    let table = workdir.run("eval r --data log.csv --system growth --attacker ekf");
    assert!(
        table.contains("has 1 `a_` columns, and these series have 2") && !table.contains("best-informed"),
        "{table}"
    );
}
