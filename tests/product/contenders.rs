//! Known-model filters and estimates from elsewhere in an evaluation, and its figures as files.

use crate::{Workdir, column};
use dipf::{Evaluate, Filter, InverseKind, SystemSource, Table};
use serde_json::Value;

const LEARNED: &str = "@checkpoints/linear-ekf";

fn with_estimates() -> Workdir {
    let workdir = Workdir::new();
    workdir.run("simulate --system linear --series 30 --steps 12 --out test.csv");
    workdir.run("filter test.csv --with ikf --system linear --out theirs.csv");
    workdir
}

fn row<'a>(found: &'a Value, name: &str) -> &'a Value {
    found["filters"]
        .as_array()
        .unwrap()
        .iter()
        .find(|row| row["name"] == name)
        .unwrap_or_else(|| panic!("{name}: {found}"))
}

#[test]
fn a_filter_and_its_written_estimates_score_alike_in_any_order_of_rows() {
    let workdir = with_estimates();
    let text = workdir.read("theirs.csv");
    let mut lines: Vec<&str> = text.lines().collect();
    lines[1..].reverse();
    workdir.write("theirs.csv", lines.join("\n") + "\n");
    for first in [LEARNED, "--system linear"] {
        let found =
            workdir.json(&format!("eval {first} --data test.csv --with ikf --with ipf --estimates theirs.csv --quick"));
        let [own, theirs] = ["ikf", "theirs.csv"].map(|name| row(&found, name));
        assert!(
            ["rmse", "coverage", "nci", "p95_error"].iter().all(|key| own[key] == theirs[key] && own[key].is_f64())
        );
        assert!(theirs["seconds"].is_null() && row(&found, "ipf")["rmse"] == row(&found, "ipf (baseline)")["rmse"]);
        assert_eq!(found["differences"].as_array().unwrap().len(), if first == LEARNED { 3 } else { 2 });
    }
}

#[test]
fn a_filter_takes_its_own_flags() {
    let workdir = with_estimates();
    workdir.run("filter test.csv --with ipf --system linear --particles 7 --parameter sensor_noise=9 --out seven.csv");
    let eval = |with: &str| {
        let line = format!("eval {LEARNED} --data test.csv --estimates seven.csv --quick --json --with");
        workdir.command(&line).arg(with).output().unwrap()
    };
    let with = "ipf --particles 7 --parameter sensor_noise=9";
    let found: Value = serde_json::from_slice(&eval(with).stdout).unwrap();
    assert_eq!(row(&found, with)["rmse"], row(&found, "seven.csv")["rmse"]);
    assert!([eval("ipf --smooth"), eval("kf"), eval("'ipf")].iter().all(|output| output.status.code() == Some(2)));
}

#[test]
fn a_paired_difference_and_the_error_at_each_step_are_what_the_rows_give() {
    let workdir = with_estimates();
    let table = |name| Table::read(&[workdir.path(name)]).unwrap();
    let ikf = Filter::known(SystemSource::open("linear").unwrap(), InverseKind::Ikf);
    let found = Evaluate::on(table("test.csv")).filter("x", &Filter::own_state()).filter("ikf", &ikf).run(&()).unwrap();
    let [test, theirs] = ["test.csv", "theirs.csv"].map(|name| workdir.read(name));
    let squares = |text: &str, prefix: &str| -> Vec<f64> {
        let [first, second] =
            [0, 1].map(|i| [column(text, &format!("{prefix}_{i}")), column(&test, &format!("xhat_{i}"))]);
        (0..360).map(|k| (first[0][k] - first[1][k]).powi(2) + (second[0][k] - second[1][k]).powi(2)).collect()
    };
    let [worse, better] = [squares(&test, "x"), squares(&theirs, "mean")];
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let last: Vec<f64> = better.iter().skip(11).step_by(12).copied().collect();
    assert!((found.rows()[1].rmse_by_step()[11] - mean(&last).sqrt()).abs() < 1e-12);
    assert!((mean(&found.rows()[1].coverage_by_step()) - found.rows()[1].scores.coverage.unwrap()).abs() < 1e-12);

    let without = |series: usize| {
        let rmse = |all: &[f64]| mean(&[&all[..12 * series], &all[12 * (series + 1)..]].concat()).sqrt();
        rmse(&worse) - rmse(&better)
    };
    let left_out: Vec<f64> = (0..30).map(without).collect();
    let jackknife =
        (29.0 * mean(&left_out.iter().map(|one| (one - mean(&left_out)).powi(2)).collect::<Vec<_>>())).sqrt();
    let [paired] = found.differences() else { panic!() };
    assert!((paired.difference - mean(&worse).sqrt() + mean(&better).sqrt()).abs() < 1e-12 && paired.best == "ikf");
    assert!((paired.standard_error.unwrap() / jackknife - 1.0).abs() < 0.05);
}

