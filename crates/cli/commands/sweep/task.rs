//! What a process of a sweep does, here or on Slurm.

use crate::commands::console::{self, Audience};
use crate::commands::failure::{Failure, Outcome};
use crate::commands::options::Global;
use crate::commands::progress::{Display, Signals};
use dipf_trainer::{Ending, Sweep};
use std::ffi::OsString;
use std::io;
use std::path::PathBuf;
use std::sync::atomic::Ordering;

/// How to start this program again.
pub enum Program {
    /// It is an executable of its own.
    Own,
    /// These words start it, as when an interpreter hosts it.
    Hosted(Vec<OsString>),
}

impl Program {
    /// The words that start a task.
    pub(super) fn task(&self) -> Outcome<Vec<OsString>> {
        let mut words = match self {
            Self::Own => {
                let own = std::env::current_exe();
                vec![own.map_err(|cause| Failure::Breakdown(format!("cannot find dipf itself: {cause}")))?.into()]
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
    pub fn run(self, global: &Global) -> Outcome {
        let sweep = Sweep::open(&self.sweep)?;
        let Some(run) = &self.run else { return summarise(&sweep, global, false) };
        let Signals { stop, .. } = Signals::catch()?;
        if self.tethered {
            let stop = stop.clone();
            std::thread::spawn(move || {
                io::copy(&mut io::stdin(), &mut io::sink()).ok();
                stop.store(true, Ordering::Relaxed);
            });
        }
        sweep.retry(run);
        let mut display = Display::new(global);
        let compute = global.compute(global);
        match compute.and_then(|compute| Ok(sweep.train(run, &compute, &stop, &mut |event| display.show(event))?)) {
            Ok(Ending::Interrupted) => Err(Failure::Job(format!("{run} is interrupted, and saved"))),
            Ok(_) => Ok(()),
            Err(failure) => {
                sweep.fail(run, &failure.to_string())?;
                Err(failure)
            }
        }
    }
}

/// Writes and prints the summary of what there is, and fails if that is not all.
pub fn summarise(sweep: &Sweep, global: &Global, as_json: bool) -> Outcome {
    let results = sweep.results();
    let summary = results.write(sweep.folder())?;
    global.progress(format!("results.csv and the summary are in {}", sweep.folder().display()));
    console::print_result(&summary, as_json)?;
    match results.runs().filter(|run| run.figures().is_none()).count() {
        0 => Ok(()),
        missing => Err(Failure::Job(format!(
            "{missing} of {} runs have failed or are unfinished; the same command again takes them up",
            results.runs().count()
        ))),
    }
}
