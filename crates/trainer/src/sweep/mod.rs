//! Many runs on the same data: every combination of some settings, each with several seeds.

mod folder;
mod grid;
mod plan;

pub use folder::{Claim, SweepFolder};
pub use grid::{Axis, Grid};
