//! Series as tensors.

mod contrast;
mod encoding;
mod inputs;
mod labels;
mod memo;
mod time_features;
mod window;

pub(crate) use encoding::{Encoded, Encoding};
pub use inputs::StepInput;
pub(crate) use inputs::{Batch, Needs};
pub(crate) use labels::LabelledBatch;
pub use labels::TrainingWindow;
pub(crate) use time_features::TimeFeatures;
pub(crate) use window::{BatchRow, LoneStep, Window};
