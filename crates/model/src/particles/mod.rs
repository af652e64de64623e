//! What every part of the filter passes around.

mod cloud;
mod context;
mod periods;
mod stats;

pub(crate) use cloud::Cloud;
pub(crate) use context::{Descent, FilterContext, NoiseShape};
pub(crate) use periods::Periods;
pub use stats::SinkhornStats;
