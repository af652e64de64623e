//! Options that several commands share.

use crate::console;
use crate::failure::{Failure, Outcome};
use clap::Args;
use dipf::{Compute, Config, DataError, DeviceKind, SystemSource};
use dipf_data::ColumnNames;
use serde::de::{DeserializeOwned, IntoDeserializer, value};

/// Reads a name as a config would spell it.
pub fn choice<T: DeserializeOwned>(name: &str) -> Result<T, value::Error> {
    T::deserialize(name.into_deserializer())
}

/// A count of at least one.
pub fn count(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|&count| count > 0).ok_or("expected a whole number from 1")
}

/// A name that is no system is wrong usage; a file that is broken is a failed job.
pub fn open_system(name: &str) -> Outcome<SystemSource> {
    SystemSource::open(name).map_err(|error| match error {
        DataError::Refused(cause) => Failure::Usage(cause),
        other => other.into(),
    })
}

#[derive(Args)]
#[command(next_help_heading = "Everywhere")]
pub struct Global {
    /// Threads to use [default: one per core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Where learned filters run: cpu, ndarray or gpu
    #[arg(long, global = true, default_value = "cpu", value_parser = choice::<DeviceKind>)]
    device: DeviceKind,
    /// Show no progress; warnings and errors still appear
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

impl Global {
    pub fn progress(&self, text: impl std::fmt::Display) {
        if !self.quiet {
            console::tell(text);
        }
    }

    pub fn compute(&self) -> Outcome<Compute> {
        let compute = Compute::open(self.device)?;
        if self.device != DeviceKind::Cpu {
            self.progress(format_args!("device: {}", compute.name()));
        }
        Ok(compute)
    }
}

#[derive(Clone)]
struct Assignment {
    name: String,
    value: f64,
}

fn assignment(text: &str) -> Result<Assignment, &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as sensor_noise=4")?;
    let value =
        value.trim().parse().ok().filter(|value: &f64| value.is_finite()).ok_or("the value must be a finite number")?;
    Ok(Assignment { name: name.trim().to_owned(), value })
}

#[derive(Args)]
pub struct Parameters {
    /// Set a parameter of the system; attacker.NAME sets only what the attacker believes
    #[arg(long = "parameter", value_name = "NAME=VALUE", value_parser = assignment)]
    assignments: Vec<Assignment>,
}

impl Parameters {
    pub fn is_empty(&self) -> bool {
        self.assignments.is_empty()
    }

    pub fn apply(&self, mut source: SystemSource) -> Outcome<SystemSource> {
        for Assignment { name, value } in &self.assignments {
            source = source.with(name, *value).map_err(|cause| Failure::usage(format!("--parameter: {cause}")))?;
        }
        Ok(source)
    }

    pub fn configure(&self, mut config: Config) -> Config {
        for Assignment { name, value } in &self.assignments {
            config = config.with_parameter(name, *value);
        }
        config
    }
}

#[derive(Args)]
pub struct Columns {
    /// The file's own names for a role (series, step, x, u, y, xhat or a), such as x=east,north or 'a=obs_*'
    #[arg(long = "column", value_name = "ROLE=NAMES")]
    columns: Vec<String>,
    /// Columns that are angles, in radians
    #[arg(long, alias = "angle", value_name = "NAMES", value_delimiter = ',')]
    angles: Vec<String>,
}

impl Columns {
    pub fn apply(&self, names: &mut ColumnNames) -> Outcome {
        if !self.angles.is_empty() {
            names.angles.clone_from(&self.angles);
        }
        for text in &self.columns {
            names.assign(text).map_err(|cause| Failure::usage(format!("--column {text}: {cause}")))?;
        }
        Ok(())
    }

    pub fn names(&self) -> Outcome<ColumnNames> {
        let mut names = ColumnNames::default();
        self.apply(&mut names)?;
        Ok(names)
    }
}
