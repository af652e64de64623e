use super::options::{ColumnFlags, Global, Parameters, count};
use super::{console, wording};
use crate::client::{choice, open_system};
use crate::error::Result;
use crate::jobs;
use dipf_filters::ForwardKind;
use std::path::PathBuf;

/// Find the attacker's filter and its parameters from its actions, without labels
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf identify log.csv --system growth --assume ekf,ukf,pf --fit sensor_noise
  dipf identify log.csv --system mine.toml --fit attacker.process_noise --out fitted.toml --report fit.html")]
pub struct Identify {
    /// The dataset: files, a folder, or - for standard input
    #[arg(value_name = "DATA.csv", required = true)]
    data: Vec<PathBuf>,
    /// The system: growth, bearing, gamma, linear, radar, or a TOML file
    #[arg(long, value_name = "S")]
    system: String,
    #[command(flatten)]
    parameters: Parameters,
    /// The candidates for the attacker's filter [default: kf or else ekf,ukf; pf; fixed-gain and imm if the system has them]
    #[arg(long, value_name = "A,…", value_delimiter = ',', value_parser = choice::<ForwardKind>)]
    assume: Vec<ForwardKind>,
    /// The parameters to fit, such as sensor_noise or attacker.process_noise; each starts at the system's value
    #[arg(long, value_name = "NAME,…", value_delimiter = ',')]
    fit: Vec<String>,
    /// The particles of the final fit; the search has a sixth of them [default: 40 to 600, by the candidate's cost]
    #[arg(long, value_name = "N", value_parser = count)]
    particles: Option<usize>,
    /// The seed of the filters' noise
    #[arg(long, default_value = "0", value_name = "N")]
    seed: u64,
    /// Print JSON
    #[arg(long)]
    json: bool,
    /// Also write a page with the likelihood along each parameter
    #[arg(long, value_name = "FILE.html")]
    report: Option<PathBuf>,
    /// Write each of that page's figures as SVG, with its numbers as CSV
    #[arg(long, value_name = "DIR")]
    figures: Option<PathBuf>,
    /// Write the best candidate's system, for `filter` and `train`
    #[arg(long, value_name = "FILE.toml")]
    out: Option<PathBuf>,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl Identify {
    pub fn run(self, global: &Global) -> Result {
        let job = jobs::Identify::new(open_system(&self.system, &self.parameters.values)?)
            .assume(self.assume)
            .fit(self.fit)
            .particles(self.particles)
            .seed(self.seed)
            .out(self.out)
            .report(self.report)
            .figures(self.figures);
        let table = self.columns.table(&self.data)?;
        let terminal = global.terminal();
        let found = job.find(&table, &terminal)?.worded(wording::word);
        // The result is printed whether or not a file can be written.
        let printed = console::print_result(&found, self.json);
        job.save(&found, &table, &terminal)?;
        printed
    }
}
