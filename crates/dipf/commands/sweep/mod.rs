mod axis;
mod local;
mod slurm;
mod slurm_commands;
mod task;

pub use task::{Program, Task};

use super::console;
use super::options::{Global, count};
use super::settings::Settings;
use crate::client::Starting;
use crate::error::Result;
use crate::jobs;
use axis::Axis;
use dipf_trainer::Config;
use slurm::Submission;
use std::path::{Path, PathBuf};

/// Train every combination of some settings with several seeds, here or on Slurm, and compare them
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf sweep quickstart --vary model.resampler.kind=ot,soft,systematic --seeds 3 --out runs/resamplers
  dipf sweep --data log.csv --vary 'model.hidden=[32,32],[64,64]' --vary model.summary=0,16 --out runs/sizes
  dipf sweep mine.toml gru --seeds 10 --out runs/study --slurm --wait -- --partition=short --time=60")]
pub struct Sweep {
    /// A preset or a config file. Several are compared with each other [default: as for `train`]
    #[arg(value_name = "PRESET | CONFIG.toml", required_unless_present_any = ["data", "set"])]
    configs: Vec<String>,
    /// A setting and its values. Commas within brackets, braces or quotes do not part them
    #[arg(long, value_name = "KEY=A,B")]
    vary: Vec<Axis>,
    /// The runs of each combination. Their seeds count up from --seed, which alone is the data's
    #[arg(long, default_value = "3", value_name = "N", value_parser = count)]
    seeds: usize,
    /// The sweep's folder. The same command again finishes what is missing there
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The runs that train at once, each on --threads threads, or one [default: what the cores hold; any on Slurm]
    #[arg(long, value_name = "N", value_parser = count)]
    jobs: Option<usize>,
    /// Print the summary as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
    /// Submit the runs as a job array, and the summary as a job that follows it
    #[arg(long, help_heading = "Slurm")]
    slurm: bool,
    /// Stay until the jobs have ended, and print the summary
    #[arg(long, requires = "slurm", help_heading = "Slurm")]
    wait: bool,
    /// Check the sweep and print its script, but write and submit nothing
    #[arg(long, requires = "slurm", help_heading = "Slurm")]
    dry_run: bool,
    /// Passed on to sbatch
    #[arg(last = true, value_name = "SBATCH OPTIONS", requires = "slurm", help_heading = "Slurm")]
    sbatch: Vec<String>,
}

impl Sweep {
    pub fn run(mut self, global: &Global, program: &Program) -> Result {
        let job = self.job()?;
        let terminal = global.terminal();
        // The machine that submits need have neither the device nor the memory.
        let compute = if self.slurm { None } else { Some(global.device.open(&terminal)?) };
        let sweep = job.plan(compute.as_ref(), &terminal)?;
        if let Some(compute) = compute {
            let _claim = sweep.claim(&terminal)?;
            let threads = global.threads.map_or(1, usize::from);
            let cores = if compute.is_gpu() { 1 } else { std::thread::available_parallelism().map_or(1, usize::from) };
            local::train(&sweep, program, global, threads, self.jobs.unwrap_or((cores / threads).max(1)))?;
        } else {
            let options = slurm_commands::passed_on(&self.sbatch)?;
            let submission = Submission { sweep: &sweep, program, global, jobs: self.jobs, options };
            if self.dry_run {
                return submission.show();
            } else if self.wait {
                submission.submit_and_wait()?;
            } else {
                let jobs = submission.submit()?;
                if !jobs.is_empty() {
                    return console::print_result(&jobs, self.json);
                }
            }
        }
        task::summarise(&sweep, global, self.json)
    }

    fn job(&mut self) -> Result<jobs::Sweep> {
        let given = self.configs.len();
        while let Some(config) = self.settings.take_trailing_config() {
            self.configs.insert(given, config);
        }
        let stem = |name: &String| Path::new(name).file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let changes = self.settings.changes();
        let mut configs = Vec::new();
        for name in &self.configs {
            let is_ambiguous = self.configs.iter().filter(|other| stem(other) == stem(name)).count() > 1;
            let config = self.settings.with_columns(changes.config(Starting::Named(name))?)?;
            configs.push((if is_ambiguous { name.clone() } else { stem(name) }, config));
        }
        if configs.is_empty() {
            let varies_structure = self.vary.iter().any(|axis| Config::is_structural(&axis.key));
            let config =
                if varies_structure { changes.apply(Config::default()) } else { changes.config(Starting::Unnamed) };
            configs.push((String::new(), self.settings.with_columns(config?)?));
        }
        let job = jobs::Sweep::of(configs).seeds(self.seeds).out(&self.out);
        Ok(self.vary.iter().fold(job, |job, axis| job.vary(&axis.key, &axis.values)))
    }
}
