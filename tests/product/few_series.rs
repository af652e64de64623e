//! Runs on few labelled series: their folds, their groups and their controls.

use crate::{Workdir, column, figure};
use std::collections::BTreeSet;

/// A run whose folds take a moment.
const BRIEF: &str = "train linear-ekf --set data.system= --set stages.0.steps=3";

/// The names of the series in a file.
fn names(workdir: &Workdir, file: &str) -> BTreeSet<usize> {
    column(&workdir.read(file), "series").into_iter().map(|name| name as usize).collect()
}

#[test]
fn ten_series_give_a_filter_near_the_exact_one_with_an_honest_band() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 10 --out log.csv");
    let own = workdir.json("train --data log.csv");
    assert!(own["picked"].as_str().unwrap().starts_with("the constant"), "{own}");
    assert!(workdir.read("runs/log/report.html").contains("the constant"));
    // Each series is scored once, by the fold that never saw it, and `eval` does the same.
    let held_out: Vec<usize> =
        (0..4).flat_map(|fold| names(&workdir, &format!("runs/log/fold-{fold}/test.csv"))).collect();
    assert_eq!([held_out.len(), BTreeSet::from_iter(held_out).len()], [10, 10]);
    assert_eq!(figure(&workdir.json("eval runs/log"), "learned", "rmse"), figure(&own, "learned", "rmse"));

    workdir.run("simulate --system linear --series 300 --seed 1 --out fresh.csv");
    let fresh = workdir.json("eval runs/log --data fresh.csv --system linear --attacker kf");
    let [learned, ridge, inverted, exact] =
        ["learned", "ridge", "inverted-action", "best-informed"].map(|name| figure(&fresh, name, "rmse"));
    assert!(learned < 1.05 * exact && learned < ridge && ridge < inverted, "{fresh}");
    assert!((0.92..0.98).contains(&figure(&fresh, "learned", "coverage")), "{fresh}");
}

#[test]
fn a_group_stays_on_one_side_of_every_split() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 36 --steps 6 --out plain.csv");
    let with_flight = |row: &str| match row.split(',').next().unwrap().parse::<usize>() {
        Ok(series) => format!("{row},flight {}\n", series % 12),
        Err(_) => format!("{row},flight\n"),
    };
    workdir.write("log.csv", workdir.read("plain.csv").lines().map(with_flight).collect::<String>());
    workdir.run(&format!("{BRIEF} --data log.csv --group flight --out split"));
    workdir.run(&format!("{BRIEF} --data log.csv --group flight --set data.folds=3 --out folded"));
    for file in ["split/test.csv", "folded/fold-0/test.csv", "folded/fold-2/test.csv"] {
        let series = names(&workdir, file);
        assert!(series.iter().all(|one| series.contains(&((one + 12) % 36))), "{file}: {series:?}");
    }
    workdir.says(&format!("{BRIEF} --data log.csv --group sortie"), 1, &["log.csv", "sortie"]);
}

#[test]
fn copies_of_a_series_stay_on_one_side_and_the_run_says_so() {
    let workdir = Workdir::new();
    let log = "tests/fixtures/cases/copied-series.csv";
    workdir.says(&format!("{BRIEF} --data @{log} --out run"), 0, &["share rows", "one side"]);
    let all = column(&std::fs::read_to_string(crate::project(log)).unwrap(), "x_0");
    let held_out = column(&workdir.read("run/test.csv"), "x_0");
    let copies = |values: &[f64]| values.windows(3).filter(|rows| *rows == &held_out[..3]).count();
    assert!(copies(&all) > 1);
    assert_eq!(copies(&held_out), copies(&all));
}

