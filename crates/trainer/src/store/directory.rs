//! A run's folder, which one job holds at a time.

use crate::error::{Result, TrainError, ensure};
use dipf_data::{DataError, Message, Setting, files, message};
use dipf_model::run_folder::{self, LOCK};
use std::fs::{self, File, TryLockError};
use std::path::{Path, PathBuf};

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

impl Existing {
    /// What a client's two switches come to.
    #[doc(hidden)]
    pub fn of(resume: bool, overwrite: bool) -> Self {
        match (resume, overwrite) {
            (true, _) => Self::Resume,
            (_, true) => Self::Overwrite,
            _ => Self::Refuse,
        }
    }
}

pub(crate) struct RunDirectory {
    path: PathBuf,
    /// The operating system lets go of it however the process ends.
    _lock: File,
}

/// Refuses a folder that another job has locked. A file system without locks, as Lustre and NFS can
/// be, says so in several ways, so any other failure is only warned of.
fn judge_lock(outcome: std::result::Result<(), TryLockError>, path: &Path) -> Result<Option<String>> {
    let shown = path.display();
    match outcome {
        Ok(()) => Ok(None),
        Err(TryLockError::WouldBlock) => Err(TrainError::Refused(format!("another job is training in {shown}"))),
        Err(TryLockError::Error(cause)) => {
            Ok(Some(format!("cannot lock {shown} ({cause}), so nothing stops a second job from training in it")))
        }
    }
}

/// Makes a run's or a sweep's folder, and holds it for as long as the file is open. A warning goes to `notes`.
pub(crate) fn lock(path: &Path, notes: &mut Vec<Message>) -> Result<File> {
    let opened =
        fs::create_dir_all(path).and_then(|()| File::options().create(true).append(true).open(path.join(LOCK)));
    let file = opened.map_err(DataError::io("write to", path))?;
    notes.extend(judge_lock(file.try_lock(), path)?.map(Message::from));
    Ok(file)
}

impl RunDirectory {
    /// Hidden files do not count.
    pub fn is_empty(path: &Path) -> bool {
        let mut entries = fs::read_dir(path).into_iter().flatten().flatten();
        entries.all(|entry| entry.file_name().to_string_lossy().starts_with('.'))
    }

    /// Refuses a folder that is not fit for this start, without touching it.
    pub fn check(path: &Path, existing: Existing) -> Result<()> {
        let shown = path.display();
        let is_empty = Self::is_empty(path);
        let is_run = run_folder::is_run(path);
        ensure(
            is_empty || is_run,
            message![format!("{shown} holds files that are not a run's; choose another "), Setting::Out],
        )?;
        match existing {
            Existing::Refuse => ensure(
                is_empty,
                message![
                    format!("{shown} already holds a run; pass "),
                    Setting::Resume,
                    " to go on with it, ",
                    Setting::Overwrite,
                    " to replace it, or another ",
                    Setting::Out
                ],
            ),
            Existing::Resume => ensure(is_run, format!("there is no run in {shown} to resume")),
            Existing::Overwrite => Ok(()),
        }
    }

    /// What the user should know goes to `notes`.
    pub fn claim(path: &Path, existing: Existing, notes: &mut Vec<Message>) -> Result<Self> {
        let lock = lock(path, notes)?;
        // Another job may have come and gone since the first look.
        Self::check(path, existing)?;
        files::remove_unfinished(path);
        if existing == Existing::Overwrite {
            for file in run_folder::written_files(path) {
                fs::remove_file(&file).map_err(DataError::io("delete", &file))?;
            }
            for folder in run_folder::checkpoint_folders(path) {
                // One that holds files of the user's stays.
                fs::remove_dir(folder).ok();
            }
        }
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn join(&self, name: impl AsRef<Path>) -> PathBuf {
        self.path.join(name)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_system_without_locks_is_only_warned_of() {
        // ENOLCK and ENOSYS on Linux.
        for code in [37, 38] {
            let refusal = TryLockError::Error(std::io::Error::from_raw_os_error(code));
            assert!(judge_lock(Err(refusal), Path::new("run")).unwrap().unwrap().contains("cannot lock run"));
        }
    }
}
