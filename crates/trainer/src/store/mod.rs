//! What a run keeps on disk.

mod directory;
mod folds;
mod state;
mod tensorboard;

pub use directory::Existing;
pub(crate) use directory::{CONFIG, HELD_OUT, METRICS, RunDirectory, STATE, TRAINING_DATA};
pub(crate) use folds::{Fold, write_series};
pub use folds::{Folds, read_series};
pub(crate) use state::{Best, RunRecord, TrainState};
pub(crate) use tensorboard::EventWriter;
