//! A sweep as Slurm's job arrays. Slurm schedules; this only writes a script, and submits it.

use super::slurm_commands::{self, Answer, Job, ask, means, sbatch};
use super::task::Program;
use crate::commands::console;
use crate::commands::options::Global;
use crate::error::{Error, Result};
use dipf_data::files;
use dipf_trainer::SweepFolder;
use serde::{Deserialize, Serialize};
use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;
use std::time::Duration;

const LONGEST_POLL: Duration = Duration::from_secs(30);
/// A busy controller may not answer for a while.
const UNANSWERED_POLLS: usize = 10;

fn text(word: &OsStr) -> Result<&str> {
    word.to_str().ok_or_else(|| Error::invalid(format!("a job's script cannot hold {word:?}, which is not Unicode")))
}

/// The words as a shell reads them back.
fn quoted(words: &[impl AsRef<OsStr>]) -> Result<String> {
    let words = words.iter().map(|word| text(word.as_ref())).collect::<Result<Vec<_>>>()?;
    shlex::try_join(words).map_err(|cause| Error::invalid(format!("a job's script cannot hold a name: {cause}")))
}

/// The arrays of one submission, and then its summary. It displays as their ids.
#[derive(Default, Serialize, Deserialize)]
pub struct Jobs {
    jobs: Vec<Job>,
}

impl std::fmt::Display for Jobs {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        out.write_str(&self.ids().join(" "))
    }
}

impl Jobs {
    pub fn is_empty(&self) -> bool {
        self.jobs.is_empty()
    }

    fn ids(&self) -> Vec<String> {
        self.jobs.iter().map(|job| job.id.to_string()).collect()
    }

    /// The user's jobs on the cluster of these, a line in this `format` for each.
    fn queue(&self, format: &str) -> Result<String> {
        // Asked for a job by its id, `squeue` fails once that is forgotten.
        let mut arguments = ["--me", "--all", "--noheader", &format!("--format={format}")].map(String::from).to_vec();
        let cluster = self.jobs.first().and_then(|job| job.cluster.as_ref());
        arguments.extend(cluster.map(|cluster| format!("--clusters={cluster}")));
        ask("squeue", &arguments)
    }

    fn are_queued(&self) -> Result<bool> {
        let ids = self.ids();
        Ok(!self.is_empty() && self.queue("%F")?.lines().any(|line| ids.iter().any(|id| id == line.trim())))
    }

    /// Adds the queued arrays that run `script`. A submission that was killed may not have recorded its last.
    fn add_those_of(&mut self, script: &str) -> Result {
        let queue = self.queue("%F %o")?;
        for (place, _) in queue.match_indices(&format!(" {script}")) {
            let id = queue[..place].rsplit('\n').next().and_then(|id| id.parse().ok());
            if let Some(id) = id.filter(|&id| self.jobs.iter().all(|job| job.id != id)) {
                self.jobs.push(Job { id, cluster: None });
            }
        }
        Ok(())
    }

    /// Returns once none of them is in the queue.
    fn wait(&self) -> Result {
        let mut pause = Duration::from_secs(1);
        let mut unanswered = 0;
        loop {
            match self.are_queued() {
                Ok(false) => return Ok(()),
                Ok(true) => unanswered = 0,
                Err(failure) if unanswered == UNANSWERED_POLLS => return Err(failure),
                Err(_) => unanswered += 1,
            }
            std::thread::sleep(pause);
            pause = pause.mul_f64(1.1).min(LONGEST_POLL);
        }
    }
}

pub struct Submission<'a> {
    pub sweep: &'a SweepFolder,
    pub program: &'a Program,
    pub global: &'a Global,
    /// The most tasks of an array that run at once.
    pub jobs: Option<usize>,
    /// What is passed on to `sbatch`.
    pub options: Vec<String>,
}

/// How far one submission has got.
#[derive(Default)]
struct Round {
    jobs: Jobs,
    /// The first so many runs are in those.
    submitted: usize,
    /// What kept the others, or the summary, out.
    limit: Option<String>,
}

