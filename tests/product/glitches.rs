//! Wild values in a log are named, and do no harm.

use crate::{Workdir, column, figure, project};

const LOG: &str = "tests/fixtures/cases/small-clean.csv";

/// The log as `clean.csv`, and as `wild.csv` with `cell` in this column of series 3, step 7.
fn logs(name: &str, cell: &str) -> Workdir {
    let workdir = Workdir::new();
    let clean = std::fs::read_to_string(project(LOG)).unwrap();
    let place = clean.lines().next().unwrap().split(',').position(|own| own == name).unwrap();
    let row = clean.lines().find(|row| row.starts_with("3,7,")).unwrap();
    let mut cells: Vec<&str> = row.split(',').collect();
    cells[place] = cell;
    workdir.write("wild.csv", clean.replace(row, &cells.join(",")));
    workdir.write("clean.csv", clean);
    workdir
}

fn largest_difference(one: &str, other: &str) -> f64 {
    let pairs = column(one, "mean_0").into_iter().zip(column(other, "mean_0"));
    pairs.map(|(one, other)| (one - other).abs()).fold(0.0, f64::max)
}

#[test]
fn a_wild_action_is_named_and_its_step_keeps_its_prediction() {
    for flags in ["", "--smooth"] {
        let line = format!("filter wild.csv --with @checkpoints/linear-ekf {flags}");
        let missing = logs("a_0", "").run(&line);
        for cell in ["99999", "-999"] {
            let [estimates, warnings] = logs("a_0", cell).outputs(&line, 0);
            assert!(["series \"3\"", "step 7", "`a_0`"].iter().all(|word| warnings.contains(word)), "{warnings}");
            for name in ["mean_0", "cov_0_0"] {
                assert_eq!(column(&estimates, name), column(&missing, name));
            }
        }
    }
}

#[test]
fn a_wild_state_is_named_and_hardly_moves_an_estimate() {
    let workdir = logs("x_0", "99999");
    let [estimates, warnings] = workdir.outputs("filter wild.csv --with @checkpoints/linear-ekf", 0);
    assert!(["series \"3\"", "step 7", "`x_0`"].iter().all(|word| warnings.contains(word)), "{warnings}");
    assert!(largest_difference(&estimates, &workdir.run("filter clean.csv --with @checkpoints/linear-ekf")) < 0.5);
}

#[test]
fn a_wild_label_is_named_and_the_filter_is_that_of_the_clean_file() {
    let workdir = logs("xhat_0", "99999");
    workdir.says("train --data wild.csv", 0, &["`xhat_0` is 99999.0 in series \"3\", step 7"]);
    workdir.run("train --data clean.csv");
    workdir.run("simulate --system linear --series 200 --seed 9 --out fresh.csv");
    let [wild, clean] = ["wild", "clean"]
        .map(|run| figure(&workdir.json(&format!("eval runs/{run} --data fresh.csv")), "learned", "rmse"));
    // The exact filter has 0.73.
    assert!((wild / clean - 1.0).abs() < 0.01 && clean < 0.78, "{wild}, {clean}");
}

#[test]
fn identify_names_a_wild_action_and_fits_the_rest() {
    let line = "identify wild.csv --system linear --assume kf --fit sensor_noise,action_noise --json";
    let [json, warnings] = logs("a_0", "-999").outputs(line, 0);
    assert!(warnings.contains("`a_0` is -999.0 in series \"3\", step 7"), "{warnings}");
    let json: serde_json::Value = serde_json::from_str(&json).unwrap();
    let noise = json["candidates"][0]["parameters"]["action_noise"]["value"].as_f64().unwrap();
    assert!((noise - 1.06).abs() < 0.03 && json["fits_badly"] == false, "{json}");
}
