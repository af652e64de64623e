use crate::{DataError, FilterError, ModelError, TrainError};
use std::fmt;
use std::io::ErrorKind;

pub type Outcome<T = ()> = Result<T, Failure>;

/// Why a command ended early.
pub enum Failure {
    Usage(String),
    /// The data or a setting is at fault.
    Job(String),
    /// The operating system refused a file.
    File(ErrorKind, String),
    /// The device failed, or training diverged.
    Breakdown(String),
    /// Whoever read the output has seen enough.
    ClosedPipe,
}

impl Failure {
    pub fn usage(cause: impl ToString) -> Self {
        Self::Usage(cause.to_string())
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Usage(cause) | Self::Job(cause) | Self::File(_, cause) | Self::Breakdown(cause) => {
                out.write_str(cause)
            }
            Self::ClosedPipe => out.write_str("the output was closed"),
        }
    }
}

impl From<DataError> for Failure {
    fn from(error: DataError) -> Self {
        match &error {
            DataError::Io { cause, .. } if cause.kind() == ErrorKind::BrokenPipe => Self::ClosedPipe,
            DataError::Io { cause, .. } => Self::File(cause.kind(), error.to_string()),
            _ => Self::Job(error.to_string()),
        }
    }
}

impl From<ModelError> for Failure {
    fn from(error: ModelError) -> Self {
        match error {
            ModelError::Data(error) => error.into(),
            ModelError::Device(cause) => Self::Breakdown(cause),
            _ => Self::Job(error.to_string()),
        }
    }
}

impl From<TrainError> for Failure {
    fn from(error: TrainError) -> Self {
        match error {
            TrainError::Data(error) => error.into(),
            TrainError::Model(error) => error.into(),
            TrainError::Diverged { .. } => Self::Breakdown(error.to_string()),
            _ => Self::Job(error.to_string()),
        }
    }
}

impl From<FilterError> for Failure {
    fn from(error: FilterError) -> Self {
        Self::Job(error.to_string())
    }
}

impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::Job(error.to_string())
    }
}
