//! The flags that set a filter up.

use super::options::{Parameters, count};
use crate::client::{NamedFilter, choice};
use clap::Parser;
use dipf_filters::{ForwardKind, Resampling, Start};

#[derive(clap::Args)]
pub struct FilterFlags {
    /// The system that a known-model filter is given: growth, bearing, gamma, linear, radar, or a TOML file
    #[arg(long, value_name = "S")]
    pub system: Option<String>,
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
}

impl FilterFlags {
    pub fn named(&self, name: &str) -> NamedFilter {
        NamedFilter {
            name: name.to_owned(),
            system: self.system.clone(),
            parameters: self.parameters.values.clone(),
            source: None,
            assume: self.assume,
            start: self.start,
            particles: self.particles,
            lambda: self.lambda,
            resampling: self.resampling,
            ess_threshold: self.ess_threshold,
            threshold: self.threshold,
        }
    }
}

#[derive(Parser)]
#[command(no_binary_name = true, disable_help_flag = true)]
struct Spelt {
    filter: String,
    #[command(flatten)]
    flags: FilterFlags,
}

/// A filter's name with its flags, all in one argument.
pub fn spelt(line: &str) -> Result<NamedFilter, String> {
    let words = shlex::split(line).ok_or("a quote never closes")?;
    let first_line = |error: clap::Error| error.to_string().lines().next().unwrap_or_default().replace("error: ", "");
    Spelt::try_parse_from(words).map(|spelt| spelt.flags.named(&spelt.filter)).map_err(first_line)
}
