//! The commands and the pages for a log without labels.

use crate::{TINY, Workdir, column, figure};

const UNEVEN: &str = "@configs/systems/uneven.toml";

fn without_labels(system: &str, attacker: &str, series: usize) -> Workdir {
    let work = Workdir::new();
    work.run(&format!("simulate --system {system} --attacker {attacker} --series {series} --out all.csv"));
    work.rewrite("all.csv", "log.csv", |name, _, cell| {
        if name.starts_with("xhat") || name.starts_with('y') { "" } else { cell }.into()
    });
    work
}

#[test]
fn the_fitted_system_is_the_one_that_was_scored_and_is_ready_for_training() {
    for system in ["linear", UNEVEN] {
        let work = without_labels(&format!("{system} --parameter attacker.process_noise=1"), "kf", 30);
        let found = work.json(&format!("identify log.csv --system {system} --assume ekf --fit attacker.process_noise,action_noise --out fitted.toml"));
        let best = &found["candidates"][0];
        let fitted = &best["parameters"]["attacker.process_noise"];
        assert!(
            (fitted["value"].as_f64().unwrap() - 1.0).abs() < 3.0 * fitted["standard_error"].as_f64().unwrap(),
            "{found}"
        );
        let total: f64 =
            column(&work.run("filter log.csv --with ikf --start known --system fitted.toml"), "log_lik").iter().sum();
        assert!((total - best["log_likelihood"].as_f64().unwrap()).abs() < 1e-6);
        work.says(
            &format!(
                "train --set data.system=fitted.toml {TINY} --set stages=[{{kind='individual',steps=2}}] --out run"
            ),
            0,
            &["the attacker is ekf"],
        );
    }
}

#[test]
fn the_fitted_file_keeps_the_users_comments() {
    let work = without_labels(UNEVEN, "kf", 5);
    work.run(&format!("identify log.csv --system {UNEVEN} --assume kf --fit sensor_noise --out fitted.toml"));
    assert!(work.read("fitted.toml").contains("# before the first row"));
}

#[test]
fn identify_refuses_what_it_cannot_do_before_it_starts() {
    let work = without_labels("growth", "ekf", 1);
    work.write("mine.toml", "base = 'growth'");
    work.says("identify log.csv --system growth --fit sensor", 2, &["--fit", "sensor_noise"]);
    work.says("identify log.csv --system growth --assume kf", 2, &["not linear"]);
    work.says("identify log.csv --system mine.toml --out mine.toml", 2, &["would replace the system's file"]);
    work.says("identify log.csv --system linear", 1, &["log.csv", "`x_`"]);
}

#[test]
fn a_file_that_changes_a_built_in_system_names_its_fault() {
    let work = Workdir::new();
    for (text, cause) in [
        ("base = 'grow'", "growth, bearing"),
        ("base = 'growth'\nparameters.noise = 1", "`noise`"),
        ("base = 'growth'\nsteps = 1", "steps"),
    ] {
        work.write("mine.toml", text);
        work.says("simulate --system mine.toml", 1, &["mine.toml", cause]);
    }
}

#[test]
fn the_page_of_an_identification_plots_each_parameter() {
    let work = without_labels("linear", "kf", 10);
    work.write("<b>.csv", work.read("log.csv"));
    work.says(
        "identify <b>.csv --system linear --assume kf,ukf --fit sensor_noise,action_noise --report fit.html",
        0,
        &["too close to call"],
    );
    let page = work.read("fit.html");
    assert!(page.matches("<svg").count() == 4 && page.contains("&lt;b&gt;.csv") && page.contains("too close to call"));
}

#[test]
fn the_elbo_warns_of_a_parameter_that_it_has_not_brought_home() {
    let work = Workdir::new();
    let brief =
        "train linear-calibrate --set stages.0.steps=2 --set data.series=60 --set data.validation=4 --set data.test=0";
    let [_, messages] = work
        .outputs(&format!("{brief} --set model.learn.sensor_noise=4 --set model.learn.action_noise=1 --out true"), 0);
    assert!(!messages.contains("converged"), "{messages}");
    work.says(&format!("{brief} --out far"), 0, &["`action_noise` has not converged", "dipf identify"]);
}

#[test]
fn a_family_draws_an_attacker_and_its_parameters_for_each_series() {
    use dipf::{ForwardFilter, ForwardKind, Seed, Signal, SystemSource};
    let source = SystemSource::open("linear").unwrap();
    let ranges = [("action_noise".to_owned(), [0.01, 100.0])].into();
    let family = dipf_systems::Family { attackers: vec![ForwardKind::Kf, ForwardKind::FixedGain], ranges };
    let data = family.dataset(Some(&source), &family.simulator(&source).unwrap(), "", 400, Seed::new(0), &()).unwrap();
    let system = source.build().unwrap();
    let mut counts = [0; 4];
    for series in data.series() {
        let mut kalman = ForwardFilter::new(&*system, ForwardKind::Kf.into(), Seed::new(0)).unwrap();
        let is_kalman =
            kalman.step(series.row(Signal::Observation, 0), &[]).unwrap().mean == series.row(Signal::Estimate, 0);
        let noise: f64 =
            (0..50).map(|i| (series.row(Signal::Action, i)[0] - series.row(Signal::Estimate, i)[0]).powi(2)).sum();
        counts[2 * usize::from(is_kalman) + usize::from(noise > 50.0)] += 1;
    }
    assert!(counts.iter().all(|count| (70..130).contains(count)), "{counts:?}");
}