#[test]
fn estimates_are_in_the_datas_own_units_and_may_have_any_size() {
    let workdir = Workdir::new();
    let rows = |cells: &str| (1..=3).map(|step| format!("{step},{cells}\n")).collect::<String>();
    workdir.write("test.csv", format!("step,x_0,xhat_0,a_0\n{}", rows("170,179,1")));
    workdir.write("theirs.csv", format!("step,mean_0,cov_0_0\n{}", rows("-178,4")));
    let found = workdir.json("eval --data test.csv --degrees x_0,xhat_0 --estimates theirs.csv");
    let near = |key: &str, value: f64| (found["filters"][0][key].as_f64().unwrap() - value).abs() < 1e-9;
    assert!(near("rmse", 3.0) && near("mean_variance", 4.0) && near("coverage", 1.0), "{found}");

    let system = "--system @configs/systems/linear-25.toml";
    workdir.run(&format!("simulate {system} --attacker kf --series 30 --steps 2 --out test.csv"));
    workdir.run(&format!("filter test.csv {system} --with ipf --out theirs.csv"));
    let found = workdir.json(&format!("eval --data test.csv {system} --with ipf --estimates theirs.csv"));
    assert!(found["filters"][0]["nci"].is_f64() && found["filters"][0]["nci"] == found["filters"][1]["nci"]);
}

#[test]
fn estimates_that_do_not_cover_the_data_are_refused() {
    let workdir = with_estimates();
    let line = format!("eval {LEARNED} --data test.csv --quick --estimates bad.csv");
    let text = workdir.read("theirs.csv");
    let first = |rows: usize| text.lines().take(1 + rows).map(|line| format!("{line}\n")).collect::<String>();
    for (bad, cause) in [
        (first(348), "lacks the data's series \"29\""),
        (first(359), "has 11 steps"),
        (text.replace("mean_1", "other"), "1 `mean_` columns"),
        (text.replace("cov_1_1", "other"), "no `cov_1_1`"),
        (workdir.read("test.csv"), "mean_"),
    ] {
        workdir.write("bad.csv", bad);
        workdir.says(&line, 1, &["bad.csv", cause]);
    }
    for (name, wrong) in [("mean_1", ""), ("cov_0_0", "-1")] {
        workdir.rewrite(
            "theirs.csv",
            "bad.csv",
            |column, _, cell| if column == name { wrong.into() } else { cell.into() },
        );
        workdir.says(&line, 1, &["series \"0\", step 1", name]);
    }
    workdir.says(&format!("eval {LEARNED} --estimates theirs.csv"), 2, &["--data"]);
}

#[test]
fn each_figure_of_a_page_is_a_file_with_its_numbers() {
    let workdir = with_estimates();
    workdir.write("=a_b%<&.csv", workdir.read("theirs.csv"));
    let eval = format!("eval {LEARNED} --data test.csv --estimates =a_b%<&.csv --quick");
    let identify = "identify test.csv --system linear --assume kf --fit sensor_noise";
    for (line, folder) in [(&eval[..], "scores"), (identify, "fit")] {
        workdir.run(&format!("{line} --report page.html --figures {folder}"));
        let page = workdir.read("page.html");
        let files = std::fs::read_dir(workdir.path(folder)).unwrap().map(|entry| entry.unwrap().path());
        let pictures: Vec<_> = files.filter(|file| file.extension().unwrap() == "svg").collect();
        assert!(pictures.len() > 1 && pictures.len() == page.matches("<svg").count());
        for picture in pictures {
            assert!(page.contains(&std::fs::read_to_string(&picture).unwrap()));
            assert!(std::fs::read_to_string(picture.with_extension("csv")).unwrap().lines().count() > 2);
        }
    }
    let numbers = workdir.read("scores/over-time-error-at-each-step.csv");
    let theirs: Vec<f64> = column(&numbers, "RMSE").into_iter().skip(12).take(12).collect();
    let rmse = (theirs.iter().map(|error| error * error).sum::<f64>() / 12.0).sqrt();
    assert!((rmse - workdir.json(&eval)["filters"][1]["rmse"].as_f64().unwrap()).abs() < 1e-12);
    assert!(
        numbers.contains("\n'=a_b%<&.csv,1.0,")
            && workdir.read("scores/table.tex").contains("=a\\_b\\%\\textless{}\\&.csv &")
    );

    let input = "scores/over-time-error-at-each-step.csv";
    workdir.write(input, workdir.read("theirs.csv"));
    workdir.says(
        &format!("eval {LEARNED} --data test.csv --estimates {input} --quick --figures scores"),
        1,
        &["would replace"],
    );
    assert_eq!(workdir.read(input), workdir.read("theirs.csv"));
}
