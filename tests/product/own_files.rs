//! No job loses a user's files, leaves its own behind, or runs out of memory on a small one.

use crate::faults::{signal, spawn, wait_until};
use crate::{TINY, Workdir, project};
use dipf::{Evaluate, Existing, Model, Table, Train};
use flate2::Compression;
use flate2::write::GzEncoder;
use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read, Write};
use std::os::unix::fs::symlink;
use std::process::{Command, Stdio};

const SHORT: &str = "--set stages=[{kind='individual',steps=2}]";

fn with_run() -> Workdir {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --series 60 --steps 10 --out log.csv");
    workdir.run(&format!("train --data log.csv {SHORT} --out r"));
    workdir
}

fn shell(workdir: &Workdir, script: &str) -> (Option<i32>, String) {
    let mut command = Command::new("bash");
    let output =
        command.args(["-c", script, env!("CARGO_BIN_EXE_dipf")]).current_dir(workdir.path("")).output().unwrap();
    (output.status.code(), String::from_utf8_lossy(&output.stderr).into_owned())
}

#[test]
fn an_output_that_is_an_input_is_refused_whatever_leads_to_it() {
    let workdir = with_run();
    workdir.write("own.toml", fs::read(project("configs/systems/growth.toml")).unwrap());
    workdir.write("variant.toml", "base = 'growth'\n");
    symlink("own.toml", workdir.path("link.csv")).unwrap();
    fs::hard_link(workdir.path("log.csv"), workdir.path("twin.csv")).unwrap();
    let kept = ["log.csv", "own.toml", "variant.toml", "r/test.csv", "r/config.toml", "r/best/model.safetensors"];
    let before = kept.map(|file| workdir.bytes(file));
    for (line, status) in [
        ("simulate --system own.toml --out link.csv", 2),
        ("simulate --system variant.toml --out ./variant.toml", 2),
        ("filter log.csv --with ipf --system own.toml --particles-out own.toml", 2),
        ("filter log.csv --with own-state --out twin.csv", 2),
        ("filter log.csv --with r --out r/best/model.safetensors", 2),
        ("filter log.csv --with r/best --out r/test.csv", 2),
        ("eval r --report r/test.csv", 2),
        ("eval r --data log.csv --system own.toml --report own.toml", 2),
        ("eval @checkpoints/growth-pf r --report r/config.toml", 2),
        ("identify log.csv --system own.toml --out link.csv", 2),
        ("train --data r/test.csv --out r --overwrite", 1),
        ("train --data r --out r --overwrite", 1),
        ("train --adapt r --data log.csv --out r --overwrite", 1),
        ("train r/config.toml --seed 5 --out r --overwrite", 1),
    ] {
        workdir.says(line, status, &["would replace"]);
    }
    for line in [
        "filter - --with own-state --out log.csv < log.csv",
        "filter /dev/stdin --with own-state --out log.csv < log.csv",
        "filter log.csv --with own-state >> log.csv",
        "train --data - --out r --overwrite < r/test.csv",
    ] {
        let (status, said) = shell(&workdir, &format!("\"$0\" {line}"));
        assert!(status != Some(0) && said.contains("would replace"), "{line}: {said}");
    }
    let held_out = Table::read(&[workdir.path("r/test.csv")]).unwrap();
    let again = Train::resuming(workdir.path("r")).unwrap().data(held_out).existing(Existing::Overwrite).run(&());
    let scored = Evaluate::open(workdir.path("r")).unwrap().report(workdir.path("r/test.csv")).run(&());
    assert!([again.unwrap_err(), scored.unwrap_err()].iter().all(|error| error.to_string().contains("would replace")));
    assert!(kept.map(|file| workdir.bytes(file)) == before);
    workdir.run("eval r --report r/report.html");
    workdir.run("train r/config.toml --out r --overwrite");
}

#[test]
fn a_folder_that_only_has_a_runs_names_is_not_overwritten() {
    let workdir = Workdir::new();
    let files = [(".lock", "pid 7".into()), ("best/photo.jpg", "me".into()), ("config.toml", workdir.run("init"))];
    for (name, text) in &files {
        workdir.write(&format!("mine/{name}"), text);
    }
    workdir.write("mine/last/state.safetensors", "another framework's");
    workdir.says(&format!("train quickstart {TINY} {SHORT} --out mine --overwrite"), 1, &["not a run's"]);
    assert!(files.iter().all(|(name, text)| workdir.read(&format!("mine/{name}")) == *text));
}

#[test]
fn a_run_of_any_release_is_overwritten_and_keeps_what_its_user_put_in_it() {
    for release in ["v1", "v2"] {
        let workdir = Workdir::new();
        for file in ["config.toml", "best/model.safetensors", "last/model.safetensors", "last/state.safetensors"] {
            workdir.write(
                &format!("r/{file}"),
                fs::read(project(&format!("tests/fixtures/{release}/run/{file}"))).unwrap(),
            );
        }
        let before = workdir.bytes("r/best/model.safetensors");
        workdir.write("r/best/notes.txt", "mine");
        workdir.run(&format!("train quickstart {TINY} {SHORT} --out r --overwrite"));
        assert!(workdir.bytes("r/best/model.safetensors") != before && workdir.read("r/best/notes.txt") == "mine");
    }
}

