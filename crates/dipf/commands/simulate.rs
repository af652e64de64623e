use super::console;
use super::options::{Global, Parameters, Spelling, count};
use crate::client::{choice, open_system};
use crate::error::{Error, Result};
use crate::jobs;
use dipf_data::{Manoeuvre, Setting, Table, TrackOptions};
use dipf_filters::ForwardKind;
use std::path::PathBuf;

/// Simulate a defender and its attacker, and write a dataset
#[derive(clap::Args)]
#[command(after_help = "Examples:
  dipf simulate --system growth --attacker pf --series 1000 --out growth.csv
  dipf simulate --system radar --tracks ships.csv --out radar.csv")]
pub struct Simulate {
    /// growth, bearing, gamma, linear, radar, or a TOML file
    #[arg(long, value_name = "S")]
    system: String,
    #[command(flatten)]
    parameters: Parameters,
    /// The attacker's filter: kf, ekf, ukf, ckf, qkf, pf, upf, fixed-gain or imm
    #[arg(long, default_value = "ekf", value_name = "A", value_parser = choice::<ForwardKind>)]
    attacker: ForwardKind,
    /// The number of series [default: 1000, or one per piece of the tracks]
    #[arg(long, value_name = "N", value_parser = count)]
    series: Option<usize>,
    /// Their length [default: the system's]
    #[arg(long, value_name = "K", value_parser = count)]
    steps: Option<usize>,
    /// Fly this on top of the random motion, such as 31-50:acceleration=0,5 or 10-:turn=3 (degrees per unit of time)
    #[arg(long = "manoeuvre", value_name = "STEPS:WHAT", value_parser = manoeuvre)]
    manoeuvres: Vec<Manoeuvre>,
    /// Take the defender's states from the x_ columns of a dataset, and its inputs from any u_ columns
    #[arg(long, value_name = "DATA.csv", num_args = 1..)]
    along: Vec<PathBuf>,
    /// Take the defender's motion from GPX files, or CSV files of time, latitude, longitude and perhaps an id
    #[arg(long, value_name = "FILE", num_args = 1..)]
    tracks: Vec<PathBuf>,
    /// The tracks' own name for a role (time, latitude, longitude, latlon, lonlat or id), such as id=tail_number
    #[arg(long = "column", value_name = "ROLE=NAME", requires = "tracks")]
    columns: Vec<String>,
    /// The unit of latitude and longitude: degrees, radians, e7, semicircles or ddmm [default: degrees]
    #[arg(long, value_name = "UNIT", requires = "tracks")]
    coordinates: Option<String>,
    #[command(flatten)]
    spelling: Spelling,
    /// The seconds between the steps of a track [default: the median time between fixes]
    #[arg(long, value_name = "SECONDS", requires = "tracks")]
    interval: Option<f64>,
    /// The seed of all noise
    #[arg(long, default_value = "0", value_name = "N")]
    seed: u64,
    /// The dataset [default: standard output]
    #[arg(long, value_name = "DATA.csv")]
    out: Option<PathBuf>,
}

fn manoeuvre(text: &str) -> std::result::Result<Manoeuvre, &'static str> {
    let read = || {
        let (steps, what) = text.split_once(':')?;
        let (first, last) = steps.split_once('-').unwrap_or((steps, steps));
        let steps = first.parse().ok()?..=if last.is_empty() { usize::MAX } else { last.parse().ok()? };
        let (kind, numbers) = what.split_once('=')?;
        let numbers: Vec<f64> = numbers.split(',').map(|number| number.trim().parse().ok()).collect::<Option<_>>()?;
        match (kind, &numbers[..]) {
            ("acceleration", _) => Some(Manoeuvre::accelerate(numbers, steps)),
            ("turn", [degrees]) => Some(Manoeuvre::turn(degrees.to_radians(), steps)),
            _ => None,
        }
    };
    read().ok_or("expected the steps and then the manoeuvre, such as 31-50:acceleration=0,5 or 10-:turn=3")
}

impl Simulate {
    pub fn run(self, global: &Global) -> Result {
        let mut job = jobs::Simulate::new(open_system(&self.system, &self.parameters.values)?)
            .attacker(self.attacker)
            .series(self.series)
            .steps(self.steps)
            .seed(self.seed)
            .track_options(self.track_options()?)
            .manoeuvres(self.manoeuvres)
            .tracks(self.tracks);
        if !self.along.is_empty() {
            job = job.along(Table::read(&self.along)?);
        }
        job.guard().writing(Setting::Out, Some(console::or_stream(self.out.as_deref()))).map_err(Error::Usage)?;
        console::write_to(self.out.as_deref(), |out, name| job.write(out, name, &global.terminal()))
    }

    fn track_options(&self) -> Result<TrackOptions> {
        let mut options = TrackOptions::default();
        options.interval = self.interval;
        options.coordinates.clone_from(&self.coordinates);
        self.spelling.apply(&mut options.columns);
        for text in &self.columns {
            let wrong = |cause: &str| Error::usage(format!("--column {text}: {cause}"));
            let (role, name) =
                text.split_once('=').ok_or_else(|| wrong("expected ROLE=NAME, such as id=tail_number"))?;
            options.name(role, name).map_err(|cause| wrong(&cause))?;
        }
        Ok(options)
    }
}
