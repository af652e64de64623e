//! Runs a filter over a file or a stream of any length, and writes its estimates as CSV. Data in memory gives arrays.

mod arrays;
mod file;
mod job;
mod output;
mod spool;
mod stepper;
mod stream;
mod subject;
mod table;
mod watch;

pub use arrays::{Array, Arrays};
pub use job::FilterJob;
pub use output::{Sink, Sinks};
pub use stepper::{Reading, Step, Stepper};
pub use subject::Subject;
