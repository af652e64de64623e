use super::console;
use super::options::Global;
use super::settings::Settings;
use crate::client::Starting;
use crate::error::{Error, Result};
use crate::jobs;
use dipf_model::Compute;
use dipf_trainer::Existing;
use std::path::{Path, PathBuf};

/// Train a learned inverse filter, and score it
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf train quickstart
  dipf train --data log.csv --system rough.toml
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
    pub fn run(mut self, global: &Global, compute: Compute) -> Result {
        if self.config.is_none() && self.adapt.is_none() {
            self.config = self.settings.take_trailing_config();
        }
        let folder = self.folder().ok_or_else(|| Error::usage("name the run's folder with --out"))?;
        let starting = Starting::of(self.config.as_deref(), self.adapt.as_deref(), self.resume.then_some(&folder));
        let config = self.settings.with_columns(self.settings.changes().config(starting)?)?;
        let job = jobs::Train::new(config)
            .config_from(self.config.as_deref())
            .out(&folder)
            .existing(Existing::of(self.resume, self.overwrite))
            .compute(compute);

        let shown = folder.display();
        let Some(summary) = job.run(&global.terminal())?.summary else {
            return Err(Error::invalid(format!(
                "interrupted, and saved; go on with `dipf train --resume --out {shown}`"
            )));
        };
        global.progress(format!("the run is in {shown}, with its report.html"));
        console::print_result(&summary, self.json)
    }

    /// By default it is named after the config, or else after the data.
    fn folder(&self) -> Option<PathBuf> {
        let first_file = self.settings.data.first().map(PathBuf::as_path).filter(|file| *file != Path::new("-"));
        let source = self.config.as_deref().map(Path::new).or(first_file);
        self.out.clone().or_else(|| Some(Path::new("runs").join(source?.file_stem()?)))
    }
}
