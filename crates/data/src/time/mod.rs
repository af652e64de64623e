//! Times as people write them. Logs and tracks both read theirs here.

mod calendar;
mod clock;

pub use clock::{Clock, TimeHints, is_time_of_day, unit_in_seconds};
