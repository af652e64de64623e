//! The `dipf` command.

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    dipf::commands::run(std::env::args_os(), &dipf::commands::Program::Own).into()
}
