//! An attacker that scans: an EKF that may miss its target, take a false plot, and drop its track.

mod acting;
mod association;
mod build;
mod guide;
mod models;
mod quantity;
mod row;
mod scanning;

pub use build::{build, is_needed};
pub use row::{Occasion, Row};
