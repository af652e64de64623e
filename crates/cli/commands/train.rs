use super::console::{self, Audience};
use super::failure::{Failure, Outcome};
use super::options::{Columns, Global, Parameters};
use crate::{Compute, Config};
use dipf_data::{HeldData, Sources};
use dipf_trainer::{Ending, Event, Existing, Run};
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// Train a learned inverse filter, and score it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf train quickstart
  dipf train --data log.csv --column x=east,north --out runs/mine
  dipf train growth-pf --set model.resampler.kind=soft --set stages.1.steps=500
  dipf train --resume --out runs/mine")]
pub struct Train {
    /// A preset (`dipf init --help` lists them) or a config file [default: auto, which picks its own settings]
    #[arg(value_name = "PRESET | CONFIG.toml", required_unless_present_any = ["data", "resume", "set"])]
    config: Option<String>,
    /// Train on these files, on a folder, or on standard input for -, in place of simulated data
    #[arg(long, value_name = "DATA.csv", num_args = 1..)]
    data: Vec<PathBuf>,
    /// The run's folder [default: runs/NAME]
    #[arg(long, value_name = "RUN")]
    out: Option<PathBuf>,
    /// Adapt this checkpoint to the data by the ELBO, which needs no labels
    #[arg(long, value_name = "CHECKPOINT", requires = "data", conflicts_with = "config")]
    adapt: Option<PathBuf>,
    /// Go on from the run's last checkpoint
    #[arg(long)]
    resume: bool,
    /// Replace the run that is in the folder
    #[arg(long, conflicts_with = "resume")]
    overwrite: bool,
    /// Change one setting of the config
    #[arg(long, value_name = "KEY=VALUE")]
    set: Vec<String>,
    #[command(flatten)]
    parameters: Parameters,
    /// The seed of the data, the weights and the particles [default: the config's]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(..=i64::MAX as u64))]
    seed: Option<u64>,
    /// Print the final figures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    columns: Columns,
}

impl Train {
    pub fn run(mut self, global: &Global, compute: &Compute) -> Outcome {
        // After --data, the config arrives as the last of the files.
        if self.config.is_none() && self.adapt.is_none() && self.data.len() > 1 {
            self.config =
                self.data.pop_if(|last| !Sources::looks_like_data(last)).map(|last| last.display().to_string());
        }
        let first_file = self.data.first().map(PathBuf::as_path).filter(|file| *file != Path::new("-"));
        let source = self.config.as_deref().map(Path::new).or(first_file);
        let folder = self.out.clone().or_else(|| Some(Path::new("runs").join(source?.file_stem()?)));
        let folder = folder.ok_or_else(|| Failure::usage("name the run's folder with --out"))?;
        let mut run = self.open(&folder, None, compute)?;

        let stop = Arc::new(AtomicBool::new(false));
        let is_saved = Arc::new(AtomicBool::new(false));
        for signal in [SIGINT, SIGTERM] {
            // A signal first asks for a save. Once there is nothing left to lose, it acts at once.
            let handled = flag::register_conditional_default(signal, is_saved.clone())
                .and_then(|_| flag::register(signal, stop.clone()));
            handled.map_err(|cause| Failure::Job(format!("cannot handle signals: {cause}")))?;
        }
        let mut display = Display { global, bar: ProgressBar::hidden() };
        let ending = run.train(&stop, &mut |event| display.show(event));
        display.bar.finish_and_clear();
        is_saved.store(true, Ordering::Relaxed);
        if ending? == Ending::Interrupted || stop.load(Ordering::Relaxed) {
            return Err(Failure::Job(format!(
                "interrupted, and saved; go on with `dipf train --resume --out {}`",
                folder.display()
            )));
        }
        global.progress("scoring the best checkpoint on the test series".into());
        let summary = run.finish(&mut |note| console::warn(note))?;
        global.progress(format!("the run is in {}, with its report.html", folder.display()));
        console::print_result(&summary, self.json)
    }

    /// Takes the `folder` for a run. Data that is `held` takes the place of `--data`.
    pub fn open(&self, folder: &Path, held: Option<&HeldData>, compute: &Compute) -> Outcome<Run> {
        let existing = match self {
            Self { resume: true, .. } => Existing::Resume,
            Self { overwrite: true, .. } => Existing::Overwrite,
            _ => Existing::Refuse,
        };
        let config = self.config(folder)?;
        Ok(match held {
            Some(held) => Run::open_on(config, held, folder, existing, compute)?,
            None => Run::open(config, folder, existing, compute)?,
        })
    }

    fn config(&self, folder: &Path) -> Outcome<Config> {
        let mut config = match self.config.as_deref() {
            None if let Some(checkpoint) = &self.adapt => Config::adapting(checkpoint)?,
            Some(name) if Path::new(name).is_file() || name.contains(['.', '/']) => Config::read(name)?,
            Some(name) => crate::preset(name).map_err(Failure::usage)?,
            None if self.resume => Run::config_of(folder)?,
            // Whoever sets the structure or the stages gets the fixed defaults around them.
            None if self.set.iter().any(|assignment| Config::is_structural(assignment)) => Config::default(),
            None => crate::preset("auto")?,
        };
        for assignment in &self.set {
            config = config.set(assignment).map_err(Failure::usage)?;
        }
        config = self.parameters.configure(config);
        self.columns.apply(config.columns_mut())?;
        if !self.data.is_empty() {
            config = config.with_files(&self.data);
        }
        if let Some(seed) = self.seed {
            config = config.with_seed(seed);
        }
        Ok(config)
    }
}

/// A bar on a terminal, and a line for each tenth of a stage in a log.
struct Display<'a> {
    global: &'a Global,
    bar: ProgressBar,
}

impl Display<'_> {
    fn show(&mut self, event: Event) {
        match event {
            Event::Note(note) => self.bar.suspend(|| console::warn(note)),
            Event::Finding(finding) => self.bar.suspend(|| self.global.progress(finding)),
            Event::Stage { name, done, steps, .. } => {
                self.bar.finish();
                let style = ProgressStyle::with_template("{prefix:24} {wide_bar} {pos}/{len}  {msg}  {eta} left");
                self.bar = if self.global.quiet { ProgressBar::hidden() } else { ProgressBar::no_length() }
                    .with_style(style.expect("the template is valid"))
                    .with_prefix(name)
                    .with_position(done as u64);
                self.bar.set_length(steps as u64);
                self.bar.reset_eta();
            }
            Event::Step(loss) => {
                self.bar.set_message(format!("loss {loss:.4}"));
                self.bar.inc(1);
                let done = self.bar.position();
                let steps = self.bar.length().unwrap_or(1);
                if !std::io::stderr().is_terminal() && done.is_multiple_of(steps.div_ceil(10)) {
                    let stage = self.bar.prefix();
                    let left = self.bar.eta().as_secs();
                    self.global.progress(format!("{stage}: {done}/{steps}, loss {loss:.4}, {left} s left"));
                }
            }
            _ => {}
        }
    }
}
