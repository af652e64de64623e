use super::console::{self, Audience};
use super::failure::{Failure, Outcome};
use super::options::Global;
use super::progress::{Display, Signals};
use super::settings::{Settings, named_config};
use crate::{Compute, Config};
use dipf_data::HeldData;
use dipf_trainer::{Ending, Existing, Run};
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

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
    /// Print the final figures as JSON
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    settings: Settings,
}

impl Train {
    pub fn run(mut self, global: &Global, compute: &Compute) -> Outcome {
        if self.config.is_none() && self.adapt.is_none() {
            self.config = self.settings.take_trailing_config();
        }
        let first_file = self.settings.data.first().map(PathBuf::as_path).filter(|file| *file != Path::new("-"));
        let source = self.config.as_deref().map(Path::new).or(first_file);
        let folder = self.out.clone().or_else(|| Some(Path::new("runs").join(source?.file_stem()?)));
        let folder = folder.ok_or_else(|| Failure::usage("name the run's folder with --out"))?;
        let mut run = self.open(&folder, None, compute)?;

        let Signals { stop, is_saved } = Signals::catch()?;
        let mut display = Display::new(global);
        let ending = run.train(&stop, &mut |event| display.show(event));
        display.clear();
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
        self.settings.apply(match self.config.as_deref() {
            None if let Some(checkpoint) = &self.adapt => Config::adapting(checkpoint)?,
            Some(name) => named_config(name)?,
            None if self.resume => Run::config_of(folder)?,
            None => self.settings.unnamed_config(false)?,
        })
    }
}
