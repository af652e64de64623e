//! The command: flags in, a job, text out.

mod bench;
mod console;
mod eval;
mod filter;
mod filter_flags;
mod identify;
mod init;
mod options;
mod progress;
mod reproduce;
mod settings;
mod signals;
mod simulate;
mod sweep;
mod train;
mod wording;

pub use sweep::Program;
pub use wording::word;

use crate::error::{Error, Result};
use clap::{CommandFactory, Parser, Subcommand};
use dipf_model::Compute;
use options::Global;
use std::ffi::OsString;
use std::io::ErrorKind;

/// Train differentiable inverse particle filters: infer what an attacker believes from what it does
#[derive(Parser)]
#[command(name = "dipf", version, after_help = "Example:\n  dipf train quickstart")]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: Global,
}

#[derive(Subcommand)]
enum Command {
    Simulate(simulate::Simulate),
    Train(train::Train),
    Sweep(sweep::Sweep),
    #[command(hide = true)]
    SweepTask(sweep::Task),
    Filter(filter::Filter),
    Eval(eval::Eval),
    Identify(identify::Identify),
    Reproduce(reproduce::Reproduce),
    Init(init::Init),
    Bench(bench::Bench),
    /// Print a shell's completion script
    #[command(after_help = "Example:\n  source <(dipf completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn dispatch(Arguments { command, global }: Arguments, program: &Program) -> Result {
    signals::catch()?;
    let threads = rayon::ThreadPoolBuilder::new().num_threads(global.threads.map_or(0, usize::from));
    threads.build_global().map_err(|cause| Error::breakdown(format!("cannot start the threads: {cause}")))?;
    // A sweep's runs open the device themselves, perhaps on other machines.
    let is_sweep = matches!(command, Command::Sweep(_) | Command::SweepTask(_));
    let compute = if is_sweep { Compute::cpu() } else { global.device.open(&global.terminal())? };
    match command {
        Command::Simulate(command) => command.run(&global),
        Command::Train(command) => command.run(&global, compute),
        Command::Sweep(command) => command.run(&global, program),
        Command::SweepTask(command) => command.run(&global),
        Command::Filter(command) => command.run(&global, compute),
        Command::Eval(command) => command.run(&global, compute),
        Command::Identify(command) => command.run(&global),
        Command::Reproduce(command) => command.run(&global),
        Command::Init(command) => command.run(),
        Command::Bench(command) => command.run(&compute),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "dipf", &mut script);
            console::print(String::from_utf8_lossy(&script).trim_end())
        }
    }
}

/// Runs a command line, which begins with the program's name, and returns its exit status.
pub fn run(line: impl IntoIterator<Item = OsString>, program: &Program) -> u8 {
    match dispatch(Arguments::parse_from(line), program) {
        Ok(()) => 0,
        // Whoever read the output has seen enough.
        Err(Error::Io { cause, .. }) if cause.kind() == ErrorKind::BrokenPipe => 0,
        Err(failure) => {
            console::tell(format_args!("error: {}", failure.message().worded(word)));
            if matches!(failure, Error::Usage(_)) { 2 } else { 1 }
        }
    }
}
