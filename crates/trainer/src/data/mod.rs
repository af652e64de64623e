//! The series of a run: how they are split, and how batches are drawn.

mod reading;
mod sampler;
mod sides;
mod splits;

pub(crate) use sampler::{BatchSampler, Minibatch};
pub use sides::has_labels;
pub(crate) use splits::Splits;
pub use splits::{Inputs, TEST_PREFIX};
