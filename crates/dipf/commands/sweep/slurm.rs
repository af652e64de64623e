//! A sweep as Slurm's job arrays. Slurm schedules; this only writes a script, and submits it.

use super::task::Program;
use crate::commands::console;
use crate::commands::options::Global;
use crate::error::{Error, Result};
use dipf_data::DataError;
use dipf_data::files;
use dipf_trainer::SweepFolder;
use serde::{Deserialize, Serialize};
use std::ffi::OsStr;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

/// `MaxArraySize`, where Slurm cannot be asked.
const DEFAULT_ARRAY_SIZE: usize = 1001;
const LONGEST_POLL: Duration = Duration::from_secs(30);
/// A busy controller may not answer for a while.
const UNANSWERED_POLLS: usize = 10;
/// Options of `sbatch` that the sweep sets itself, or that would keep it from working.
const RESERVED: [&str; 7] = ["--array", "-a", "--wrap", "--wait", "-W", "--signal", "--test-only"];

/// The standard output of one of Slurm's commands.
fn ask(name: &str, arguments: &[String]) -> Result<String> {
    let output = Command::new(name).args(arguments).stdin(Stdio::null()).output().map_err(|cause| {
        Error::invalid(format!("cannot run {name} ({cause}); --slurm needs a machine that can submit jobs"))
    })?;
    if !output.status.success() {
        return Err(Error::invalid(format!("{name} failed: {}", String::from_utf8_lossy(&output.stderr).trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The most tasks of one array, from what `scontrol show config` printed.
fn largest_array(config: &str) -> usize {
    let words: Vec<_> = config.split([' ', '=', ',', '\n']).filter(|word| !word.is_empty()).collect();
    let value = |key: &str| words.windows(2).find(|pair| pair[0] == key)?[1].parse::<usize>().ok();
    value("MaxArraySize").unwrap_or(DEFAULT_ARRAY_SIZE).min(value("max_array_tasks").unwrap_or(usize::MAX))
}

fn text(word: &OsStr) -> Result<&str> {
    word.to_str().ok_or_else(|| Error::invalid(format!("a job's script cannot hold {word:?}, which is not Unicode")))
}

/// The words as a shell reads them back.
fn quoted(words: &[impl AsRef<OsStr>]) -> Result<String> {
    let words = words.iter().map(|word| text(word.as_ref())).collect::<Result<Vec<_>>>()?;
    shlex::try_join(words).map_err(|cause| Error::invalid(format!("a job's script cannot hold a name: {cause}")))
}

#[derive(Serialize, Deserialize)]
struct Job {
    id: u64,
    /// Only if the options named one.
    cluster: Option<String>,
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

    fn are_queued(&self) -> Result<bool> {
        let Some(first) = self.jobs.first() else { return Ok(false) };
        // Asked for a job by its id, `squeue` fails once that is forgotten.
        let mut arguments = ["--me", "--all", "--noheader", "--format=%F"].map(String::from).to_vec();
        arguments.extend(first.cluster.iter().map(|cluster| format!("--clusters={cluster}")));
        let ids = self.ids();
        Ok(ask("squeue", &arguments)?.lines().any(|line| ids.iter().any(|id| id == line.trim())))
    }

    /// Returns once none of them is in the queue.
    pub fn wait(&self) -> Result {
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
    /// The user's own, for `sbatch`.
    pub options: &'a [String],
}

/// What is to be submitted.
struct Batch {
    script: String,
    /// The arguments of `sbatch` for each array.
    arrays: Vec<Vec<String>>,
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

    /// For `runs`, of which there is at least one.
    fn batch(&self, runs: &[String]) -> Result<Batch> {
        let is_reserved = |option: &&String| {
            let name = if option.starts_with("--") { option.split('=').next() } else { option.get(..2) };
            name.is_some_and(|name| RESERVED.contains(&name))
        };
        if let Some(option) = self.options.iter().find(is_reserved) {
            return Err(Error::usage(format!(
                "a sweep cannot pass {option} on to sbatch; see its own --jobs, --wait and --dry-run"
            )));
        }
        let size = ask("scontrol", &["show".into(), "config".into()])
            .map_or(DEFAULT_ARRAY_SIZE, |config| largest_array(&config));
        if size == 0 {
            return Err(Error::invalid(
                "this cluster has job arrays turned off; run the sweep without --slurm, in one job",
            ));
        }
        let threads = self.global.threads;
        let script = format!(
            include_str!("task.sh.in"),
            array = self.array(runs.len().min(size)),
            cpus = threads.unwrap_or(1),
            task = quoted(&self.program.task()?)?,
            device = quoted(&[self.global.device_flag()])?,
            sweep = quoted(&[self.sweep.folder()])?,
            runs = runs.iter().map(|run| quoted(&[run])).collect::<Result<Vec<_>>>()?.join("\n    "),
            most_threads = threads.unwrap_or(1024),
        );
        let mut arrays = Vec::new();
        for (number, chunk) in runs.chunks(size).enumerate() {
            let array =
                [self.array(chunk.len()), text(self.file("task.sh").as_os_str())?.into(), (number * size).to_string()];
            arrays.push([&[self.output("%A_%a.log")?], self.options, &array].concat());
        }
        Ok(Batch { script, arrays })
    }

    /// It runs however the `arrays` end, so that it can show what failed.
    fn summary(&self, arrays: &[String]) -> Result<Vec<String>> {
        let task = [self.program.task()?, vec![self.sweep.folder().into()]].concat();
        let first = ["--job-name=dipf-summary".into(), self.output("summary-%j.log")?];
        let last = [format!("--dependency=afterany:{}", arrays.join(":")), format!("--wrap={}", quoted(&task)?)];
        Ok([&first, self.options, &last].concat())
    }

    /// Prints the script, and tells how it would be submitted.
    pub fn show(&self) -> Result {
        let runs = self.sweep.missing();
        if runs.is_empty() {
            self.global.progress("every run is done, so nothing would be submitted".into());
            return Ok(());
        }
        let Batch { script, arrays } = self.batch(&runs)?;
        for arguments in arrays.iter().chain([&self.summary(&["ARRAYS".into()])?]) {
            self.global.progress(format!("would run: sbatch {}", quoted(arguments)?));
        }
        console::print(script.trim_end())
    }

    /// Submits the runs that are missing, unless an earlier submission is still at work. Returns the jobs to wait for.
    pub fn submit(&self) -> Result<Jobs> {
        let record = self.file("jobs.json");
        let earlier: Jobs =
            fs::read_to_string(&record).ok().and_then(|json| serde_json::from_str(&json).ok()).unwrap_or_default();
        if earlier.are_queued()? {
            console::warn(format_args!(
                "the sweep's jobs {earlier} are still in the queue, so nothing more is submitted"
            ));
            return Ok(earlier);
        }
        let runs = self.sweep.missing();
        let mut jobs = Jobs::default();
        if runs.is_empty() {
            return Ok(jobs);
        }
        let Batch { script, arrays } = self.batch(&runs)?;
        self.sweep.save()?;
        fs::create_dir_all(self.file("")).map_err(DataError::io("write to", &self.file("")))?;
        files::write(&self.file("task.sh"), script)?;
        for run in &runs {
            self.sweep.retry(run);
        }
        let submit = |jobs: &mut Jobs, arguments: &[String]| -> Result {
            let job = sbatch(arguments).map_err(|cause| match jobs.is_empty() {
                true => cause,
                false => Error::invalid(format!("{cause}; the jobs {jobs} go on, so repeat the command once they end")),
            })?;
            jobs.jobs.push(job);
            Ok(files::write(&record, serde_json::to_string(jobs).map_err(|cause| Error::invalid(cause.to_string()))?)?)
        };
        for arguments in &arrays {
            submit(&mut jobs, arguments)?;
        }
        let summary = self.summary(&jobs.ids())?;
        submit(&mut jobs, &summary)?;
        self.global.progress(format!("submitted {} runs, and their summary, as the jobs {jobs}", runs.len()));
        Ok(jobs)
    }
}

fn sbatch(arguments: &[String]) -> Result<Job> {
    let printed = ask("sbatch", &[&["--parsable".into()], arguments].concat())?;
    // A site's own plugins may print more before it.
    let mut fields = printed.trim().lines().last().unwrap_or_default().split(';');
    let id = fields.next().and_then(|id| id.parse().ok());
    let id = id.ok_or_else(|| Error::invalid(format!("sbatch printed no job's id, but {:?}", printed.trim())))?;
    Ok(Job { id, cluster: fields.next().map(String::from) })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_of_the_two_limits_on_an_array_holds() {
        let config = "MaxArraySize            = 5000\nSchedulerParameters     = bf_continue,max_array_tasks=300\n";
        assert_eq!([config, "MaxArraySize = 4\n", ""].map(largest_array), [300, 4, 1001]);
    }
}
