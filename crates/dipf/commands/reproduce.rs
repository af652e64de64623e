use super::console;
use super::options::Global;
use crate::error::Result;
use dipf_eval::Reproduction;
use dipf_filters::Seed;
use std::path::PathBuf;

/// Run the paper's experiments, and judge each of its claims
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dipf reproduce --out paper")]
pub struct Reproduce {
    /// The folder for report.html and the CSV files
    #[arg(long, default_value = "runs/paper", value_name = "DIR")]
    out: PathBuf,
    /// The seed of the data and the filters
    #[arg(long, default_value = "0", value_name = "N")]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Reproduce {
    pub fn run(self, global: &Global) -> Result {
        let reproduction = Reproduction::run(Seed::new(self.seed))?;
        reproduction.write(&self.out)?;
        global.progress(format!("the plots are in {}", self.out.join("report.html").display()));
        console::print_result(&reproduction, self.json)
    }
}
