use super::options::{ColumnFlags, Global, Parameters, count};
use super::{console, wording};
use crate::client::{choice, open_system};
use crate::error::{Error, Result};
use crate::jobs::Evaluate;
use dipf_filters::ForwardKind;
use dipf_model::{Compute, Model};
use std::path::{Path, PathBuf};

/// Score checkpoints against each other, the I-PF and the other baselines
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf eval checkpoints/growth-pf --report report.html
  dipf eval runs/log --data test.csv --json
  dipf eval runs/mine runs/gru --quick")]
pub struct Eval {
    /// A checkpoint's folder, or a run's, which means its best checkpoint. Several are all scored on the first one's series
    #[arg(value_name = "CHECKPOINT", required_unless_present = "data")]
    checkpoints: Vec<PathBuf>,
    /// The test series: files or a folder [default: fresh simulated ones, or those that the run held out of its file]
    #[arg(long, value_name = "DATA.csv", num_args = 1..)]
    data: Vec<PathBuf>,
    /// The number of fresh series
    #[arg(long, default_value = "1000", value_name = "N", value_parser = count, conflicts_with = "data")]
    series: usize,
    /// The system, for the known-model baselines [default: the checkpoint's]
    #[arg(long, value_name = "S")]
    system: Option<String>,
    #[command(flatten)]
    parameters: Parameters,
    /// The attacker's filter [default: the checkpoint's, or its family]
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
    columns: ColumnFlags,
}

/// Any file may be taken for a checkpoint, so one has to say so by its name.
fn is_checkpoint(path: &Path) -> bool {
    Model::is_at(path) && (path.is_dir() || path.extension().is_some_and(|ending| ending == "safetensors"))
}

impl Eval {
    pub fn run(mut self, global: &Global, compute: Compute) -> Result {
        // After --data, the checkpoints arrive as the last of the files.
        let given = self.checkpoints.len();
        while self.data.len() > 1
            && let Some(last) = self.data.pop_if(|last| self.checkpoints.is_empty() || is_checkpoint(last))
        {
            self.checkpoints.insert(given, last);
        }
        let (first, rivals) =
            self.checkpoints.split_first().ok_or_else(|| Error::usage("name the checkpoint to score"))?;
        let mut job = Evaluate::open(first)?
            .rivals(rivals.to_vec())
            .series(self.series)
            .parameters(self.parameters.values)
            .attacker(self.attacker)
            .particles(self.particles)
            .seed(self.seed)
            .quick(self.quick)
            .report(self.report)
            .compute(compute);
        if let Some(name) = &self.system {
            job = job.system(open_system(name, &[])?);
        }
        if !self.data.is_empty() {
            job = job.data(self.columns.table(&self.data)?);
        }
        console::print_result(&job.run(&global.terminal())?.worded(wording::word), self.json)
    }
}
