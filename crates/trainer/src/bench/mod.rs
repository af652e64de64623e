//! Times a training step, or checks a device's answers.

pub(crate) mod cases;
mod check;
mod timing;

pub use check::DeviceCheck;
pub use timing::{Timing, Workload};
