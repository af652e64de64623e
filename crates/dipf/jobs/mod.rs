//! What dipf does for its users. A job is a set of typed settings, which runs on a table and reports to an observer.

mod contender;
mod evaluate;
pub(crate) mod filter;
mod identify;
mod parameters;
mod setters;
mod simulate;
mod sweep;
mod test_set;
mod train;

pub use evaluate::Evaluate;
pub use filter::{Filter, Filtered};
pub use identify::Identify;
pub(crate) use parameters::with_parameters;
pub use simulate::Simulate;
pub use sweep::Sweep;
pub(crate) use sweep::attempt;
pub use train::{Train, Trained};
