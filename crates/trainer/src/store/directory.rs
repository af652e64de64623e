//! A run's folder, which one job holds at a time.

use crate::error::{Result, TrainError, ensure};
use dipf_data::{DataError, files};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

const LOCK: &str = ".lock";
pub(crate) const CONFIG: &str = "config.toml";
pub(crate) const STATE: &str = "last/state.safetensors";
pub(crate) const HELD_OUT: &str = "test.csv";
/// What a run writes, besides `stage-0` and so on.
const OWN: [&str; 7] = ["last", "best", "tensorboard", "metrics.json", "report.html", HELD_OUT, CONFIG];

/// What to do about a run that is already in the folder.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[non_exhaustive]
pub enum Existing {
    /// Leave it alone, and fail.
    #[default]
    Refuse,
    /// Go on from its last checkpoint.
    Resume,
    /// Delete it, and start afresh.
    Overwrite,
}

pub(crate) struct RunDirectory {
    path: PathBuf,
    /// The operating system lets go of it however the process ends.
    _lock: File,
}

fn names(path: &Path) -> Vec<String> {
    let entries = fs::read_dir(path).into_iter().flatten().flatten();
    entries
        .map(|entry| entry.file_name().to_string_lossy().into_owned())
        .filter(|name| !name.starts_with('.'))
        .collect()
}

impl RunDirectory {
    /// Refuses a folder that is not fit for this start, without touching it.
    pub fn check(path: &Path, existing: Existing) -> Result<()> {
        let shown = path.display();
        let is_empty = names(path).is_empty();
        let is_run = path.join(LOCK).is_file() || path.join(STATE).is_file();
        ensure(is_empty || is_run, format!("{shown} holds files that are not a run's; choose another --out"))?;
        match existing {
            Existing::Refuse => ensure(
                is_empty,
                format!(
                    "{shown} already holds a run; pass --resume to go on with it, --overwrite to replace it, or another --out"
                ),
            ),
            Existing::Resume => ensure(is_run, format!("there is no run in {shown} to resume")),
            Existing::Overwrite => Ok(()),
        }
    }

    pub fn claim(path: &Path, existing: Existing) -> Result<Self> {
        let failed = DataError::io("write to", path);
        let lock = fs::create_dir_all(path).and_then(|()| File::create(path.join(LOCK))).map_err(&failed)?;
        lock.try_lock().map_err(|error| match error {
            TryLockError::WouldBlock => TrainError::Refused(format!("another job is training in {}", path.display())),
            TryLockError::Error(cause) => failed(cause).into(),
        })?;
        // Another job may have come and gone since the first look.
        Self::check(path, existing)?;
        files::remove_unfinished(path);
        if existing == Existing::Overwrite {
            let is_stage =
                |name: &str| name.strip_prefix("stage-").is_some_and(|number| number.parse::<usize>().is_ok());
            for name in names(path).into_iter().filter(|name| OWN.contains(&name.as_str()) || is_stage(name)) {
                let own = path.join(name);
                if own.is_dir() { fs::remove_dir_all(own) } else { fs::remove_file(own) }.map_err(&failed)?;
            }
        }
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path.join(name)
    }
}