#[test]
fn the_far_tail_of_a_barely_trained_likelihood_does_not_swamp_its_forecasts() {
    let work = without_labels("growth", "ukf", 20);
    work.run("train growth-family --set data.series=200 --set data.test=0 --set stages.0.steps=100 --out run");
    let largest = |table: &str, name: &str| {
        let column = table.lines().next().unwrap().split(',').position(|own| own == name).unwrap();
        table
            .lines()
            .skip(1)
            .map(|row| row.split(',').nth(column).unwrap().parse::<f64>().unwrap().abs())
            .fold(0.0, f64::max)
    };
    let forecast = largest(&work.run("filter log.csv --with run --actions"), "action_mean_0");
    assert!(forecast < 10.0 * largest(&work.read("log.csv"), "a_0"), "{forecast}");
}

#[test]
fn a_family_is_trained_scored_and_adapted_to_a_log() {
    let work = without_labels("growth", "ukf", 20);
    work.run(&format!("train growth-family {TINY} --set stages.0.steps=30 --out run"));
    assert!(work.read("run/report.html").contains("sensor_noise from 0.5 to 4"));
    assert!(!work.run("eval run --series 3").contains("best-informed"));
    assert!(work.run("eval run --series 3 --attacker ukf").contains("--assume ukf"));
    let adapted = work.json(
        "train --adapt run --data log.csv --set stages.0.steps=20 --set stages.0.learning_rate=0.01 --out adapted",
    );
    assert!(adapted["best_step"].as_u64() > Some(0), "{adapted}");
    let [before, after] = ["run", "adapted"]
        .map(|run| figure(&work.json(&format!("eval {run} --data log.csv")), "learned", "log_likelihood"));
    assert!(after > before, "{before}, then {after}");
}

#[test]
fn adapting_without_labels_lowers_the_error_against_another_attacker() {
    let other = "linear --parameter sensor_noise=16 --steps 20";
    let work = without_labels(other, "kf", 200);
    work.run(&format!("simulate --system {other} --attacker kf --series 300 --seed 5 --out fresh.csv"));
    let brief = "--set stages.0.steps=40 --set stages.0.learning_rate=0.003 --set stages.0.validations=2";
    work.run(&format!("train --adapt @checkpoints/linear-ekf --data log.csv {brief} --out adapted"));
    let before = work.json("eval @checkpoints/linear-ekf --data fresh.csv --quick");
    let after = work.json("eval adapted --data fresh.csv --quick");
    // It gains 0.14 in log-likelihood, and 9% in RMSE.
    let gain = figure(&after, "learned", "log_likelihood") - figure(&before, "learned", "log_likelihood");
    let ratio = figure(&after, "learned", "rmse") / figure(&before, "learned", "rmse");
    assert!(gain > 0.1 && ratio < 0.96, "{gain}, {ratio}");
}

#[test]
fn a_family_that_cannot_be_is_refused() {
    let work = Workdir::new();
    for (setting, status, cause) in [
        ("data.attacker=['ukf','kf']", 1, "not linear"),
        ("data.attacker=['ukf','xkf']", 2, "`ekf`"),
        ("data.attacker=[]", 1, "data.attacker"),
        ("data.parameters.sensor_noise=[4,1]", 1, "goes down"),
        ("data.parameters.sensor_noise=[-1,1]", 1, "semi-definite"),
        ("data.parameters.sensor_noise=[1,2,3]", 2, "range"),
    ] {
        work.says(
            &format!("train growth-family {TINY} --set stages.0.steps=1 --set {setting} --out run"),
            status,
            &[cause],
        );
    }
}

#[test]
fn errors_by_component_have_the_files_names_and_add_up() {
    let work = Workdir::new();
    let log = work.run("simulate --system linear --series 5");
    work.write("log.csv", log.replace("xhat_0", "<east>").replace("xhat_1", "speed"));
    let json = work.json("eval @checkpoints/linear-ekf --data log.csv --column xhat=<east>,speed --report page.html");
    let components = &json["filters"][0]["components"];
    assert!(components[0]["name"] == "<east>" && components[1]["name"] == "speed");
    let [first, second] = [0, 1].map(|i| components[i]["rmse"].as_f64().unwrap());
    assert!((first.hypot(second) - figure(&json, "learned", "rmse")).abs() < 1e-12);
    let page = work.read("page.html");
    for word in ["log.csv", "linear-ekf", "Error in &lt;east&gt;", "Calibration", "density over time"] {
        assert!(page.contains(word), "{word}");
    }
    assert!(!page.contains("<east>") && !page.contains("Plan view"));
}

#[test]
fn a_planar_state_gets_a_plan_view() {
    let work = Workdir::new();
    work.run("eval @tests/fixtures/v2/run/best --series 3 --quick --report page.html");
    assert!(work.read("page.html").contains("Plan view"));
}

#[test]
fn without_labels_the_forecasts_are_scored() {
    let work = without_labels("linear", "kf", 20);
    let json = work.json("eval @checkpoints/linear-ekf --data log.csv --report page.html");
    let forecasts = column(&work.run("filter log.csv --with @checkpoints/linear-ekf --actions"), "action_mean_0");
    let squares: f64 = forecasts.iter().zip(column(&work.read("log.csv"), "a_0")).map(|(a, b)| (a - b).powi(2)).sum();
    assert!(
        (json["filters"][0]["actions"][0]["rmse"].as_f64().unwrap() - (squares / 1000.0).sqrt()).abs() < 1e-6,
        "{json}"
    );
    assert!(work.read("page.html").contains("Example forecasts"));
}
