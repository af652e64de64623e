use dipf_data::DataError;
use dipf_filters::FilterError;
use thiserror::Error;

pub(crate) type Result<T> = std::result::Result<T, ModelError>;

/// Why a model could not be made, run, saved or opened.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum ModelError {
    /// Settings that cannot work, or not on this data.
    #[error("{0}")]
    Invalid(String),
    /// The device is absent, or has failed.
    #[error("{0}")]
    Device(String),
    /// A file or a system is at fault.
    #[error(transparent)]
    Data(#[from] DataError),
    /// A size or a known model is at fault.
    #[error(transparent)]
    Filter(#[from] FilterError),
}

/// Refuses with `cause` unless `holds`.
pub(crate) fn require(holds: bool, cause: &str) -> Result<()> {
    if holds { Ok(()) } else { Err(ModelError::Invalid(cause.to_owned())) }
}

impl From<ModelError> for FilterError {
    fn from(error: ModelError) -> Self {
        match error {
            ModelError::Filter(error) => error,
            other => Self::Invalid(other.to_string()),
        }
    }
}

impl ModelError {
    pub(crate) fn nonlinear() -> Self {
        Self::Invalid("this model's parts are not both linear".into())
    }
}