#[test]
fn overlapping_windows_of_one_series_count_as_one() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 4 --steps 60 --out long.csv");
    let long = workdir.read("long.csv");
    let rows: Vec<&str> = long.lines().collect();
    let mut windows = format!("{}\n", rows[0]);
    for (number, window) in rows[1..].chunks(60).flat_map(|series| series.windows(20).step_by(10)).enumerate() {
        for (step, row) in window.iter().enumerate() {
            windows += &format!("{number},{step},{}\n", row.splitn(3, ',').last().unwrap());
        }
    }
    workdir.write("log.csv", windows);
    workdir.says(&format!("{BRIEF} --data log.csv"), 0, &["its 20 series are only 4 independent"]);
}

#[test]
fn many_columns_and_few_series_give_a_band_that_is_not_too_sure() {
    let workdir = Workdir::new();
    let log = std::fs::read_to_string(crate::project("tests/fixtures/cases/wide25.csv")).unwrap();
    let (header, rows) = log.split_once('\n').unwrap();
    let side = |is_fresh: bool| {
        let is_on_side =
            |row: &&str| row.split(',').next().unwrap().parse::<usize>().unwrap().is_multiple_of(3) == is_fresh;
        format!("{header}\n{}\n", rows.lines().filter(is_on_side).collect::<Vec<_>>().join("\n"))
    };
    workdir.write("log.csv", side(false));
    workdir.write("fresh.csv", side(true));
    workdir.run("train --data log.csv");
    let fresh = workdir.json("eval runs/log --data fresh.csv");
    assert!(figure(&fresh, "learned", "coverage") > 0.92, "{fresh}");
    assert!(figure(&fresh, "learned", "rmse") < 0.75 * figure(&fresh, "own-state", "rmse"), "{fresh}");
}

#[test]
fn a_run_says_what_it_cannot_know() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 20 --steps 8 --out log.csv");
    workdir.says(&format!("{BRIEF} --data log.csv --set data.held_out=0 --out blind"), 0, &["cannot know"]);
    assert!(workdir.run(&format!("{BRIEF} --data log.csv")).contains("2 independent series are too few"));
}

#[test]
fn a_control_that_beats_the_filter_is_named() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 60 --out log.csv");
    workdir.says(&format!("{BRIEF} --data log.csv"), 0, &["the control `ridge` beats the learned filter"]);
}

#[test]
fn a_filter_from_few_series_follows_an_error_far_beyond_any_in_them() {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 10 --out log.csv");
    workdir.run("train --data log.csv");
    workdir.run("simulate --system linear --series 20 --seed 1 --out fresh.csv");
    // From step 20 the attacker's position drifts off by eight a step, in its estimate and its action, until it is found again.
    workdir.rewrite("fresh.csv", "lost.csv", |name, step, cell| match name {
        "xhat_0" | "a_0" if (20..45).contains(&step) => {
            (cell.parse::<f64>().unwrap() + 8.0 * (step - 20) as f64).to_string()
        }
        _ => cell.to_owned(),
    });
    let json = workdir.json("eval runs/log --data lost.csv");
    // The velocity's labels were not moved to match, so the position alone is judged. It is off by 79 on average.
    assert!(json["filters"][0]["components"][0]["rmse"].as_f64().unwrap() < 6.0, "{json}");
}

#[test]
fn few_series_whose_actions_have_outliers_pick_a_structure_that_has_them() {
    let workdir = Workdir::new();
    for (file, size) in [("log.csv", "--series 10"), ("fresh.csv", "--series 100 --seed 1")] {
        workdir.run(&format!("simulate --system linear {size} --out {file}"));
        workdir.rewrite(file, file, |name, _, cell| match (name, cell.chars().last()) {
            // The last digit is as good as a die.
            ("a_0", Some('3')) => (cell.parse::<f64>().unwrap() + 12.0).to_string(),
            _ => cell.to_owned(),
        });
    }
    let own = workdir.json("train --data log.csv");
    assert!(!workdir.read("runs/log/config.toml").contains("gaussian = true"), "{own}");
    let fresh = workdir.json("eval runs/log --data fresh.csv");
    assert!(figure(&fresh, "learned", "rmse") < figure(&fresh, "ridge", "rmse"), "{fresh}");
}
