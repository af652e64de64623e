use super::console::{self, Outlasting};
use super::filter_flags::FilterFlags;
use super::options::{ColumnFlags, Global};
use crate::error::{Error, Result};
use crate::jobs::filter::{Sink, Sinks};
use dipf_data::{Guard, Input, Setting};
use dipf_filters::Outputs;
use dipf_model::{Compute, run_folder};
use dipf_systems::SystemSource;
use std::path::{Path, PathBuf};

/// Run a filter over a dataset, and write its estimates
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf filter growth.csv --with ipf --system growth --assume pf --out estimates.csv
  dipf filter log.csv --with runs/mine --smooth --actions
  tail -f -n +1 live.csv | dipf filter - --with runs/quickstart")]
pub struct Filter {
    /// The dataset: files or a folder, or - to filter standard input row by row
    #[arg(value_name = "DATA.csv", required = true)]
    data: Vec<PathBuf>,
    /// A checkpoint; an inverse filter (own-state, ikf, iekf, iukf, ickf, iqkf, ipf, ipf-guided, ipf-auxiliary,
    /// ipf-regularised, ipf-mcmc); or a forward filter, run on the y columns (kf, ekf, ukf, ckf, qkf, pf, upf, fixed-gain, imm)
    #[arg(long, value_name = "FILTER")]
    with: String,
    #[command(flatten)]
    known: FilterFlags,
    /// Give each estimate from the whole series, and not only from the steps so far
    #[arg(long)]
    smooth: bool,
    /// Add the distribution of each action before it is seen; rows without an action forecast further ahead
    #[arg(long)]
    actions: bool,
    /// Add the covariance that the attacker's own filter has; for the known-model inverse filters and learned trackers
    #[arg(long, alias = "attacker-cov")]
    attacker_covariance: bool,
    /// Add the probability that the attacker missed the target at each step; for a learned tracker
    #[arg(long)]
    missed: bool,
    /// Also write the weighted particles of each step
    #[arg(long, value_name = "FILE.csv")]
    particles_out: Option<PathBuf>,
    /// The seed of the filter's noise
    #[arg(long, default_value = "0", value_name = "N")]
    seed: u64,
    /// The estimates [default: standard output]
    #[arg(long, value_name = "FILE.csv")]
    out: Option<PathBuf>,
    #[command(flatten)]
    columns: ColumnFlags,
}

impl Filter {
    pub fn run(self, global: &Global, compute: Compute) -> Result {
        self.check_outputs()?;
        let is_stream = self.data == [Path::new("-")] && !self.smooth;
        let table = if is_stream { None } else { Some(self.columns.table(&self.data)?) };
        let terminal = global.terminal();
        let subject = self
            .known
            .named(&self.with)
            .job(&terminal)?
            .outputs(self.outputs())
            .seed(self.seed)
            .compute(compute)
            .prepare()?;
        let names = self.columns.names()?;
        let write = |estimates: Sink, particles: Option<Sink>| {
            // Reborrowed, so that both sinks have one lifetime.
            let estimates = Sink { out: &mut *estimates.out, name: estimates.name };
            let particles = particles.map(|sink| Sink { out: &mut *sink.out, name: sink.name });
            let sinks = Sinks { estimates, particles };
            Ok(match &table {
                Some(table) => subject.write(table, sinks, &terminal),
                None => subject.follow(std::io::stdin().lock(), &names, sinks, &terminal),
            }?)
        };
        console::write_to(self.out.as_deref(), |out, name| match &self.particles_out {
            Some(file) => console::write_to(Some(file), |particles, particles_name| {
                let particles = Sink { out: &mut Outlasting(particles), name: particles_name };
                write(Sink { out: &mut Outlasting(out), name }, Some(particles))
            }),
            None => write(Sink { out, name }, None),
        })
    }

    fn check_outputs(&self) -> Result {
        let guard = Guard::default()
            .reading(Input::Data, &self.data)
            .reading(Input::System, self.known.system.iter().filter(|name| !SystemSource::is_built_in(name)))
            .reading(
                Input::Checkpoint,
                self.known.named(&self.with).checkpoint().map(run_folder::kept_files).unwrap_or_default(),
            );
        let guard = guard.writing(Setting::Out, Some(console::or_stream(self.out.as_deref()))).map_err(Error::Usage)?;
        guard.writing(Setting::ParticlesOut, self.particles_out.as_deref()).map(drop).map_err(Error::Usage)
    }

    fn outputs(&self) -> Outputs {
        let mut outputs = Outputs::default();
        outputs.smooth = self.smooth;
        outputs.actions = self.actions;
        outputs.attacker_covariance = self.attacker_covariance;
        outputs.missed = self.missed;
        outputs.particles = self.particles_out.is_some();
        outputs
    }
}
