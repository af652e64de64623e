//! The product as its users meet it: through the command line and the `dipf` crate.

mod adopting;
mod automatic;
mod bins;
mod checkpoints;
mod clocks;
mod commands;
mod configs;
mod contenders;
mod devices;
mod exact;
mod extremes;
mod familiarity;
#[cfg(unix)]
mod faults;
mod few_series;
mod fits;
mod futures;
mod glitches;
mod jobs;
mod labels;
mod learned;
mod logs;
mod outputs;
#[cfg(unix)]
mod own_files;
mod parameters;
mod radars;
mod released_flags;
mod rivals;
mod stored;
mod sweeps;
mod threads;
mod trackers;
mod training;
mod units;
mod unlabelled;

use std::path::{Path, PathBuf};
use std::process::Command;

/// Settings that make any config train in a moment.
const TINY: &str =
    "--set data.series=40 --set data.validation=8 --set data.test=4 --set data.steps=12 --set model.hidden=[8]";

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

/// Where the hard cases are, as a command's argument.
const CASES: &str = "@tests/fixtures/cases";

/// An empty folder to work in.
struct Workdir(tempfile::TempDir);

impl Workdir {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    fn bytes(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path(name)).unwrap()
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        std::fs::write(self.path(name), content).unwrap();
    }

    /// Copies a simulated file, with `change(column, step, cell)` in place of each cell below the header.
    fn rewrite(&self, from: &str, to: &str, change: impl Fn(&str, usize, &str) -> String) {
        let text = self.read(from);
        let mut lines = text.lines();
        let header = lines.next().unwrap();
        let mut changed = format!("{header}\n");
        for line in lines {
            let step = line.split(',').nth(1).unwrap().parse().unwrap();
            let cells: Vec<String> =
                header.split(',').zip(line.split(',')).map(|(column, cell)| change(column, step, cell)).collect();
            changed += &(cells.join(",") + "\n");
        }
        self.write(to, changed);
    }

    /// An argument that starts with `@` is a path in the project.
    fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_dipf"));
        command.args(line.split_whitespace().map(|word| word.strip_prefix('@').map_or(word.into(), project)));
        command.current_dir(self.0.path());
        command
    }

    /// Standard output and standard error of a command that must end with `status`.
    #[track_caller]
    fn outputs(&self, line: &str, status: i32) -> [String; 2] {
        let output = self.command(line).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        assert_eq!(output.status.code(), Some(status), "dipf {line}\n{err}");
        [out, err]
    }

    #[track_caller]
    fn run(&self, line: &str) -> String {
        let [out, _] = self.outputs(line, 0);
        out
    }

    #[track_caller]
    fn json(&self, line: &str) -> serde_json::Value {
        serde_json::from_str(&self.run(&format!("{line} --json"))).unwrap()
    }

    /// The command must end with `status`, and say each of `words`.
    #[track_caller]
    fn says(&self, line: &str, status: i32, words: &[&str]) {
        let [_, message] = self.outputs(line, status);
        for word in words.iter() {
            assert!(message.contains(word), "dipf {line}\n{message}\nlacks {word:?}");
        }
    }
}

/// One figure from the JSON of `eval` or `train`.
#[track_caller]
fn figure(json: &serde_json::Value, filter: &str, name: &str) -> f64 {
    json["filters"].as_array().unwrap().iter().find(|row| row["name"] == filter).unwrap()[name].as_f64().unwrap()
}

/// One column of plain CSV.
fn column(table: &str, name: &str) -> Vec<f64> {
    let mut lines = table.lines();
    let place = lines.next().unwrap().split(',').position(|own| own == name).unwrap();
    lines.map(|line| line.split(',').nth(place).unwrap().parse().unwrap()).collect()
}
