use super::console;
use super::options::count;
use crate::error::{Error, Result};
use dipf_model::Compute;
use dipf_trainer::{DeviceCheck, Workload};

/// Time the trainer's step on the standard workload, or check a device's answers
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  dipf bench --resampler ot --particles 64 --json\n  dipf bench --check --device gpu"
)]
pub struct Bench {
    /// The resampler to train through
    #[arg(long, default_value = "ot", value_parser = ["ot", "soft", "systematic", "stop-gradient", "transformer"])]
    resampler: String,
    /// Take a linear system of this many components, in place of `growth`
    #[arg(long, value_name = "D", value_parser = count)]
    dimension: Option<usize>,
    /// Particles per series
    #[arg(long, default_value = "64", value_name = "N", value_parser = count)]
    particles: usize,
    /// Series per step
    #[arg(long, default_value = "32", value_name = "N", value_parser = count)]
    series: usize,
    /// Their length
    #[arg(long, default_value = "50", value_name = "K", value_parser = count)]
    steps: usize,
    /// Timed steps, after one to warm up
    #[arg(long, default_value = "11", value_name = "N", value_parser = count)]
    repeats: usize,
    /// Time nothing: compare each part's loss and gradient on the device with the CPU's
    #[arg(long, conflicts_with_all = ["resampler", "dimension", "particles", "series", "steps", "repeats"])]
    check: bool,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Bench {
    pub fn run(self, compute: &Compute) -> Result {
        let Self { resampler, dimension, particles, series, steps, repeats, check, json } = self;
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
        let timing = Workload { resampler, dimension, particles, series, steps, repeats }.time(compute)?;
        console::print_result(&timing, json)
    }
}
