use super::console::{self, Audience};
use super::failure::{Failure, Outcome};
use super::options::{Columns, Global, Parameters, choice, count, find_sources, open_system};
use crate::{
    Compute, ForwardKind, ForwardSettings, InverseKind, InverseSettings, Model, Outputs, Resampling, Seed, Start,
};
use dipf_eval::{FilterJob, Sink, Sinks, Subject};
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
    /// The system that a known-model filter is given: growth, bearing, gamma, linear, radar, or a TOML file
    #[arg(long, value_name = "S")]
    system: Option<String>,
    #[command(flatten)]
    parameters: Parameters,
    /// The forward filter that the I-PF takes the attacker to run [default: the paper's choice]
    #[arg(long, value_name = "A", value_parser = choice::<ForwardKind>)]
    assume: Option<ForwardKind>,
    /// An inverse filter's start: paper, or known for the attacker's own [default: paper]
    #[arg(long, value_parser = choice::<Start>)]
    start: Option<Start>,
    /// The number of particles [default: the system's or the checkpoint's]
    #[arg(long, value_name = "N", value_parser = count)]
    particles: Option<usize>,
    /// The λ of a forward or assumed ukf or upf [default: 0.5 and 2]
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    lambda: Option<f64>,
    /// The I-PF's resampling: multinomial, systematic, stratified or residual [default: multinomial]
    #[arg(long, value_name = "SCHEME", value_parser = choice::<Resampling>)]
    resampling: Option<Resampling>,
    /// Have the I-PF resample only when its ESS is below this share of its particles
    #[arg(long, value_name = "SHARE")]
    ess_threshold: Option<f64>,
    /// The paper's γ: the I-PF draws again while the action's mean likelihood is below it
    #[arg(long, alias = "gamma", value_name = "X")]
    threshold: Option<f64>,
    /// Give each estimate from the whole series, and not only from the steps so far
    #[arg(long)]
    smooth: bool,
    /// Add the distribution of each action before it is seen; rows without an action forecast further ahead
    #[arg(long)]
    actions: bool,
    /// Add the covariance that the attacker's own filter has; for the known-model inverse filters
    #[arg(long, alias = "attacker-cov")]
    attacker_covariance: bool,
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
    columns: Columns,
}

impl Filter {
    pub fn run(self, global: &Global, compute: &Compute) -> Outcome {
        let is_stream = self.data == [Path::new("-")] && !self.smooth;
        let destinations = [("--out", self.out.as_deref()), ("--particles-out", self.particles_out.as_deref())];
        let sources = (!is_stream).then(|| find_sources(&self.data, &destinations)).transpose()?;
        if let Some(file) = &self.particles_out
            && console::is_same_place(file, self.out.as_deref().unwrap_or(Path::new("-")))
        {
            return Err(Failure::usage("the estimates and --particles-out need a file each"));
        }
        let tell = if global.quiet { drop } else { console::tell };
        let job = FilterJob { tell, ..self.job(self.subject(compute, global)?)? };
        let write = |estimates: Sink, particles: Option<Sink>| {
            let estimates = Sink { out: &mut *estimates.out, name: estimates.name };
            let particles = particles.map(|sink| Sink { out: &mut *sink.out, name: sink.name });
            let sinks = Sinks { estimates, particles, warn: &mut |text| console::warn(text) };
            match &sources {
                Some(sources) => job.over_file(sources, sinks),
                None => job.over_stream(std::io::stdin().lock(), sinks),
            }
        };
        Ok(console::write_to(self.out.as_deref(), |out, name| {
            let estimates = Sink { out, name };
            match &self.particles_out {
                Some(file) => console::write_to(Some(file), |out, name| write(estimates, Some(Sink { out, name }))),
                None => write(estimates, None),
            }
        })?)
    }

    /// Sets `subject` up as the flags say.
    pub fn job(&self, subject: Subject) -> Outcome<FilterJob> {
        let mut outputs = Outputs::default();
        outputs.smooth = self.smooth;
        outputs.actions = self.actions;
        outputs.attacker_covariance = self.attacker_covariance;
        outputs.particles = self.particles_out.is_some();
        Ok(FilterJob {
            subject: subject.with_outputs(outputs).map_err(Failure::usage)?,
            columns: self.columns.names()?,
            seed: Seed::new(self.seed),
            tell: drop,
        })
    }

    /// The filter of a `model` that is already open.
    pub fn learned(&self, model: &Model, compute: &Compute) -> Outcome<Subject> {
        let learned = model.filter(compute, self.particles)?;
        let profile = learned.profile();
        Ok(Subject::learned(Box::new(learned), model.layout(), model.origin().columns.clone(), profile))
    }

    /// The filter that `--with` names.
    pub fn subject(&self, compute: &Compute, audience: &dyn Audience) -> Outcome<Subject> {
        let system = || {
            let name = self.system.as_deref().ok_or_else(|| Failure::usage(format!("{} needs --system", self.with)))?;
            Ok::<_, Failure>(self.parameters.apply(open_system(name)?)?.build()?)
        };
        if let Ok(kind) = choice::<InverseKind>(&self.with) {
            if self.lambda.is_some() && self.assume.is_none() {
                return Err(Failure::usage("--lambda belongs to the assumed filter, so it needs --assume"));
            }
            let mut settings = InverseSettings::from(kind);
            settings.assume = self.assume.map(|kind| self.forward(kind));
            settings.start = self.start.unwrap_or_default();
            settings.particles = self.particles;
            settings.resampling = self.resampling.unwrap_or(settings.resampling);
            settings.ess_threshold = self.ess_threshold;
            settings.threshold = self.threshold;
            return Ok(Subject::known(system()?, settings)?);
        }
        let tuning = [self.resampling.is_some(), self.ess_threshold.is_some(), self.threshold.is_some()];
        if tuning.contains(&true) || self.assume.is_some() || self.start.is_some() {
            audience.warn(format!("{} ignores the options of the known-model inverse filters", self.with));
        }
        if let Ok(kind) = choice::<ForwardKind>(&self.with) {
            let mut settings = self.forward(kind);
            settings.particles = self.particles;
            return Ok(Subject::forward(system()?, settings)?);
        }
        if self.system.is_some() || !self.parameters.is_empty() {
            audience
                .warn(format!("{} ignores --system and --parameter, which are for the known-model filters", self.with));
        }
        if self.with == "own-state" {
            Ok(Subject::own_state())
        } else if Path::new(&self.with).exists() || self.with.contains(std::path::is_separator) {
            self.learned(&Model::open(&self.with)?, compute)
        } else {
            Err(Failure::usage(format!(
                "`{}` is neither a filter nor a checkpoint; see `dipf filter --help`",
                self.with
            )))
        }
    }

    fn forward(&self, kind: ForwardKind) -> ForwardSettings {
        let mut settings = ForwardSettings::from(kind);
        settings.lambda = self.lambda;
        settings
    }
}
