//! The series of a run: how they are split, and how batches are drawn.

mod sampler;
mod splits;

pub(crate) use sampler::{BatchSampler, Minibatch};
pub(crate) use splits::{Splits, TEST_PREFIX, has_labels};
