//! Options that several commands share.

use super::console::{self, Audience};
use super::failure::{Failure, Outcome};
use crate::{Compute, Config, DataError, DeviceKind, SystemSource};
use clap::Args;
use dipf_data::{ColumnNames, HeldData, Sources};
use serde::de::{DeserializeOwned, IntoDeserializer, value};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// Reads a command's `flags`, for a caller without a command line.
pub fn parse<T: Args>(flags: Vec<OsString>) -> Outcome<T> {
    let command = T::augment_args(clap::Command::new("dipf").no_binary_name(true));
    let parsed = command.try_get_matches_from(flags).and_then(|matches| T::from_arg_matches(&matches));
    parsed.map_err(|error| {
        // The usage and the hint to `--help` follow an empty line.
        let text = error.to_string();
        Failure::usage(text.trim_start_matches("error: ").split("\n\n").next().unwrap_or_default())
    })
}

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

#[derive(Clone, Copy, PartialEq)]
enum Device {
    Kind(DeviceKind),
    Card(usize),
}

fn device(text: &str) -> Result<Device, String> {
    match text.strip_prefix("gpu:") {
        Some(card) => card.parse().map(Device::Card).map_err(|_| "expected a card's number from 0, as in gpu:1".into()),
        None => choice(text).map(Device::Kind).map_err(|cause| cause.to_string()),
    }
}

#[derive(Args)]
#[command(next_help_heading = "Everywhere")]
pub struct Global {
    /// Threads to use [default: one per core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Where learned filters run: cpu, ndarray, gpu, or gpu:N for the card of that number
    #[arg(long, global = true, default_value = "cpu", value_parser = device)]
    device: Device,
    /// Show no progress; warnings and errors still appear
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

impl Audience for Global {
    fn progress(&self, text: String) {
        if !self.quiet {
            console::tell(text);
        }
    }

    fn warn(&self, text: String) {
        console::warn(text);
    }
}

impl Global {
    /// What gives another process the same device.
    pub fn device_flag(&self) -> String {
        match self.device {
            Device::Kind(kind) => format!("--device={}", format!("{kind:?}").to_lowercase()),
            Device::Card(card) => format!("--device=gpu:{card}"),
        }
    }

    pub fn compute(&self, audience: &dyn Audience) -> Outcome<Compute> {
        let compute = match self.device {
            Device::Kind(kind) => Compute::open(kind)?,
            Device::Card(card) => Compute::gpu(Some(card))?,
        };
        if self.device != Device::Kind(DeviceKind::Cpu) {
            audience.progress(format!("device: {}", compute.name()));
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

    pub fn sets(&self, name: &str) -> bool {
        self.assignments.iter().any(|assignment| assignment.name == name)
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
    /// The file's own names for a role (series, step, time, x, u, y, xhat or a), such as x=east,north or 'a=obs_*'
    #[arg(long = "column", value_name = "ROLE=NAMES")]
    columns: Vec<String>,
    /// Columns that are angles, in radians
    #[arg(long, alias = "angle", value_name = "NAMES", value_delimiter = ',')]
    angles: Vec<String>,
    /// Columns that are angles, in degrees
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    degrees: Vec<String>,
    /// Columns that are angles in radians, even if they look like degrees or a checkpoint's were
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    radians: Vec<String>,
    /// Actions that are labels, such as a radar's mode
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    categories: Vec<String>,
    #[command(flatten)]
    spelling: Spelling,
}

/// What settles a file that can be read in two ways.
#[derive(Args)]
pub struct Spelling {
    /// The unit of times that are numbers: ns, us, ms, s, min, h or days [default: s, or the header's]
    #[arg(long, value_name = "UNIT")]
    time_unit: Option<String>,
    /// The spelling of the times, such as '%d/%m/%Y' or '%H%M%S' [default: found from the file]
    #[arg(long, value_name = "FORMAT", conflicts_with = "time_unit")]
    time_format: Option<String>,
    /// The decimal mark [default: found from the file]
    #[arg(long, value_name = "MARK", value_parser = ["comma", "point"])]
    decimal: Option<String>,
}

impl Spelling {
    pub fn apply(&self, names: &mut ColumnNames) {
        if self.time_unit.is_some() || self.time_format.is_some() {
            names.time_unit.clone_from(&self.time_unit);
            names.time_format.clone_from(&self.time_format);
        }
        if self.decimal.is_some() {
            names.decimal.clone_from(&self.decimal);
        }
    }
}

/// Finds the files, and refuses any of the `outputs`, each with its flag, that would replace one of them.
pub fn find_sources(paths: &[PathBuf], outputs: &[(&str, Option<&Path>)]) -> Outcome<Sources> {
    spared(Sources::find(paths)?, outputs)
}

fn spared(sources: Sources, outputs: &[(&str, Option<&Path>)]) -> Outcome<Sources> {
    for (flag, output) in outputs {
        if output.is_some_and(|output| sources.include(output)) {
            return Err(Failure::usage(format!("{flag} would replace the data; choose another file")));
        }
    }
    Ok(sources)
}

/// The data that is `held`, or else the files at `paths` if there are any, with the names of the columns.
pub fn data_to_read(
    paths: &[PathBuf],
    columns: &Columns,
    held: Option<&HeldData>,
    outputs: &[(&str, Option<&Path>)],
) -> Outcome<Option<(Sources, ColumnNames)>> {
    Ok(match held {
        Some(held) => Some((spared(held.sources().clone(), outputs)?, held.names().clone())),
        None if paths.is_empty() => None,
        None => Some((find_sources(paths, outputs)?, columns.names()?)),
    })
}

impl Columns {
    pub fn apply(&self, names: &mut ColumnNames) -> Outcome {
        let mut given = ColumnNames::default();
        given.angles.clone_from(&self.angles);
        given.degrees.clone_from(&self.degrees);
        given.radians.clone_from(&self.radians);
        given.categories.clone_from(&self.categories);
        *names = given.over(names);
        self.spelling.apply(names);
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
