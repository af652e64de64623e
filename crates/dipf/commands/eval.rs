use super::filter_flags::spelt;
use super::options::{ColumnFlags, Global, Parameters, count};
use super::{console, wording};
use crate::client::{choice, open_system};
use crate::error::{Error, Result};
use crate::jobs::{Evaluate, with_parameters};
use dipf_data::Table;
use dipf_filters::ForwardKind;
use dipf_model::{Compute, Model};
use std::path::{Path, PathBuf};

/// Score checkpoints, filters and estimates against each other, the I-PF and the other baselines
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf eval checkpoints/growth-pf --report report.html
  dipf eval runs/log --data test.csv --json
  dipf eval runs/mine runs/gru --quick
  dipf eval runs/mine --data test.csv --with 'ipf --assume pf' --estimates theirs.csv --figures figures")]
pub struct Eval {
    /// A checkpoint's folder, or a run's, which means its best checkpoint. Several are all scored on the first one's series
    #[arg(value_name = "CHECKPOINT", required_unless_present = "data")]
    checkpoints: Vec<PathBuf>,
    /// The test series: files or a folder [default: fresh simulated ones, or those that the run held out of its file]
    #[arg(long, value_name = "DATA.csv", num_args = 1..)]
    data: Vec<PathBuf>,
    /// Also score a known-model filter, with its flags as `filter` takes them [default system: that of the baselines]
    #[arg(long, value_name = "'FILTER FLAGS…'")]
    with: Vec<String>,
    /// Also score estimates of --data that were made elsewhere, in the columns that `filter` writes
    #[arg(long, value_name = "FILE.csv", requires = "data")]
    estimates: Vec<PathBuf>,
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
    /// Write each of that page's figures as SVG, with its numbers as CSV
    #[arg(long, value_name = "DIR")]
    figures: Option<PathBuf>,
    #[command(flatten)]
    columns: ColumnFlags,
}

/// Any file may be taken for a checkpoint, so one has to say so by its name.
fn is_checkpoint(path: &Path) -> bool {
    Model::is_at(path) && (path.is_dir() || path.extension().is_some_and(|ending| ending == "safetensors"))
}

impl Eval {
    fn contenders(&self, has_others: bool, global: &Global) -> Result<Evaluate> {
        let mut job = match self.checkpoints.split_first() {
            Some((first, rivals)) => Evaluate::open(first)?.rivals(rivals.to_vec()),
            None if has_others => Evaluate::empty(),
            None => return Err(Error::usage("name the checkpoint to score")),
        };
        for line in &self.with {
            let mut named = spelt(line).map_err(|cause| Error::usage(format!("--with {line:?}: {cause}")))?;
            if named.system.is_none() && named.is_known_model() {
                let system = match (&self.system, self.checkpoints.first()) {
                    (Some(name), _) => Some(open_system(name, &[])?),
                    (None, Some(first)) => Model::open(first)?.origin().system.clone(),
                    (None, None) => None,
                };
                let parameters = [&self.parameters.values[..], &named.parameters].concat();
                named.source = system.map(|system| with_parameters(system, &parameters)).transpose()?;
            }
            job = job.filter(line, &named.job(&global.terminal())?);
        }
        for file in &self.estimates {
            job = job.estimates(file.display().to_string(), Table::read(&[file])?);
        }
        Ok(job)
    }

    pub fn run(mut self, global: &Global, compute: Compute) -> Result {
        // After --data, the checkpoints arrive as the last of the files.
        let given = self.checkpoints.len();
        let has_others = !self.with.is_empty() || !self.estimates.is_empty();
        while self.data.len() > 1
            && let Some(last) =
                self.data.pop_if(|last| self.checkpoints.is_empty() && !has_others || is_checkpoint(last))
        {
            self.checkpoints.insert(given, last);
        }
        let mut job = self
            .contenders(has_others, global)?
            .series(self.series)
            .parameters(self.parameters.values)
            .attacker(self.attacker)
            .particles(self.particles)
            .seed(self.seed)
            .quick(self.quick)
            .report(self.report)
            .figures(self.figures)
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
