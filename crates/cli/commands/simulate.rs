use super::console::{self, Audience};
use super::failure::{Failure, Outcome};
use super::options::{Global, Parameters, Spelling, choice, count, find_sources, open_system};
use crate::{ColumnNames, DataError, ForwardKind, Seed, Series, Signal, Simulator};
use dipf_data::statistics::rounded;
use dipf_data::{HeldData, TrackOptions, Tracks};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

const DEFAULT_SERIES: usize = 1000;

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
    /// Take the defender's motion from GPX files, or CSV files of time, latitude, longitude and perhaps an id
    #[arg(long, value_name = "FILE", num_args = 1..)]
    tracks: Vec<PathBuf>,
    /// The tracks' own name for a role (time, latitude, longitude or id), such as id=tail_number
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

impl Simulate {
    pub fn run(self, global: &Global) -> Outcome {
        let simulator = self.simulator()?;
        console::write_to(self.out.as_deref(), |out, name| self.write(&simulator, out, name, global))
    }

    /// The dataset in memory, with its angles marked.
    pub fn hold(&self, audience: &dyn Audience) -> Outcome<HeldData> {
        let simulator = self.simulator()?;
        // Its text and its reading take about four times as much as the series alone.
        simulator.check_memory(self.series.unwrap_or(DEFAULT_SERIES).saturating_mul(4))?;
        let mut text = Vec::new();
        self.write(&simulator, &mut text, "memory", audience)?;
        let layout = simulator.layout();
        let mut names = ColumnNames::default();
        for &signal in Signal::ALL {
            let columns = names.labels(signal, layout.width(signal)).into_iter().zip(layout.angles(signal));
            names.radians.extend(columns.filter_map(|(name, &is_angle)| is_angle.then_some(name)));
        }
        Ok(HeldData::of_csv(text, &names, &ColumnNames::default())?)
    }

    fn simulator(&self) -> Outcome<Simulator> {
        let simulator =
            Simulator::new(self.parameters.apply(open_system(&self.system)?)?.build()?, self.attacker.into())?;
        let steps = self.steps.unwrap_or(simulator.steps());
        Ok(simulator.with_steps(steps)?)
    }

    fn write(&self, simulator: &Simulator, out: &mut dyn Write, name: &str, audience: &dyn Audience) -> Outcome {
        let seed = Seed::new(self.seed);
        let tracks = (!self.tracks.is_empty()).then(|| self.read_tracks(simulator, audience)).transpose()?;
        let count = self.series.or(tracks.as_ref().map(Tracks::pieces)).unwrap_or(DEFAULT_SERIES);
        let errors = AttackerErrors::default();
        let layout = simulator.layout();
        let series = |number: usize| {
            let series = match &tracks {
                Some(tracks) => tracks.simulate(simulator, number, seed),
                None => simulator.series(&number.to_string(), seed),
            };
            series.inspect(|series| errors.add(series, layout.angles(Signal::State)))
        };
        simulator.write(count, series, out, DataError::io("write", Path::new(name)))?;
        for warning in simulator.take_warnings() {
            audience.warn(warning);
        }
        audience.progress(errors.describe());
        Ok(())
    }

    fn read_tracks(&self, simulator: &Simulator, audience: &dyn Audience) -> Outcome<Tracks> {
        if simulator.layout().width(Signal::State) != 4 {
            return Err(Failure::usage(
                "--tracks needs a system whose state is east, north and their rates, such as radar",
            ));
        }
        let mut options = TrackOptions::default();
        options.interval = self.interval;
        options.coordinates.clone_from(&self.coordinates);
        self.spelling.apply(&mut options.columns);
        for text in &self.columns {
            options.assign(text).map_err(|cause| Failure::usage(format!("--column {text}: {cause}")))?;
        }
        let tracks =
            Tracks::open(&find_sources(&self.tracks, &[("--out", self.out.as_deref())])?, simulator.steps(), &options)?;
        for note in tracks.notes() {
            audience.warn(note.to_string());
        }
        audience.progress(tracks.understanding().to_owned());
        if let Some(series) = self.series.filter(|&series| series < tracks.pieces()) {
            audience.warn(format!("--series {series} leaves out {} pieces", tracks.pieces() - series));
        }
        Ok(tracks)
    }
}

/// The sum of squares of x̂ − x in each component, and the number of steps.
#[derive(Default)]
struct AttackerErrors(Mutex<(Vec<f64>, usize)>);

impl AttackerErrors {
    fn add(&self, series: &Series, angles: &[bool]) {
        let (squares, steps) = &mut *self.0.lock().unwrap_or_else(PoisonError::into_inner);
        squares.resize(angles.len(), 0.0);
        *steps += series.steps();
        let pairs = series.values(Signal::Estimate).iter().zip(series.values(Signal::State));
        for ((&estimate, &state), i) in pairs.zip((0..angles.len()).cycle()) {
            squares[i] += dipf_filters::angle::difference(estimate, state, angles[i]).powi(2);
        }
    }

    fn describe(self) -> String {
        let (squares, steps) = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        let errors: Vec<String> = squares.iter().map(|sum| rounded((sum / steps as f64).sqrt())).collect();
        format!("the attacker's error (RMSE) in each component of x: {}", errors.join(", "))
    }
}
