//! Times a training step, or checks a device's answers.

pub(crate) mod cases;
mod check;
mod linear_system;
mod structures;
mod timing;

pub use check::DeviceCheck;
pub use structures::{StructureTiming, StructureWorkload, TimedStructure};
pub use timing::{Timing, Workload};
