//! What dipf does for its users. A job is a set of typed settings, which runs on a table and reports to an observer.

mod checks;
mod evaluate;
pub(crate) mod filter;
mod identify;
mod setters;
mod simulate;
mod sweep;
mod test_set;
mod train;

pub(crate) use checks::{is_same_place, spare, with_parameters};
pub use evaluate::Evaluate;
pub use filter::{Filter, Filtered};
pub use identify::Identify;
pub use simulate::Simulate;
pub use sweep::Sweep;
pub(crate) use sweep::attempt;
pub use train::{Train, Trained};
