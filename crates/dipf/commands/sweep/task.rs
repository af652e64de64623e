//! What a process of a sweep does, here or on Slurm.

use crate::commands::console;
use crate::commands::options::Global;
use crate::commands::signals;
use crate::error::{Error, Result};
use crate::jobs::attempt;
use dipf_trainer::SweepFolder;
use std::ffi::OsString;
use std::io;
use std::path::PathBuf;

/// How to start this program again.
pub enum Program {
    /// It is an executable of its own.
    Own,
    /// These words start it, as when an interpreter hosts it.
    Hosted(Vec<OsString>),
}

impl Program {
    /// The words that start a task.
    pub(super) fn task(&self) -> Result<Vec<OsString>> {
        let mut words = match self {
            Self::Own => {
                let program = std::env::current_exe();
                vec![program.map_err(|cause| Error::breakdown(format!("cannot find dipf itself: {cause}")))?.into()]
            }
            Self::Hosted(words) => words.clone(),
        };
        words.push("sweep-task".into());
        Ok(words)
    }
}

/// Train one run of a sweep, or without one write its summary. `dipf sweep` starts these itself
#[derive(clap::Args)]
pub struct Task {
    /// The sweep's folder
    sweep: PathBuf,
    /// The run's folder within that
    run: Option<String>,
    /// Save and stop when standard input closes, so as not to outlive the sweep
    #[arg(long)]
    tethered: bool,
}

impl Task {
    pub fn run(self, global: &Global) -> Result {
        let sweep = SweepFolder::open(&self.sweep)?;
        let Some(run) = &self.run else { return summarise(&sweep, global, false) };
        if self.tethered {
            std::thread::spawn(|| {
                io::copy(&mut io::stdin(), &mut io::sink()).ok();
                signals::ask_to_stop();
            });
        }
        let terminal = global.terminal();
        match attempt(&sweep, run, global.device.open(&terminal), &terminal) {
            Err(Error::Cancelled) => Err(Error::invalid(format!("{run} is interrupted, and saved"))),
            outcome => outcome,
        }
    }
}

/// Writes and prints the summary of what there is, and fails if that is not all.
pub fn summarise(sweep: &SweepFolder, global: &Global, as_json: bool) -> Result {
    let results = sweep.results();
    let summary = results.write(sweep.folder())?;
    global.progress(format!("results.csv and the summary are in {}", sweep.folder().display()));
    console::print_result(&summary, as_json)?;
    match results.runs().filter(|run| run.figures().is_none()).count() {
        0 => Ok(()),
        missing => Err(Error::invalid(format!(
            "{missing} of {} runs have failed or are unfinished; the same command again takes them up",
            results.runs().count()
        ))),
    }
}
