//! Logs with times, degrees and modes, in one file or several.

use crate::{Workdir, column, figure};

const HEADING: &str =
    "filter @crates/eval/tests/cases/heading-in-degrees.csv --system @crates/eval/tests/cases/heading.toml --with kf";
const UNEVEN: &str = "--system @configs/systems/uneven.toml";
const BRIEF: &str = "--set stages=[{kind='individual',steps=300,learning_rate=0.01}] --set model.hidden=[16]";

fn assert_close(found: &[f64], expected: impl IntoIterator<Item = f64>, tolerance: f64) {
    let expected: Vec<f64> = expected.into_iter().collect();
    assert_eq!(found.len(), expected.len());
    assert!(
        found.iter().zip(&expected).all(|(a, b)| (a - b).abs() <= tolerance * (1.0 + b.abs())),
        "{found:?}\n{expected:?}"
    );
}

/// A log of `linear` whose action is the side of x on which the attacker's estimate lies.
fn write_modes(work: &Workdir, keeps_number: bool) {
    let data = work.run("simulate --system linear --attacker kf --series 200 --steps 20");
    let mut log = format!("series,step,x_0,xhat_0,mode{}\n", if keeps_number { ",a_0" } else { "" });
    for line in data.lines().skip(1) {
        let cells: Vec<&str> = line.split(',').collect();
        let [x, xhat] = [2, 5].map(|i| cells[i].parse::<f64>().unwrap());
        let number = if keeps_number { format!(",{}", cells[7]) } else { String::new() };
        log += &format!("{},{},{x},{xhat},{}{number}\n", cells[0], cells[1], if xhat > x { "=lead" } else { "lag" });
    }
    work.write("log.csv", log);
}

#[test]
fn degrees_are_refused_as_radians() {
    Workdir::new().says(HEADING, 1, &["line 2", "--degrees y_0"]);
}

#[test]
fn degrees_give_the_result_in_radians_written_in_degrees() {
    let work = Workdir::new();
    let degrees = column(include_str!("../../crates/eval/tests/cases/heading-in-degrees.csv"), "y_0");
    work.write(
        "radians.csv",
        degrees.iter().fold("y_0\n".to_owned(), |text, value| format!("{text}{}\n", value.to_radians())),
    );
    let radians = work.run("filter radians.csv --system @crates/eval/tests/cases/heading.toml --with kf");
    let found = work.run(&format!("{HEADING} --degrees y_0"));
    assert_close(&column(&found, "mean_0"), column(&radians, "mean_0").into_iter().map(f64::to_degrees), 1e-12);
    assert_close(
        &column(&found, "cov_0_0"),
        column(&radians, "cov_0_0").into_iter().map(|variance| variance.to_degrees().to_degrees()),
        1e-12,
    );
}

#[test]
fn a_checkpoint_remembers_degrees() {
    let work = Workdir::new();
    work.run("simulate --system @crates/eval/tests/cases/heading.toml --series 30 --steps 10 --out radians.csv");
    work.rewrite("radians.csv", "degrees.csv", |name, _, cell| {
        if name.starts_with('x') { cell.parse::<f64>().unwrap().to_degrees().to_string() } else { cell.into() }
    });
    let trained = work.json(&format!("train --data degrees.csv --degrees x_0 --out run {BRIEF}"));
    let [degrees, radians] = ["degrees.csv", "radians.csv --radians x_0"]
        .map(|data| column(&work.run(&format!("filter {data} --with run")), "mean_0"));
    assert_close(&degrees, radians.into_iter().map(f64::to_degrees), 1e-3);
    let own_error = figure(&trained, "own-state", "rmse");
    assert!(own_error > 10.0 && (figure(&work.json("eval run"), "own-state", "rmse") - own_error).abs() < 1e-6);
}

#[test]
fn the_gap_is_dt_and_the_time_is_copied() {
    let work = Workdir::new();
    let data = work.run(&format!("simulate {UNEVEN} --attacker kf --series 2"));
    work.write("data.csv", &data);
    let replayed = work.run(&format!("filter data.csv {UNEVEN} --with kf"));
    assert_close(&column(&replayed, "mean_0"), column(&data, "xhat_0"), 1e-9);
    assert_eq!(column(&replayed, "time"), column(&data, "time"));
}

#[test]
fn a_log_with_its_newest_row_first_is_filtered_in_order_of_time() {
    let work = Workdir::new();
    work.write("up.csv", "time,y_0\n1,5\n2,6\n4,9\n");
    work.write("down.csv", "time,y_0\n4,9\n2,6\n1,5\n");
    assert_eq!(
        work.run(&format!("filter down.csv {UNEVEN} --with kf")),
        work.run(&format!("filter up.csv {UNEVEN} --with kf"))
    );
    work.says("filter down.csv --system linear --with kf", 0, &["time=time y=y_0", "assumes even steps"]);
}

#[test]
fn a_learned_filter_takes_the_gap_from_a_file_and_from_a_stream() {
    let work = Workdir::new();
    work.run(&format!("simulate {UNEVEN} --attacker kf --series 30 --steps 10 --out data.csv"));
    work.says(&format!("train --data data.csv --out run {BRIEF}"), 0, &["which is an input"]);
    let filtered = work.run("filter data.csv --with run");
    let streamed = work
        .command("filter - --with run")
        .stdin(std::fs::File::open(work.path("data.csv")).unwrap())
        .output()
        .unwrap();
    assert_close(&column(&String::from_utf8(streamed.stdout).unwrap(), "mean_0"), column(&filtered, "mean_0"), 1e-3);
    work.rewrite(
        "data.csv",
        "even.csv",
        |name, step, cell| if name == "time" { step.to_string() } else { cell.into() },
    );
    assert_ne!(column(&work.run("filter even.csv --with run"), "mean_0"), column(&filtered, "mean_0"));
    work.run("eval run");
}

