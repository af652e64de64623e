//! `dipf sweep` on this machine, and what it would give Slurm. `scripts/check_slurm.py` tries a real one.

use crate::{TINY, Workdir, figure, project};
use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

const SHORT: &str = "--set stages=[{kind='individual',steps=20,validations=1}]";
const TWO_WIDTHS: &str = "--vary model.hidden=[4],[6,6] --seeds 2";

fn sweep(flags: &str) -> String {
    format!("sweep quickstart {TINY} {SHORT} --out sweep {flags}")
}

type Row = BTreeMap<String, String>;

fn rows(workdir: &Workdir) -> Vec<Row> {
    csv::Reader::from_path(workdir.path("sweep/results.csv")).unwrap().deserialize().map(Result::unwrap).collect()
}

fn column(workdir: &Workdir, name: &str) -> Vec<String> {
    rows(workdir).iter().map(|row| row[name].clone()).collect()
}

fn with_log() -> Workdir {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --attacker pf --series 30 --steps 10 --out log.csv");
    workdir
}

#[test]
fn the_rows_are_in_a_fixed_order_and_each_is_what_train_gives() {
    let workdir = Workdir::new();
    workdir.run(&sweep(&format!("{TWO_WIDTHS} --seed 7")));
    assert_eq!(column(&workdir, "model.hidden"), ["[4]", "[4]", "[6,6]", "[6,6]"]);
    assert_eq!(column(&workdir, "seed"), ["7", "8", "7", "8"]);
    let alone =
        format!("train quickstart {TINY} {SHORT} --set model.hidden=[6,6] --set data.seed=7 --seed 8 --threads 1");
    assert_eq!(column(&workdir, "rmse")[3].parse(), Ok(figure(&workdir.json(&alone), "learned", "rmse")));
}

#[test]
fn the_summary_has_the_mean_of_the_rows_and_the_baselines() {
    let workdir = Workdir::new();
    let summary = workdir.json(&sweep(TWO_WIDTHS));
    let errors: Vec<f64> = column(&workdir, "rmse").iter().map(|cell| cell.parse().unwrap()).collect();
    assert_eq!(summary["variants"][1]["rmse"]["mean"], (errors[2] + errors[3]) / 2.0);
    for name in ["summary.txt", "summary.tex", "summary.html"] {
        assert!(workdir.read(&format!("sweep/{name}")).contains("(best-informed)"), "{name}");
    }
}

#[test]
fn every_seed_holds_out_the_same_series_of_a_file() {
    let workdir = with_log();
    workdir.run(&sweep("--seeds 2 --data log.csv"));
    assert_eq!(workdir.read("sweep/runs/all/seed-0/test.csv"), workdir.read("sweep/runs/all/seed-1/test.csv"));
    assert_ne!(column(&workdir, "rmse")[0], column(&workdir, "rmse")[1]);
}

#[test]
fn several_configs_are_variants_even_after_the_data() {
    let workdir = with_log();
    workdir.run(&format!(
        "sweep {TINY} {SHORT} --out sweep --seeds 1 --data log.csv quickstart @configs/menu/no-state.toml"
    ));
    assert_eq!(column(&workdir, "config"), ["quickstart", "no-state"]);
}

#[test]
fn a_setting_that_changes_the_test_set_is_said_to() {
    let workdir = Workdir::new();
    assert!(workdir.run(&sweep("--vary data.attacker=ekf,ukf --seeds 1")).contains("2 different test sets"));
}

#[test]
fn a_bad_combination_is_named_before_anything_is_written() {
    let workdir = Workdir::new();
    workdir.says(&sweep("--vary model.resampler.kind=ot,sift"), 2, &["kind=sift", "soft"]);
    workdir.says(&sweep("--vary model.particles=8,0"), 1, &["with model.particles=0", "no run was started"]);
    workdir.says(&sweep("--vary model.resampler.epsilon=1,2 --vary model.resampler.kind=soft"), 1, &["same config"]);
    workdir.says(&sweep("--data -"), 1, &["standard input"]);
    assert!(!workdir.path("sweep").exists());
}

#[test]
fn a_run_that_fails_shows_as_failed_and_the_others_go_on() {
    let workdir = Workdir::new();
    let line = sweep("--set stages.0.steps=60 --vary stages.0.learning_rate=1e30,0.01 --seeds 1 --jobs 1");
    workdir.says(&line, 1, &["1 of 2 runs"]);
    assert_eq!(column(&workdir, "status"), ["failed", "done"]);
    assert!(column(&workdir, "error")[0].contains("diverged") && column(&workdir, "rmse")[0].is_empty());
}

#[test]
fn the_same_command_again_finishes_what_is_missing_and_repeats_nothing() {
    let workdir = Workdir::new();
    let line = sweep("--vary model.particles=8,16 --seeds 1");
    workdir.run(&line);
    let before = rows(&workdir);
    std::fs::remove_dir_all(workdir.path("sweep/runs/16")).unwrap();
    workdir.says(&line, 0, &["1 runs to train"]);
    let after = rows(&workdir);
    // The time is among the columns, and no run would take the same again.
    assert_eq!(after[0], before[0]);
    assert_eq!(after[1]["rmse"], before[1]["rmse"]);
}

