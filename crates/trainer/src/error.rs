use dipf_data::{DataError, Message};
use dipf_filters::FilterError;
use dipf_model::ModelError;
use thiserror::Error;

pub(crate) type Result<T> = std::result::Result<T, TrainError>;

/// Why a run could not start or go on.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum TrainError {
    /// A config that makes no sense, or a folder that is not free.
    #[error("{0}")]
    Refused(String),
    /// Too many steps in a row were not finite.
    #[error(
        "training diverged: the {streak} steps up to step {step} had no finite loss or gradient. The best checkpoint \
         stands. Lower the stage's learning_rate, set a shorter truncate, or look for wild values in the data"
    )]
    #[non_exhaustive]
    Diverged {
        /// The last of them.
        step: usize,
        /// How many there were.
        streak: usize,
    },
    /// A file is at fault.
    #[error(transparent)]
    Data(#[from] DataError),
    /// The model or its device is at fault.
    #[error(transparent)]
    Model(#[from] ModelError),
    /// A size or a known model is at fault.
    #[error(transparent)]
    Filter(#[from] FilterError),
}

impl TrainError {
    /// Its text, with its remedies as data.
    pub fn message(&self) -> Message {
        match self {
            Self::Data(error) | Self::Model(ModelError::Data(error)) => error.message(),
            other => other.to_string().into(),
        }
    }

    pub(crate) fn refused(cause: impl Into<Message>) -> Self {
        let cause = cause.into();
        if cause.remedies().next().is_none() {
            Self::Refused(cause.to_string())
        } else {
            DataError::refused(cause).into()
        }
    }

    /// With its remedies as text, in the variants that programs written before there were remedies match on.
    pub(crate) fn into_plain(self) -> Self {
        match self {
            Self::Data(DataError::Remediable { place: None, cause, .. }) => Self::Refused(cause.to_string()),
            Self::Data(error) => Self::Data(error.into_plain()),
            other => other,
        }
    }
}

/// Refuses with `cause` unless `holds`.
pub(crate) fn ensure(holds: bool, cause: impl Into<Message>) -> Result<()> {
    if holds { Ok(()) } else { Err(TrainError::refused(cause)) }
}