#[test]
fn a_model_is_not_saved_where_it_would_hide_a_runs_best() {
    let workdir = with_run();
    let refusal = Model::open(workdir.path("r/last")).unwrap().save(workdir.path("r")).unwrap_err();
    assert!(refusal.to_string().contains("would hide") && !workdir.path("r/model.safetensors").exists());
}

#[test]
fn an_interrupted_job_leaves_no_hidden_file() {
    for (line, name) in [
        ("simulate --system growth --series 100000000 --out big.csv", "INT"),
        ("filter - --with ipf --system growth --out e.csv --particles-out p.csv", "TERM"),
    ] {
        let workdir = Workdir::new();
        let files = || fs::read_dir(workdir.path("")).unwrap().count();
        let mut job = workdir.command(line).stdin(Stdio::piped()).spawn().unwrap();
        let _open_input = job.stdin.take();
        wait_until(|| files() > 0);
        signal(&job, name);
        assert!(!job.wait().unwrap().success() && files() == 0);
    }
}

#[test]
fn a_signal_in_the_final_scoring_stops_a_run_that_is_saved() {
    let workdir = Workdir::new();
    let line = format!("sweep quickstart {TINY} {SHORT} --seeds 1 --out sweep");
    workdir.run(&line);
    let run = "runs/all/seed-0";
    fs::remove_file(workdir.path(&format!("sweep/{run}/metrics.json"))).unwrap();
    // The scoring then waits for good, for somebody to read its page.
    let page = workdir.path(&format!("sweep/{run}/report.html"));
    fs::remove_file(&page).unwrap();
    assert!(Command::new("mkfifo").arg(&page).status().unwrap().success());
    let mut task = spawn(&workdir, &format!("sweep-task sweep {run}"));
    let mut said = BufReader::new(task.stderr.take().unwrap()).lines().map(Result::unwrap);
    assert!(said.any(|line| line.contains("scoring")));
    signal(&task, "TERM");
    assert!(said.any(|line| line.contains("interrupted, and saved")) && !task.wait().unwrap().success());
    fs::remove_file(&page).unwrap();
    workdir.run(&line);
}

#[test]
fn particles_are_written_though_nobody_reads_the_estimates_to_their_end() {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --series 200 --out log.csv");
    let line = "filter log.csv --with ipf --system growth --particles 5 --particles-out";
    workdir.run(&format!("{line} whole.csv"));
    assert_eq!(shell(&workdir, &format!("set -o pipefail; \"$0\" {line} p.csv | head -n 1")).0, Some(0));
    assert!(workdir.bytes("p.csv") == workdir.bytes("whole.csv"));
}

#[test]
fn an_output_is_what_its_ending_says_or_is_refused() {
    let workdir = Workdir::new();
    let line = "simulate --system growth --series 3";
    workdir.run(&format!("{line} --out log.csv.gz"));
    let mut text = String::new();
    flate2::read::GzDecoder::new(File::open(workdir.path("log.csv.gz")).unwrap()).read_to_string(&mut text).unwrap();
    assert_eq!(text, workdir.run(line));
    workdir.says(&format!("{line} --out log.parquet"), 2, &["no .parquet file"]);
}

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

#[test]
fn zeros_after_a_gzip_stream_are_no_data() {
    let workdir = Workdir::new();
    workdir.write("log.csv.gz", [gzipped("x_0,a_0\n1,2\n"), vec![0; 9], gzipped("3,4\n"), vec![0; 70_000]].concat());
    assert_eq!(crate::column(&workdir.run("filter log.csv.gz --with own-state"), "mean_0"), [1.0, 3.0]);
}

#[cfg(target_os = "linux")]
#[test]
fn a_small_file_that_unpacks_to_gigabytes_is_refused_under_a_limit_on_memory() {
    let workdir = Workdir::new();
    let bomb = |name, start, row: &str| {
        workdir.write(name, [gzipped(start), gzipped(&row.repeat((1 << 22) / row.len())).repeat(1000)].concat());
    };
    bomb("log.csv.gz", "x_0,x_1,xhat_0,a_0\n", "1,2,3,4\n");
    bomb("track.csv.gz", "time,lat,lon\n", "1,2,3\n");
    bomb("track.gpx.gz", "<gpx><trk><trkseg>", "<trkpt lat='1' lon='2'/>");
    for line in [
        "train --data log.csv.gz --out r",
        "filter log.csv.gz --with ikf --system linear --smooth",
        "simulate --system radar --tracks track.csv.gz",
        "simulate --system radar --tracks track.gpx.gz",
    ] {
        let (status, said) = shell(&workdir, &format!("ulimit -v 1000000; \"$0\" {line} --threads 1"));
        assert!(status == Some(1) && said.contains("too large to hold"), "{line}: {said}");
    }
}
