//! Tells a run's folder from a user's own, and says which of its files dipf wrote.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};

/// A checkpoint's file.
pub const MODEL: &str = "model.safetensors";
/// What a run holds while it works.
pub const LOCK: &str = ".lock";
/// A run's whole config.
pub const CONFIG: &str = "config.toml";
/// What a run resumes from.
pub const STATE: &str = "last/state.safetensors";
/// A finished run's figures.
pub const METRICS: &str = "metrics.json";
/// A finished run's page.
pub const REPORT: &str = "report.html";
/// The series that a run, or one of its folds, held out.
pub const HELD_OUT: &str = "test.csv";
/// Data that came from no file. It may be the only copy, so overwriting the run leaves it.
pub const TRAINING_DATA: &str = "training-data.csv";
/// As [`HELD_OUT`], where the actions are images.
pub const HELD_OUT_IMAGES: &str = "test.npz";
/// As [`TRAINING_DATA`], likewise.
pub const TRAINING_IMAGES: &str = "training-data.npz";
/// With a number, the folder of one fold's checkpoint.
pub const FOLD: &str = "fold-";

fn start_of(file: &Path, bytes: u64) -> String {
    let mut start = Vec::new();
    if file.is_file() {
        File::open(file).and_then(|file| file.take(bytes).read_to_end(&mut start)).ok();
    }
    String::from_utf8_lossy(&start).into_owned()
}

fn is_archive(file: &Path) -> bool {
    start_of(file, 64).contains(r#"{"__metadata__":{"dipf":"#)
}

/// Every release spells out these keys and writes no comment, as a person hardly would.
fn is_stored_config(file: &Path) -> bool {
    let text = start_of(file, 1 << 20);
    let has = |start: &str| text.lines().any(|line| line.starts_with(start));
    ["save_every = ", "select = ", "[data.columns]", "[model]"].into_iter().all(has) && !has("#")
}

/// Whether some release of dipf has trained in `folder`. A name alone proves nothing: others use these too.
pub fn is_run(folder: &Path) -> bool {
    is_archive(&folder.join(STATE))
        || is_stored_config(&folder.join(CONFIG))
            && (folder.join(LOCK).is_file() || is_archive(&folder.join("best").join(MODEL)))
}

/// The run that `checkpoint` is, or lies in.
pub fn run_of(checkpoint: &Path) -> Option<&Path> {
    checkpoint.ancestors().take(3).find(|folder| is_run(folder))
}

/// The folders of a `run` that hold a checkpoint.
pub fn checkpoint_folders(run: &Path) -> Vec<PathBuf> {
    let is_checkpoint = |name: &str| {
        let number = name.strip_prefix("stage-").or(name.strip_prefix(FOLD));
        ["best", "last"].contains(&name) || number.is_some_and(|number| number.parse::<usize>().is_ok())
    };
    let entries = fs::read_dir(run).into_iter().flatten().flatten();
    entries.filter(|entry| is_checkpoint(&entry.file_name().to_string_lossy())).map(|entry| entry.path()).collect()
}

/// The files that a `run` has written and a new one replaces. Those that show it to be a run come last.
pub fn written_files(run: &Path) -> Vec<PathBuf> {
    let mut files = [METRICS, REPORT, HELD_OUT, HELD_OUT_IMAGES].map(|name| run.join(name)).to_vec();
    for folder in checkpoint_folders(run) {
        let is_fold = folder.file_name().is_some_and(|name| name.to_string_lossy().starts_with(FOLD));
        files.extend(is_fold.then(|| folder.join(HELD_OUT)));
        files.push(folder.join(MODEL));
    }
    files.extend([STATE, CONFIG].map(|name| run.join(name)));
    files.retain(|file| file.is_file());
    files
}

/// The file that a user means by a run's folder, a checkpoint's folder or the file itself.
pub fn checkpoint_file(path: &Path) -> Option<PathBuf> {
    [path.join(MODEL), path.join("best").join(MODEL), path.to_owned()].into_iter().find(|file| file.is_file())
}

/// What a job that opens `checkpoint` must leave alone: its file, and all of its run that cannot be made again.
pub fn kept_files(checkpoint: &Path) -> Vec<PathBuf> {
    let of_run = |run: &Path| {
        let files = written_files(run).into_iter().filter(|file| !file.ends_with(REPORT));
        files.chain([TRAINING_DATA, TRAINING_IMAGES].map(|name| run.join(name))).collect::<Vec<_>>()
    };
    let file = checkpoint_file(checkpoint);
    // A link to a checkpoint leads to its run too.
    let real = file.as_ref().and_then(|file| file.canonicalize().ok());
    file.into_iter().chain(real.as_deref().and_then(run_of).map(of_run).unwrap_or_default()).collect()
}
