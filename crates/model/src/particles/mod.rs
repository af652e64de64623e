//! What every part of the filter passes around.

mod cloud;
mod context;
mod stats;

pub(crate) use cloud::Cloud;
pub(crate) use context::{FilterContext, NoiseShape};
pub use stats::SinkhornStats;
