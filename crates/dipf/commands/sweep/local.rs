//! A sweep on this machine. Each run has a process of its own, so that not even a crash stops the others.

use super::task::Program;
use crate::commands::console;
use crate::commands::options::Global;
use crate::commands::signals::{self, Stake};
use crate::error::{Error, Result};
use dipf_data::DataError;
use dipf_trainer::SweepFolder;
use std::fs::{self, File};
use std::io;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::time::Duration;

const POLL: Duration = Duration::from_millis(20);

struct Running {
    run: String,
    process: Child,
}

/// Trains what is missing, `jobs` runs at a time, until all is tried or a signal comes.
pub fn train(sweep: &SweepFolder, program: &Program, global: &Global, threads: usize, jobs: usize) -> Result {
    let missing = sweep.missing();
    let total = missing.len();
    global.progress(format!("{total} runs to train, {} at a time", jobs.min(total)));
    let words = program.task()?;
    let start = |run: &str| {
        let mut command = Command::new(&words[0]);
        command.args(&words[1..]).args(["--tethered", &format!("--threads={threads}"), &global.device_flag()]);
        command.arg(sweep.folder()).arg(run).stdin(Stdio::piped()).stdout(Stdio::null()).stderr(log(sweep, run)?);
        command.spawn().map_err(|cause| Error::breakdown(format!("cannot start its process: {cause}")))
    };
    signals::set_stake(Stake::Unsaved);
    let mut waiting = missing.into_iter();
    let mut running: Vec<Running> = Vec::new();
    let mut ended = 0;
    let mut report = |run: &str| {
        ended += 1;
        match sweep.failure(run) {
            Some(cause) => console::warn(format_args!("{run} failed: {cause}")),
            None => global.progress(format!("{ended}/{total}: {run} is done")),
        }
    };
    loop {
        if signals::should_stop() {
            for Running { process, .. } in &mut running {
                drop(process.stdin.take());
            }
            // The runs save by themselves from here on.
            signals::set_stake(Stake::Nothing);
        } else if running.len() < jobs
            && let Some(run) = waiting.next()
        {
            sweep.retry(&run);
            match start(&run) {
                Ok(process) => running.push(Running { run, process }),
                Err(failure) => {
                    sweep.fail(&run, &failure.to_string())?;
                    report(&run);
                }
            }
            continue;
        }
        if running.is_empty() {
            signals::set_stake(Stake::Nothing);
            return Ok(());
        }
        std::thread::sleep(POLL);
        let Some((run, status)) = take_ended(&mut running) else { continue };
        if status.as_ref().is_ok_and(ExitStatus::success) || sweep.failure(&run).is_some() {
            report(&run);
        } else if !signals::should_stop() {
            let how = status.map_or_else(|cause| cause.to_string(), |status| status.to_string());
            sweep.fail(&run, &format!("its process ended early ({how}); see {run}.log"))?;
            report(&run);
        }
    }
}

fn take_ended(running: &mut Vec<Running>) -> Option<(String, io::Result<ExitStatus>)> {
    let ended = |(i, task): (usize, &mut Running)| Some((i, task.process.try_wait().transpose()?));
    let (i, status) = running.iter_mut().enumerate().find_map(ended)?;
    Some((running.swap_remove(i).run, status))
}

fn log(sweep: &SweepFolder, run: &str) -> std::result::Result<File, DataError> {
    let path = sweep.folder().join(format!("{run}.log"));
    let parent = path.parent().unwrap_or(sweep.folder());
    let opened = fs::create_dir_all(parent).and_then(|()| File::options().create(true).append(true).open(&path));
    opened.map_err(DataError::io("write", &path))
}
