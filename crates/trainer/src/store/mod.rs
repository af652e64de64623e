//! What a run keeps on disk.

mod directory;
mod folds;
mod state;
mod tensorboard;

pub(crate) use dipf_model::run_folder::{
    CONFIG, HELD_OUT, HELD_OUT_IMAGES, METRICS, REPORT, STATE, TRAINING_DATA, TRAINING_IMAGES,
};
pub use directory::Existing;
pub(crate) use directory::{RunDirectory, lock};
pub(crate) use folds::{Fold, write_series};
pub use folds::{Folds, read_series};
pub(crate) use state::{Best, RunRecord, TrainState};
pub(crate) use tensorboard::EventWriter;