impl Submission<'_> {
    fn file(&self, name: &str) -> PathBuf {
        self.sweep.folder().join("slurm").join(name)
    }

    /// Slurm expands `%` in a log's path, and has no way to spell a backslash.
    fn output(&self, pattern: &str) -> Result<String> {
        let folder = self.file("");
        let folder = text(folder.as_os_str())?;
        if folder.contains('\\') {
            return Ok("--output=/dev/null".into());
        }
        Ok(format!("--output={}{pattern}", folder.replace('%', "%%")))
    }

    fn array(&self, tasks: usize) -> String {
        format!("--array=0-{}{}", tasks - 1, self.jobs.map(|jobs| format!("%{jobs}")).unwrap_or_default())
    }

    fn array_size(&self) -> Result<usize> {
        match slurm_commands::array_size() {
            0 => {
                Err(Error::invalid("this cluster has job arrays turned off; run the sweep without --slurm, in one job"))
            }
            size => Ok(size),
        }
    }

    /// For `runs`, of which there is at least one.
    fn script(&self, runs: &[String], array_size: usize) -> Result<String> {
        let threads = self.global.threads;
        // Slurm refuses to count CPUs in both ways.
        let counts_by_gpu = self.options.iter().any(|option| means(option, "--cpus-per-gpu"))
            || std::env::var_os("SBATCH_CPUS_PER_GPU").is_some();
        let cpus = threads.filter(|_| !counts_by_gpu).map(|threads| format!("#SBATCH --cpus-per-task={threads}\n"));
        Ok(format!(
            include_str!("task.sh.in"),
            array = self.array(runs.len().min(array_size)),
            cpus = cpus.unwrap_or_default(),
            task = quoted(&self.program.task()?)?,
            device = quoted(&[self.global.device_flag()])?,
            sweep = quoted(&[self.sweep.folder()])?,
            runs = runs.iter().map(|run| quoted(&[run])).collect::<Result<Vec<_>>>()?.join("\n    "),
            most_threads = threads.unwrap_or(1024),
        ))
    }

    /// The arguments of `sbatch` for so many `tasks`, from the script's run number `first` on.
    fn arguments(&self, first: usize, tasks: usize) -> Result<Vec<String>> {
        let array = [self.array(tasks), text(self.file("task.sh").as_os_str())?.into(), first.to_string()];
        Ok([&[self.output("%A_%a.log")?], &self.options[..], &array].concat())
    }

    /// It runs however the `arrays` end, so that it can show what failed.
    fn summary(&self, arrays: &[String]) -> Result<Vec<String>> {
        let task = [self.program.task()?, vec![self.sweep.folder().into()]].concat();
        let first = ["--job-name=dipf-summary".into(), self.output("summary-%j.log")?];
        let last = [format!("--dependency=afterany:{}", arrays.join(":")), format!("--wrap={}", quoted(&task)?)];
        Ok([&first, &self.options[..], &last].concat())
    }

    /// Prints the script, and tells how it would be submitted.
    pub fn show(&self) -> Result {
        let runs = self.sweep.missing();
        if runs.is_empty() {
            self.global.progress("every run is done, so nothing would be submitted".into());
            return Ok(());
        }
        let size = self.array_size()?;
        let arrays = runs.chunks(size).enumerate().map(|(number, chunk)| self.arguments(number * size, chunk.len()));
        for arguments in arrays.chain([self.summary(&["ARRAYS".into()])]) {
            self.global.progress(format!("would run: sbatch {}", quoted(&arguments?)?));
        }
        console::print(self.script(&runs, size)?.trim_end())
    }

    /// Submits the missing runs that fit, unless an earlier submission is still at work. Returns the jobs.
    pub fn submit(&self) -> Result<Jobs> {
        let runs = self.sweep.missing();
        let round = self.first_round(&runs)?;
        if let Some(limit) = &round.limit {
            let left = match runs.len() - round.submitted {
                0 => "the summary is".into(),
                left => format!("{left} of {} runs are", runs.len()),
            };
            console::warn(format_args!(
                "{limit}, so {left} not submitted; repeat the command once the jobs {} have ended, or pass --wait",
                round.jobs
            ));
        } else if !round.jobs.is_empty() {
            let summary = self.sweep.folder().join("summary.txt");
            self.global.progress(format!("the summary will be in {}", summary.display()));
        }
        Ok(round.jobs)
    }

    /// Gives each missing run one try, as there is room for it, and returns once all have ended.
    pub fn submit_and_wait(&self) -> Result {
        let mut runs = self.sweep.missing();
        let mut round = self.first_round(&runs)?;
        loop {
            runs.drain(..round.submitted);
            let Some(limit) = round.limit.filter(|_| !runs.is_empty()) else { return round.jobs.wait() };
            if round.jobs.is_empty() {
                // Slurm counts a job for some minutes after its end.
                std::thread::sleep(LONGEST_POLL);
            } else {
                console::warn(format_args!("{limit}, so {} runs are submitted once there is room", runs.len()));
                round.jobs.wait()?;
            }
            round = self.round(&runs)?;
        }
    }

    fn first_round(&self, runs: &[String]) -> Result<Round> {
        let round = self.round(runs)?;
        match &round.limit {
            Some(limit) if round.jobs.is_empty() => {
                Err(Error::invalid(format!("{limit}, so nothing is submitted; repeat the command once there is room")))
            }
            _ => Ok(round),
        }
    }

    /// The jobs of an earlier submission, if any of them is still in the queue.
    fn earlier_jobs(&self) -> Result<Option<Jobs>> {
        let record = fs::read_to_string(self.file("jobs.json")).ok();
        let mut jobs: Jobs = record.and_then(|json| serde_json::from_str(&json).ok()).unwrap_or_default();
        let script = self.file("task.sh");
        if script.exists() {
            jobs.add_those_of(text(script.as_os_str())?)?;
        }
        Ok(jobs.are_queued()?.then_some(jobs))
    }

    fn round(&self, runs: &[String]) -> Result<Round> {
        let mut size = self.array_size()?;
        let _claim = self.sweep.claim(&self.global.terminal())?;
        let mut round = Round::default();
        if let Some(jobs) = self.earlier_jobs()? {
            console::warn(format_args!("the sweep's jobs {jobs} are still in the queue, so nothing more is submitted"));
            return Ok(Round { jobs, ..round });
        }
        if runs.is_empty() {
            return Ok(round);
        }
        files::write(&self.file("task.sh"), self.script(runs, size)?)?;
        for run in runs {
            self.sweep.retry(run);
        }
        // Slurm takes or refuses an array whole, and does not say how much room it has.
        while round.submitted < runs.len() && size > 0 {
            let tasks = size.min(runs.len() - round.submitted);
            if self.offer(&self.arguments(round.submitted, tasks)?, &mut round)? {
                round.submitted += tasks;
            } else {
                size = tasks / 2;
            }
        }
        let has_summary = round.submitted == runs.len() && self.offer(&self.summary(&round.jobs.ids())?, &mut round)?;
        if !round.jobs.is_empty() {
            let summary = if has_summary { ", and their summary," } else { "" };
            self.global.progress(format!("submitted {} runs{summary} as the jobs {}", round.submitted, round.jobs));
        }
        Ok(round)
    }

    /// Returns whether there was room for the job, which is then on record.
    fn offer(&self, arguments: &[String], round: &mut Round) -> Result<bool> {
        let jobs = &mut round.jobs;
        match sbatch(arguments) {
            Ok(Answer::Queued(job)) => {
                jobs.jobs.push(job);
                let record = serde_json::to_string(jobs).map_err(|cause| Error::invalid(cause.to_string()))?;
                files::write(&self.file("jobs.json"), record)?;
                round.limit = None;
            }
            Ok(Answer::NoRoom(limit)) => round.limit = Some(limit),
            Err(cause) if jobs.is_empty() => return Err(cause),
            Err(cause) => {
                let cause = format!("{cause}; the jobs {jobs} go on, so repeat the command once they end");
                return Err(Error::invalid(cause));
            }
        }
        Ok(round.limit.is_none())
    }
}
