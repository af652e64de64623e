use dipf::{DataError, FilterError, ModelError, TrainError};
use std::io::ErrorKind;

pub type Outcome<T = ()> = Result<T, Failure>;

/// Why a command ended early.
pub enum Failure {
    Usage(String),
    Job(String),
    /// Whoever read the output has seen enough.
    ClosedPipe,
}

impl Failure {
    pub fn usage(cause: impl ToString) -> Self {
        Self::Usage(cause.to_string())
    }
}

impl From<DataError> for Failure {
    fn from(error: DataError) -> Self {
        match error {
            DataError::Io { cause, .. } if cause.kind() == ErrorKind::BrokenPipe => Self::ClosedPipe,
            other => Self::Job(other.to_string()),
        }
    }
}

macro_rules! fails_the_job {
    ($($error:ty),*) => {
        $(impl From<$error> for Failure {
            fn from(error: $error) -> Self {
                Self::Job(error.to_string())
            }
        })*
    };
}

fails_the_job!(FilterError, ModelError, TrainError, serde_json::Error);
