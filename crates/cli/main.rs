//! The `dipf` command: arguments in, library calls, text out.

mod commands;
mod console;
mod failure;
mod options;

use clap::{CommandFactory, Parser, Subcommand};
use commands::{bench, eval, filter, identify, init, reproduce, simulate, train};
use failure::{Failure, Outcome};
use options::Global;
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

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

fn run(Arguments { command, global }: Arguments) -> Outcome {
    let threads = rayon::ThreadPoolBuilder::new().num_threads(global.threads.map_or(0, usize::from));
    threads.build_global().map_err(|cause| Failure::Job(format!("cannot start the threads: {cause}")))?;
    let compute = global.compute()?;
    match command {
        Command::Simulate(command) => command.run(&global),
        Command::Train(command) => command.run(&global, &compute),
        Command::Filter(command) => command.run(&global, &compute),
        Command::Eval(command) => command.run(&global, &compute),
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

fn main() -> ExitCode {
    let (cause, status) = match run(Arguments::parse()) {
        Ok(()) | Err(Failure::ClosedPipe) => return ExitCode::SUCCESS,
        Err(Failure::Usage(cause)) => (cause, 2),
        Err(Failure::Job(cause)) => (cause, 1),
    };
    console::tell(format_args!("error: {cause}"));
    ExitCode::from(status)
}
