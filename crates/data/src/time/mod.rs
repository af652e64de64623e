//! Times as people write them. Logs and tracks both read theirs here.

mod calendar;
mod clock;
mod format;
mod jumps;

pub use clock::{Clock, TimeHints, is_time_of_day, unit_in_seconds};
pub use jumps::{SkippedHour, set_backs};