#[test]
fn a_sweep_can_gain_values_and_seeds() {
    let workdir = Workdir::new();
    workdir.run(&sweep("--vary model.particles=16 --seeds 1"));
    workdir.says(&sweep("--vary model.particles=8,16 --seeds 2"), 0, &["3 runs to train"]);
}

#[test]
fn another_sweep_cannot_take_the_folder() {
    let workdir = with_log();
    let same = "--data log.csv --vary model.particles=8,16 --seeds 1";
    workdir.run(&sweep(same));
    workdir.says(&sweep(&format!("{same} --set stages.0.steps=21")), 1, &["stages.0.steps was 20"]);
    workdir.says(&sweep(&same.replace("8,16", "8")), 1, &["also has 16"]);
    workdir.run("simulate --system growth --series 30 --steps 10 --out log.csv");
    workdir.says(&sweep(same), 1, &["the data has changed"]);
}

#[test]
fn a_folder_of_other_files_is_left_alone() {
    let workdir = Workdir::new();
    workdir.write("sweep/results.csv", "mine");
    workdir.says(&sweep(""), 1, &["not a sweep's"]);
}

#[test]
fn a_stored_sweep_of_version_2_goes_on() {
    let workdir = Workdir::new();
    for file in ["sweep.json", "runs/8/seed-0/metrics.json"] {
        workdir.write(&format!("sweep/{file}"), std::fs::read(project("tests/fixtures/v2/sweep").join(file)).unwrap());
    }
    workdir.run("sweep-task sweep runs/16/seed-0");
    workdir.run("sweep-task sweep");
    assert_eq!(column(&workdir, "status"), ["done"; 2]);
}

#[test]
fn a_dry_run_prints_the_script_and_writes_nothing() {
    let workdir = Workdir::new();
    let [script, told] = workdir.outputs(&sweep(&format!("{TWO_WIDTHS} --threads 4 --slurm --dry-run -- -p short")), 0);
    assert!(script.starts_with("#!/bin/bash") && script.contains("--cpus-per-task=4"), "{script}");
    assert!(told.contains("-p short") && told.contains("afterany"), "{told}");
    assert!(!workdir.path("sweep").exists());
}

#[test]
fn an_option_that_the_sweep_sets_itself_is_not_passed_on() {
    for option in ["--array=0-3", "--sig=USR2"] {
        Workdir::new().says(&sweep(&format!("--slurm --dry-run -- {option}")), 2, &["--jobs"]);
    }
}

#[test]
fn a_plan_may_be_longer_than_any_config() {
    let workdir = Workdir::new();
    let rates: Vec<String> = (1..=800).map(|step| format!("{step}e-5")).collect();
    let line = sweep(&format!("--vary stages.0.learning_rate={} --seeds 1", rates.join(",")));
    let mut job = workdir.command(&line).stderr(Stdio::piped()).spawn().unwrap();
    let said = BufReader::new(job.stderr.take().unwrap()).lines().map(Result::unwrap);
    let first = said.into_iter().find(|line| line.contains("is done") || line.contains("failed"));
    job.kill().and_then(|()| job.wait()).unwrap();
    assert!(workdir.bytes("sweep/sweep.json").len() > 1 << 20 && first.unwrap().contains("is done"));
}

#[test]
fn of_two_sweeps_that_start_at_once_in_one_folder_one_is_refused() {
    let workdir = Workdir::new();
    let start = |steps| {
        workdir
            .command(&sweep(&format!("--set stages.0.steps={steps} --seeds 1")))
            .stdout(Stdio::null())
            .spawn()
            .unwrap()
    };
    let [first, second] = [start(3), start(4)].map(|mut job| job.wait().unwrap().success());
    let metrics: serde_json::Value = serde_json::from_str(&workdir.read("sweep/runs/all/seed-0/metrics.json")).unwrap();
    assert!(first != second && metrics["steps"] == if first { 3 } else { 4 });
}

#[test]
fn a_sweep_knows_the_checkpoint_that_it_starts_from_by_its_weights() {
    let workdir = Workdir::new();
    let train = |flags: &str| workdir.run(&format!("train quickstart {TINY} {SHORT} {flags}"));
    train("--out start");
    workdir.run(&sweep("--set start_from=start --seeds 1"));
    std::fs::rename(workdir.path("start"), workdir.path("moved")).unwrap();
    workdir.run(&sweep("--set start_from=moved --seeds 1"));
    train("--out start --seed 1");
    for flags in ["--set start_from=start --seeds 1", "--seeds 1"] {
        workdir.says(&sweep(flags), 1, &["another sweep", "start_from"]);
    }
}

#[cfg(unix)]
#[test]
fn a_sweep_that_is_killed_has_its_runs_save_and_ends_as_an_unbroken_one() {
    use crate::faults::{spawn, wait_until};
    let line = sweep("--set stages.0.steps=1500 --seeds 1");
    let [calm, hit] = [(); 2].map(|()| Workdir::new());
    calm.run(&line);
    let mut job = spawn(&hit, &line);
    let logged =
        |words| std::fs::read_to_string(hit.path("sweep/runs/all/seed-0.log")).is_ok_and(|log| log.contains(words));
    wait_until(|| logged("150/1500"));
    job.kill().unwrap();
    job.wait().unwrap();
    wait_until(|| logged("interrupted, and saved"));
    hit.run(&line);
    assert_eq!(column(&hit, "rmse"), column(&calm, "rmse"));
}
