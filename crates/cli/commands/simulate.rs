use crate::console;
use crate::failure::{Failure, Outcome};
use crate::options::{Global, Parameters, choice, count, open_system};
use dipf::{DataError, ForwardKind, Seed, Simulator};
use dipf_data::Tracks;
use std::path::{Path, PathBuf};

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
    /// Take the defender's motion from a CSV file of time, latitude, longitude and perhaps an id
    #[arg(long, value_name = "FILE")]
    tracks: Option<PathBuf>,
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
        let simulator =
            Simulator::new(self.parameters.apply(open_system(&self.system)?)?.build()?, self.attacker.into())?;
        let steps = self.steps.unwrap_or(simulator.steps());
        let simulator = simulator.with_steps(steps)?;
        let seed = Seed::new(self.seed);
        let tracks = self.tracks.as_deref().map(|file| self.read_tracks(file, &simulator, global)).transpose()?;
        let count = self.series.or(tracks.as_ref().map(Tracks::pieces)).unwrap_or(DEFAULT_SERIES);
        let series = |number: usize| match &tracks {
            Some(tracks) => tracks.simulate(&simulator, number, seed),
            None => simulator.series(&number.to_string(), seed),
        };
        console::write_to(self.out.as_deref(), |out, name| {
            simulator.write(count, series, out, DataError::io("write", Path::new(name)))
        })?;
        simulator.take_warnings().into_iter().for_each(console::warn);
        Ok(())
    }

    fn read_tracks(&self, file: &Path, simulator: &Simulator, global: &Global) -> Outcome<Tracks> {
        if simulator.layout().width(dipf::Signal::State) != 4 {
            return Err(Failure::usage(
                "--tracks needs a system whose state is east, north and their rates, such as radar",
            ));
        }
        if console::is_same_file(file, self.out.as_deref()) {
            return Err(Failure::usage("--out would replace the tracks; choose another file"));
        }
        let tracks = Tracks::read(file, simulator.steps(), self.interval)?;
        for fix in tracks.dropped() {
            console::warn(format_args!(
                "{}, line {}: dropped a fix of track {:?}: {}",
                file.display(),
                fix.line,
                fix.track,
                fix.reason
            ));
        }
        global.progress(format_args!("{} pieces of track, with a step of {} s", tracks.pieces(), tracks.interval()));
        if let Some(series) = self.series.filter(|&series| series < tracks.pieces()) {
            console::warn(format_args!("--series {series} leaves out {} pieces", tracks.pieces() - series));
        }
        Ok(tracks)
    }
}
