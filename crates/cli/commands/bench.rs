use crate::console;
use crate::failure::Outcome;
use crate::options::count;
use dipf::Compute;
use dipf_trainer::Workload;

/// Time the trainer's step on the standard workload
#[derive(clap::Args)]
#[command(after_help = "Example:\n  dipf bench --resampler ot --particles 64 --json")]
pub struct Bench {
    /// The resampler to train through
    #[arg(long, default_value = "ot", value_parser = ["ot", "soft", "systematic", "stop-gradient", "transformer"])]
    resampler: String,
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
    /// Print JSON
    #[arg(long)]
    json: bool,
}

impl Bench {
    pub fn run(self, compute: &Compute) -> Outcome {
        let Self { resampler, particles, series, steps, repeats, json } = self;
        let timing = Workload { resampler, particles, series, steps, repeats }.time(compute)?;
        console::print_result(&timing, json)
    }
}
