use crate::console;
use crate::failure::{Failure, Outcome};
use crate::options::{Columns, Parameters, choice, count, open_system};
use dipf::{Compute, ForwardKind, Model, Seed};
use dipf_eval::Report;
use std::path::PathBuf;

/// Score a checkpoint against the I-PF and the other baselines
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf eval checkpoints/growth-pf --report report.html
  dipf eval runs/log --data test.csv --json")]
pub struct Eval {
    /// A checkpoint's folder, or a run's, which means its best checkpoint
    checkpoint: PathBuf,
    /// The test series [default: fresh simulated ones, or those that the run held out of its file]
    #[arg(long, value_name = "DATA.csv")]
    data: Option<PathBuf>,
    /// The number of fresh series
    #[arg(long, default_value = "1000", value_name = "N", value_parser = count, conflicts_with = "data")]
    series: usize,
    /// The system, for the known-model baselines [default: the checkpoint's]
    #[arg(long, value_name = "S")]
    system: Option<String>,
    #[command(flatten)]
    parameters: Parameters,
    /// The attacker's filter [default: the checkpoint's]
    #[arg(long, value_name = "A", value_parser = choice::<ForwardKind>)]
    attacker: Option<ForwardKind>,
    /// The learned filter's particles [default: the checkpoint's]
    #[arg(long, value_name = "N", value_parser = count)]
    particles: Option<usize>,
    /// The seed of the fresh series and the filters
    #[arg(long, default_value = "0", value_name = "N")]
    seed: u64,
    /// Leave out the best-informed filter, which takes most of the time
    #[arg(long)]
    quick: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a page with plots
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    #[command(flatten)]
    columns: Columns,
}

impl Eval {
    pub fn run(self, compute: &Compute) -> Outcome {
        let model = Model::open(&self.checkpoint)?;
        let seed = Seed::new(self.seed);
        let learned = model.filter(compute, self.particles)?;
        let mut origin = model.origin().clone();
        if let Some(name) = &self.system {
            origin.system = Some(open_system(name)?);
        }
        if origin.system.is_none() && !self.parameters.is_empty() {
            return Err(Failure::usage("--parameter needs --system, since the checkpoint has none"));
        }
        origin.system = origin.system.map(|source| self.parameters.apply(source)).transpose()?;
        origin.attacker = self.attacker.or(origin.attacker);
        let data = match &self.data {
            Some(file) if console::is_same_file(file, self.report.as_deref()) => {
                return Err(Failure::usage("--report would replace the data; choose another file"));
            }
            Some(file) => {
                dipf_trainer::read_for(&model, file, &self.columns.names()?, &mut |note| console::warn(note))?
            }
            None => dipf_trainer::held_out_series(&self.checkpoint, &origin, self.series, seed, &mut |note| {
                console::warn(note)
            })?
            .with_angles_of(model.layout()),
        };
        if self.quick {
            origin.attacker = None;
        }
        let comparison =
            dipf_trainer::compare(&model, &learned, &origin, &data, seed, &mut |note| console::warn(note))?;
        if let Some(file) = &self.report {
            let title = self.checkpoint.display().to_string();
            let training = dipf_trainer::training_curves(&self.checkpoint)?;
            Report { title: &title, comparison: Some(&comparison), training: &training }.write(file)?;
        }
        console::print_result(&comparison, self.json)
    }
}
