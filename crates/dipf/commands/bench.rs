use super::console;
use super::options::count;
use crate::client::choice;
use crate::error::{Error, Result};
use dipf_model::Compute;
use dipf_trainer::{DeviceCheck, StructureWorkload, TimedStructure, Workload};

/// Time the trainer's step on the standard workload, or check a device's answers
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dipf bench --resampler ot --particles 64 --json\n  dipf bench --structure linear\n  dipf bench --check --device gpu"
)]
pub struct Bench {
    /// Time each stage of a model that a run without a config trains: linear, summary or tracker
    #[arg(long, value_name = "NAME", value_parser = choice::<TimedStructure>, conflicts_with = "resampler")]
    structure: Option<TimedStructure>,
    /// The resampler to train through
    #[arg(long, default_value = "ot", value_parser = ["ot", "soft", "systematic", "stop-gradient", "transformer"])]
    resampler: String,
    /// Take a linear system of this many components, in place of `growth` or the radar
    #[arg(long, value_name = "D", value_parser = count)]
    dimension: Option<usize>,
    /// Particles per series [default: 64, or the structure's own]
    #[arg(long, value_name = "N", value_parser = count)]
    particles: Option<usize>,
    /// Series per step [default: 32, or the structure's own]
    #[arg(long, value_name = "N", value_parser = count)]
    series: Option<usize>,
    /// Their length
    #[arg(long, default_value = "50", value_name = "K", value_parser = count)]
    steps: usize,
    /// Timed steps, after one to warm up
    #[arg(long, default_value = "11", value_name = "N", value_parser = count)]
    repeats: usize,
    /// Time nothing: compare each part's loss and gradient on the device with the CPU's
    #[arg(long, conflicts_with_all = ["structure", "resampler", "dimension", "particles", "series", "steps", "repeats"])]
    check: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Bench {
    pub fn run(self, compute: &Compute) -> Result {
        let Self { structure, resampler, dimension, particles, series, steps, repeats, check, json } = self;
        if check {
            let found = DeviceCheck::run(compute)?;
            console::print_result(&found, json)?;
            return match found.failures() {
                0 => Ok(()),
                count => {
                    Err(Error::breakdown(format!("{count} parts differ on {}; do not train on it", compute.name())))
                }
            };
        }
        if let Some(structure) = structure {
            let workload = StructureWorkload { structure, dimension, particles, series, steps, repeats };
            return console::print_result(&workload.time(compute)?, json);
        }
        let particles = particles.unwrap_or(64);
        let series = series.unwrap_or(32);
        let timing = Workload { resampler, dimension, particles, series, steps, repeats }.time(compute)?;
        console::print_result(&timing, json)
    }
}
