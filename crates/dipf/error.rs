use dipf_data::{DataError, Message, Setting, message};
use dipf_filters::FilterError;
use dipf_model::ModelError;
use dipf_trainer::TrainError;
use std::path::PathBuf;
use std::{fmt, io};

pub type Result<T = ()> = std::result::Result<T, Error>;

/// Why a job ended without its result. Its [`message`](Self::message) carries the remedies as data.
#[derive(Debug)]
#[non_exhaustive]
pub enum Error {
    /// The job's settings make no sense, whatever the data.
    Usage(Message),
    /// The data, a file's content or a config is at fault.
    Invalid(Message),
    /// The operating system refused a file, or has none of that name.
    #[non_exhaustive]
    Io {
        /// What was being done.
        action: &'static str,
        /// To which file.
        file: PathBuf,
        /// The system's reason.
        cause: io::Error,
    },
    /// The device is absent or has failed, or training diverged.
    Breakdown(Message),
    /// The observer told the job to stop.
    Cancelled,
}

impl Error {
    /// What went wrong, and what can be done about it.
    pub fn message(&self) -> Message {
        match self {
            Self::Usage(cause) | Self::Invalid(cause) | Self::Breakdown(cause) => cause.clone(),
            Self::Io { action, file, cause } => format!("cannot {action} {}: {cause}", file.display()).into(),
            Self::Cancelled => DataError::Cancelled.message(),
        }
    }

    #[doc(hidden)]
    pub fn usage(cause: impl Into<Message>) -> Self {
        Self::Usage(cause.into())
    }

    #[doc(hidden)]
    pub fn invalid(cause: impl Into<Message>) -> Self {
        Self::Invalid(cause.into())
    }

    #[doc(hidden)]
    pub fn breakdown(cause: impl Into<Message>) -> Self {
        Self::Breakdown(cause.into())
    }

    /// A `setting` has a value that cannot work.
    #[doc(hidden)]
    pub fn wrong(setting: Setting, cause: impl fmt::Display) -> Self {
        Self::Usage(message![setting, format!(": {cause}")])
    }

    /// Says which of several filters the data did not fit.
    pub(crate) fn about(self, name: &str) -> Self {
        match self {
            Self::Invalid(cause) => Self::Invalid(message![format!("{name}: "), cause]),
            other => other,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.message().fmt(out)
    }
}

impl std::error::Error for Error {}

impl From<DataError> for Error {
    fn from(error: DataError) -> Self {
        match error {
            DataError::Io { action, file, cause } => Self::Io { action, file: file.into(), cause },
            DataError::Cancelled => Self::Cancelled,
            other => Self::Invalid(other.message()),
        }
    }
}

impl From<ModelError> for Error {
    fn from(error: ModelError) -> Self {
        match error {
            ModelError::Data(error) => error.into(),
            ModelError::Device(cause) => Self::breakdown(cause),
            other => Self::invalid(other.to_string()),
        }
    }
}

impl From<TrainError> for Error {
    fn from(error: TrainError) -> Self {
        match error {
            TrainError::Data(error) => error.into(),
            TrainError::Model(error) => error.into(),
            TrainError::Diverged { .. } => Self::Breakdown(error.message()),
            other => Self::Invalid(other.message()),
        }
    }
}

impl From<FilterError> for Error {
    fn from(error: FilterError) -> Self {
        Self::invalid(error.to_string())
    }
}
