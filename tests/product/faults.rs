use crate::{TINY, Workdir};
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

fn training(out: &str) -> String {
    format!(
        "train quickstart {TINY} --set save_every=0 --set stages.0.steps=150 --set stages.1.steps=100 --threads 2 --quiet --out {out}"
    )
}

pub fn spawn(workdir: &Workdir, line: &str) -> Child {
    workdir.command(line).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap()
}

pub fn wait_until(mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < Duration::from_secs(120), "the job never got there");
        std::thread::yield_now();
    }
}

pub fn signal(job: &Child, name: &str) {
    assert!(Command::new("sh").args(["-c", &format!("kill -{name} {}", job.id())]).status().unwrap().success());
}

fn is_writing_a_checkpoint(workdir: &Workdir) -> bool {
    let mut entries = std::fs::read_dir(workdir.path("hit/last")).into_iter().flatten().flatten();
    entries.any(|entry| entry.file_name().to_string_lossy().starts_with(".dipf-unfinished"))
}

/// Each start writes a new file, and empties the earlier ones.
fn latest_event_file(workdir: &Workdir, run: &str) -> Option<PathBuf> {
    let entries = std::fs::read_dir(workdir.path(&format!("{run}/tensorboard"))).ok()?.flatten();
    entries.filter(|entry| entry.file_name().to_string_lossy().starts_with("events")).map(|entry| entry.path()).max()
}

/// The records of an event file, without their checksums and wall times.
fn events(workdir: &Workdir, run: &str) -> Vec<Vec<u8>> {
    let bytes = std::fs::read(latest_event_file(workdir, run).unwrap()).unwrap();
    let mut records = Vec::new();
    let mut rest = &bytes[..];
    while let Some(length) = rest.first_chunk().map(|length| u64::from_le_bytes(*length) as usize) {
        records.push(rest[12..][..length][9..].to_vec());
        rest = &rest[length + 16..];
    }
    records
}

#[test]
fn a_run_that_is_killed_again_and_again_ends_with_the_same_weights_and_curves() {
    let workdir = Workdir::new();
    workdir.run(&training("calm"));
    let resume = "train --resume --out hit --threads 2 --quiet";
    let kill_when = |line: &str, holds: &dyn Fn() -> bool| {
        let mut job = spawn(&workdir, line);
        wait_until(holds);
        job.kill().unwrap();
        assert!(!job.wait().unwrap().success(), "the job ended before it was killed");
    };
    let logged =
        || latest_event_file(&workdir, "hit").and_then(|file| file.metadata().ok()).map_or(0, |file| file.len());
    kill_when(&training("hit"), &|| workdir.path("hit/config.toml").exists());
    kill_when(resume, &|| logged() > 3000);
    // A kill counts once it has left a checkpoint half written.
    wait_until(|| {
        let before = logged();
        kill_when(resume, &|| logged() > before && is_writing_a_checkpoint(&workdir));
        is_writing_a_checkpoint(&workdir)
    });
    kill_when(resume, &|| workdir.path("hit/stage-0/model.safetensors").exists());
    let before = logged();
    kill_when(resume, &|| logged() > before + 3000);
    workdir.run(resume);
    for file in ["last/model.safetensors", "best/model.safetensors", "stage-0/model.safetensors"] {
        assert!(workdir.bytes(&format!("hit/{file}")) == workdir.bytes(&format!("calm/{file}")), "{file}");
    }
    assert!(events(&workdir, "hit") == events(&workdir, "calm") && !is_writing_a_checkpoint(&workdir));
}

#[test]
fn a_signal_saves_and_exits_and_two_jobs_cannot_share_a_folder() {
    for name in ["INT", "TERM"] {
        let workdir = Workdir::new();
        let job = spawn(&workdir, &format!("{} --set save_every=1e9 --set stages.0.steps=100000000", training("run")));
        wait_until(|| workdir.path("run/last/state.safetensors").exists());
        let first = workdir.bytes("run/last/state.safetensors");
        workdir.says("train --resume --out run", 1, &["another job"]);
        workdir.says(&format!("{} --overwrite", training("run")), 1, &["another job"]);
        signal(&job, name);
        let output = job.wait_with_output().unwrap();
        assert!(output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("--resume"));
        assert!(workdir.bytes("run/last/state.safetensors") != first);
    }
}

/// Runs a command that may write only a few kilobytes to any file, which is how a full disk fails.
fn on_a_full_disk(workdir: &Workdir, line: &str) -> String {
    let script = format!("trap '' XFSZ; ulimit -f 4; exec \"$0\" {line}");
    let output = Command::new("sh")
        .args(["-c", &script, env!("CARGO_BIN_EXE_dipf")])
        .current_dir(workdir.path(""))
        .output()
        .unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

#[test]
fn a_full_disk_is_an_error_and_leaves_earlier_files_whole() {
    let workdir = Workdir::new();
    workdir.write("data.csv", "earlier");
    assert!(on_a_full_disk(&workdir, "simulate --system growth --out data.csv").contains("cannot write data.csv"));
    assert_eq!(workdir.read("data.csv"), "earlier");

    crate::stored::copy_run(&workdir);
    let before = ["run/best/model.safetensors", "run/last/state.safetensors"].map(|file| (file, workdir.bytes(file)));
    assert!(on_a_full_disk(&workdir, "train --resume --out run").contains("cannot write"));
    assert!(before.iter().all(|(file, bytes)| workdir.bytes(file) == *bytes));
    workdir.says(&training("data.csv/run"), 1, &["cannot write to data.csv/run"]);
}
