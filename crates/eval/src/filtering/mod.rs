//! Runs a filter over a file or a stream of any length, and writes its estimates as CSV.

mod file;
mod job;
mod output;
mod spool;
mod stream;
mod subject;
mod table;
mod watch;

pub use job::FilterJob;
pub use output::{Sink, Sinks};
pub use subject::Subject;
