use crate::{Message, message};
use dipf_filters::{FilterError, StepError};
use std::path::Path;
use thiserror::Error;

/// Why data could not be read, made or written.
#[derive(Debug, Error)]
#[non_exhaustive]
pub enum DataError {
    /// The operating system refused.
    #[error("cannot {action} {file}: {cause}")]
    Io {
        /// What was being done.
        action: &'static str,
        /// To which file.
        file: String,
        /// The system's reason.
        cause: std::io::Error,
    },
    /// A file whose content is broken or ambiguous.
    #[error("{place}: {cause}")]
    Content {
        /// The file, and the line, column or key where they are known.
        place: String,
        /// What is wrong there.
        cause: String,
    },
    /// A request that cannot be met.
    #[error("{0}")]
    Refused(String),
    /// A fault that a setting can mend.
    #[error("{}{cause}", place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default())]
    #[non_exhaustive]
    Remediable {
        /// Where it is, if it is in a file.
        place: Option<String>,
        /// What is wrong, with its remedies.
        cause: Message,
    },
    /// The job's observer told it to stop.
    #[error("the job was cancelled")]
    Cancelled,
    /// A system or filter setting that cannot work.
    #[error(transparent)]
    Filter(#[from] FilterError),
    /// A filter failed part of the way through a series.
    #[error(transparent)]
    Step(#[from] StepError),
}

impl DataError {
    /// For `map_err`: names the action and the file that an I/O error belongs to.
    pub fn io(action: &'static str, path: &Path) -> impl Fn(std::io::Error) -> Self + use<> {
        let file = path.display().to_string();
        move |cause| Self::Io { action, file: file.clone(), cause }
    }

    /// Something wrong at `place`.
    pub fn content(place: impl ToString, cause: impl ToString) -> Self {
        Self::Content { place: place.to_string(), cause: cause.to_string() }
    }

    /// As [`content`](Self::content), for a `cause` that may have remedies.
    #[doc(hidden)]
    pub fn at(place: impl ToString, cause: impl Into<Message>) -> Self {
        let cause = cause.into();
        if cause.remedies().next().is_none() {
            return Self::content(place, cause);
        }
        Self::Remediable { place: Some(place.to_string()), cause }
    }

    /// A request that cannot be met, unless a setting is changed.
    #[doc(hidden)]
    pub fn refused(cause: Message) -> Self {
        Self::Remediable { place: None, cause }
    }

    /// Its text, with its remedies as data.
    pub fn message(&self) -> Message {
        match self {
            Self::Remediable { place: Some(place), cause } => message![format!("{place}: "), cause.clone()],
            Self::Remediable { place: None, cause } => cause.clone(),
            other => other.to_string().into(),
        }
    }

    /// With its remedies as text, in the variants that programs written before there were remedies match on.
    #[doc(hidden)]
    #[must_use]
    pub fn into_plain(self) -> Self {
        match self {
            Self::Remediable { place: Some(place), cause } => Self::content(place, cause),
            Self::Remediable { place: None, cause } => Self::Refused(cause.to_string()),
            other => other,
        }
    }
}

/// Users' text, quoted and short enough for a message.
pub fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let short: String = text.chars().take(SHOWN).collect();
    format!("{short:?}{}", if short.len() < text.len() { "…" } else { "" })
}