#[test]
fn a_config_from_before_gaps_only_warns_of_them() {
    let work = Workdir::new();
    work.run(&format!("simulate {UNEVEN} --attacker kf --series 30 --steps 10 --out data.csv"));
    work.write("old.toml", "[data]\nfile = 'data.csv'");
    work.says(&format!("train old.toml --out run {BRIEF}"), 0, &["assumes even steps", "data.gaps"]);
}

#[test]
fn a_mode_alone_tells_where_the_attacker_points() {
    let work = Workdir::new();
    write_modes(&work, false);
    let trained = work.json(&format!("train --data log.csv --categories mode --out run {BRIEF}"));
    // The sign of a Gaussian error leaves √(1 − 2/π) = 0.6 of it, and no action about 1.
    assert!(figure(&trained, "learned", "rmse") < 0.7 * figure(&trained, "own-state", "rmse"), "{trained}");
    assert_eq!(figure(&work.json("eval run"), "own-state", "rmse"), figure(&trained, "own-state", "rmse"));
    assert!(work.read("run/test.csv").contains("'=lead"));
    work.write("new.csv", "step,x_0,mode\n1,0,jam\n2,0,lag\n");
    work.says("filter new.csv --with run", 0, &["never saw", "jam"]);
    let terms = column(&work.run("filter new.csv --with run"), "log_lik");
    assert!(terms[0] == 0.0 && terms[1] < 0.0);
}

#[test]
fn the_forecast_of_a_mode_is_the_probability_of_each_label() {
    let work = Workdir::new();
    write_modes(&work, false);
    work.run(&format!("train --data log.csv --categories mode --out run {BRIEF}"));
    work.write("new.csv", "step,x_0,mode\n1,0,lag\n2,0,lag\n3,0,lag\n");
    let table = work.run("filter new.csv --with run --actions --particles 5000");
    let lag = column(&table, "action_prob_0_lag");
    assert_close(&column(&table, "action_prob_0_=lead"), lag.iter().map(|share| 1.0 - share), 1e-9);
    assert_close(&lag, column(&table, "log_lik").into_iter().map(f64::exp), 0.02);
    assert!(!table.contains("action_mean"));
}

#[test]
fn a_mode_works_beside_a_number_under_every_learned_density() {
    let work = Workdir::new();
    write_modes(&work, true);
    for parts in
        ["model.likelihood=flow", "model.likelihood=linear --set model.proposal=linear", "model.likelihood=mixture"]
    {
        let trained =
            work.json(&format!("train --data log.csv --categories mode --out run --overwrite {BRIEF} --set {parts}"));
        assert!(
            figure(&trained, "learned", "rmse") < 0.6 * figure(&trained, "own-state", "rmse"),
            "{parts}: {trained}"
        );
    }
}

#[test]
fn training_reads_standard_input() {
    let work = Workdir::new();
    work.run("simulate --system linear --series 30 --steps 10 --out data.csv");
    work.run(&format!("train --data data.csv --out filed {BRIEF}"));
    let piped = work
        .command(&format!("train --data - --out piped {BRIEF}"))
        .stdin(std::fs::File::open(work.path("data.csv")).unwrap())
        .output();
    assert!(piped.unwrap().status.success());
    assert_eq!(work.run("filter data.csv --with piped"), work.run("filter data.csv --with filed"));
}

#[test]
fn a_config_or_a_checkpoint_may_still_follow_the_data() {
    let work = Workdir::new();
    for seed in [1, 2] {
        work.run(&format!("simulate --system growth --series 10 --steps 10 --seed {seed} --out {seed}.csv"));
    }
    work.run(&format!("train --data 1.csv 2.csv quickstart --out run {BRIEF}"));
    assert_eq!(work.json("eval --quick --data 1.csv 2.csv run")["series"], 20);
}

#[test]
fn eval_on_a_file_says_which_attacker_it_assumes() {
    let work = Workdir::new();
    work.run("simulate --system growth --series 2 --out data.csv");
    assert!(work.run("eval @checkpoints/growth-pf --data data.csv").contains("best-informed (if the attacker is pf)"));
    assert!(!work.run("eval @checkpoints/growth-pf --data data.csv --attacker ekf").contains("if the attacker"));
}

#[test]
fn a_checkpoint_warns_that_it_ignores_a_system() {
    let work = Workdir::new();
    work.write("data.csv", "x_0,a_0\n1,1\n");
    work.says("filter data.csv --with @checkpoints/growth-pf --system linear", 0, &["ignores --system"]);
}

#[test]
fn a_part_may_be_set_by_its_kind_alone() {
    let config = |setting| dipf::Config::default().set(setting).unwrap().to_toml().unwrap();
    assert_eq!(config("model.resampler=soft"), config("model.resampler.kind=soft"));
}

#[test]
fn simulate_says_what_it_made_of_the_tracks_and_how_far_the_radar_errs() {
    let work = Workdir::new();
    work.write("other.csv", "time,lat,lon\n2020-01-01 08:00:00,1,5\n2020-01-01 08:00:10,1,5.001\n");
    work.says(
        "simulate --system radar --tracks @crates/data/tests/cases/track.gpx other.csv",
        0,
        &["2 track(s)", "a step of 10 s", "median speed", "the attacker's error"],
    );
}
