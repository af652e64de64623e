//! Slurm's own commands, run so that nothing in the environment or the user's options hides a job from the sweep.

use crate::error::{Error, Result};
use serde::{Deserialize, Serialize};
use std::io::{BufRead, BufReader, Read};
use std::process::{Command, Stdio};

/// `MaxArraySize`, where Slurm cannot be asked.
const DEFAULT_ARRAY_SIZE: usize = 1001;
/// Options of `sbatch` that the sweep sets itself, or that would keep it from working.
const RESERVED: [&str; 5] = ["--array", "--wrap", "--wait", "--signal", "--test-only"];
const RESERVED_LETTERS: [char; 2] = ['a', 'W'];
/// The letters of `sbatch` that take no value, so that others may follow them in one word.
const SWITCHES: &str = "HOQsv";
/// How the variables begin that filter the queue, stand for a reserved option, or describe the job that submits.
const UNWANTED_VARIABLES: [&str; 6] =
    ["SQUEUE_", "SBATCH_ARRAY_INX", "SBATCH_SIGNAL", "SBATCH_WAIT=", "SLURM_CPUS_PER_TASK", "SLURM_RESTART_COUNT"];

fn command(name: &str) -> Command {
    let mut command = Command::new(name);
    for (variable, _) in std::env::vars_os() {
        let assignment = format!("{}=", variable.to_string_lossy());
        if UNWANTED_VARIABLES.iter().any(|start| assignment.starts_with(start)) {
            command.env_remove(variable);
        }
    }
    command.stdin(Stdio::null());
    command
}

fn cannot_run(name: &str, cause: &std::io::Error) -> Error {
    Error::invalid(format!("cannot run {name} ({cause}); --slurm needs a machine that can submit jobs"))
}

/// The standard output of one of Slurm's commands.
pub fn ask(name: &str, arguments: &[String]) -> Result<String> {
    let output = command(name).args(arguments).output().map_err(|cause| cannot_run(name, &cause))?;
    if !output.status.success() {
        return Err(Error::invalid(format!("{name} failed: {}", String::from_utf8_lossy(&output.stderr).trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

/// The most tasks of one array.
pub fn array_size() -> usize {
    ask("scontrol", &["show".into(), "config".into()]).map_or(DEFAULT_ARRAY_SIZE, |config| largest_array(&config))
}

/// From what `scontrol show config` printed.
fn largest_array(config: &str) -> usize {
    let words: Vec<_> = config.split([' ', '=', ',', '\n']).filter(|word| !word.is_empty()).collect();
    let value = |key: &str| words.windows(2).find(|pair| pair[0] == key)?[1].parse::<usize>().ok();
    value("MaxArraySize").unwrap_or(DEFAULT_ARRAY_SIZE).min(value("max_array_tasks").unwrap_or(usize::MAX))
}

/// Whether `sbatch` would take `option` for the `long` one, which may be cut short.
pub fn means(option: &str, long: &str) -> bool {
    option.split('=').next().is_some_and(|name| name.len() > "--".len() && long.starts_with(name))
}

/// The user's `options` without `--quiet`, under which `sbatch` would not say which job it has queued.
pub fn passed_on(options: &[String]) -> Result<Vec<String>> {
    let mut kept = Vec::new();
    for option in options.iter().filter(|option| !means(option, "--quiet")) {
        let letters = option.strip_prefix('-').filter(|rest| !rest.starts_with('-')).unwrap_or_default();
        let (switches, rest) =
            letters.split_at(letters.find(|letter| !SWITCHES.contains(letter)).unwrap_or(letters.len()));
        if RESERVED.iter().any(|long| means(option, long)) || rest.starts_with(RESERVED_LETTERS) {
            return Err(Error::usage(format!(
                "a sweep cannot pass {option} on to sbatch; see its own --jobs, --wait and --dry-run"
            )));
        }
        if switches.contains('Q') {
            kept.extend(Some(format!("-{}{rest}", switches.replace('Q', ""))).filter(|word| word != "-"));
        } else {
            kept.push(option.clone());
        }
    }
    Ok(kept)
}

#[derive(Serialize, Deserialize)]
pub struct Job {
    pub id: u64,
    /// Only if the options named one.
    pub cluster: Option<String>,
}

/// What comes of offering Slurm a job.
pub enum Answer {
    Queued(Job),
    /// A limit on the number of jobs stands in the way, in Slurm's words.
    NoRoom(String),
}

pub fn sbatch(arguments: &[String]) -> Result<Answer> {
    let failed = |cause| cannot_run("sbatch", &cause);
    let mut command = command("sbatch");
    command.arg("--parsable").args(arguments).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut process = command.spawn().map_err(failed)?;
    let mut complaints = Vec::new();
    for line in process.stderr.take().into_iter().flat_map(|pipe| BufReader::new(pipe).split(b'\n')) {
        let line = String::from_utf8_lossy(&line.map_err(failed)?).into_owned();
        // At MaxJobCount it would try again for minutes.
        if line.contains("sleeping and retrying") && !line.contains("busy") {
            process.kill().and_then(|()| process.wait()).map_err(failed)?;
            return Ok(Answer::NoRoom("the cluster's queue is full, at its MaxJobCount".into()));
        }
        complaints.push(line);
    }
    let mut printed = Vec::new();
    process.stdout.take().map(|mut pipe| pipe.read_to_end(&mut printed)).transpose().map_err(failed)?;
    if !process.wait().map_err(failed)?.success() {
        // Such as AssocMaxSubmitJobLimit and QOSMaxSubmitJobPerUserLimit.
        return match complaints.iter().flat_map(|line| line.split(' ')).find(|word| word.contains("SubmitJob")) {
            Some(limit) => Ok(Answer::NoRoom(format!("Slurm's {limit} is reached"))),
            None => Err(Error::invalid(format!("sbatch failed: {}", complaints.join("\n").trim()))),
        };
    }
    let printed = String::from_utf8_lossy(&printed);
    // A site's own plugins may print more before it.
    let mut fields = printed.trim().lines().last().unwrap_or_default().split(';');
    let id = fields.next().and_then(|id| id.parse().ok());
    let id = id.ok_or_else(|| Error::invalid(format!("sbatch printed no job's id, but {:?}", printed.trim())))?;
    Ok(Answer::Queued(Job { id, cluster: fields.next().map(String::from) }))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lower_of_the_two_limits_on_an_array_holds() {
        let config = "MaxArraySize            = 5000\nSchedulerParameters     = bf_continue,max_array_tasks=300\n";
        assert_eq!([config, "MaxArraySize = 4\n", ""].map(largest_array), [300, 4, 1001]);
    }

    #[test]
    fn options_are_read_as_sbatch_reads_them() {
        let pass = |line: &str| passed_on(&line.split(' ').map(String::from).collect::<Vec<_>>());
        for refused in ["--sig=USR2", "--arr 0-3", "-a0-3", "-vW", "-Qa 1", "--wai", "--test"] {
            assert!(pass(refused).is_err(), "{refused}");
        }
        let kept = pass("--qui -Q -vQH -pQa -J Wait --wait-all-nodes=1 --time=5").unwrap();
        assert_eq!(kept.join(" "), "-vH -pQa -J Wait --wait-all-nodes=1 --time=5");
    }
}
