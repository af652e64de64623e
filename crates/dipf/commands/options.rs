//! Options that several commands share.

use super::console;
use super::progress::Terminal;
use crate::client::Device;
use crate::error::{self, Error};
use clap::Args;
use dipf_data::{ColumnNames, Table};
use std::path::PathBuf;

/// A count of at least one.
pub fn count(text: &str) -> Result<usize, &'static str> {
    text.parse().ok().filter(|&count| count > 0).ok_or("expected a whole number from 1")
}

#[derive(Args)]
#[command(next_help_heading = "Everywhere")]
pub struct Global {
    /// Threads to use [default: one per core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Where learned filters run: cpu, ndarray, gpu, or gpu:N for the card of that number
    #[arg(long, global = true, default_value = "cpu")]
    pub device: Device,
    /// Show no progress; warnings and errors still appear
    #[arg(long, short, global = true)]
    pub quiet: bool,
}

impl Global {
    pub fn terminal(&self) -> Terminal {
        Terminal::new(self.quiet)
    }

    pub fn progress(&self, text: String) {
        if !self.quiet {
            console::tell(text);
        }
    }

    /// What gives another process the same device.
    pub fn device_flag(&self) -> String {
        format!("--device={}", self.device)
    }
}

fn assignment(text: &str) -> Result<(String, f64), &'static str> {
    let (name, value) = text.split_once('=').ok_or("expected NAME=VALUE, such as sensor_noise=4")?;
    let value =
        value.trim().parse().ok().filter(|value: &f64| value.is_finite()).ok_or("the value must be a finite number")?;
    Ok((name.trim().to_owned(), value))
}

#[derive(Args)]
pub struct Parameters {
    /// Set a parameter of the system; attacker.NAME sets only what the attacker believes
    #[arg(long = "parameter", value_name = "NAME=VALUE", value_parser = assignment)]
    pub values: Vec<(String, f64)>,
}

#[derive(Args)]
pub struct ColumnFlags {
    /// The file's own names for a role (series, step, time, x, u, y, xhat or a), such as x=east,north or 'a=obs_*'
    #[arg(long = "column", value_name = "ROLE=NAMES")]
    columns: Vec<String>,
    /// Columns that are angles, in radians
    #[arg(long, alias = "angle", value_name = "NAMES", value_delimiter = ',')]
    angles: Vec<String>,
    /// Columns that are angles, in degrees
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    degrees: Vec<String>,
    /// Columns that are angles in radians, even if they look like degrees
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    radians: Vec<String>,
    /// Actions that take one of a few values, such as search, track or lock
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    categories: Vec<String>,
    /// Actions that are the ordered bins of a profile, such as 'a_*'
    #[arg(long, value_name = "NAMES", value_delimiter = ',')]
    profile: Vec<String>,
    /// The column that says which series belong together, such as their flight. They stay on one side of every split
    #[arg(long, value_name = "COLUMN")]
    group: Option<String>,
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

impl ColumnFlags {
    pub fn apply(&self, names: &mut ColumnNames) -> error::Result {
        let mut given = ColumnNames::default();
        given.angles.clone_from(&self.angles);
        given.degrees.clone_from(&self.degrees);
        given.radians.clone_from(&self.radians);
        given.categories.clone_from(&self.categories);
        given.profile.clone_from(&self.profile);
        given.group.clone_from(&self.group);
        *names = given.over(names);
        self.spelling.apply(names);
        for text in &self.columns {
            names.assign(text).map_err(|cause| Error::usage(format!("--column {text}: {cause}")))?;
        }
        Ok(())
    }

    pub fn names(&self) -> error::Result<ColumnNames> {
        let mut names = ColumnNames::default();
        self.apply(&mut names)?;
        Ok(names)
    }

    pub fn table(&self, paths: &[PathBuf]) -> error::Result<Table> {
        Ok(Table::read(paths)?.named(self.names()?))
    }
}
