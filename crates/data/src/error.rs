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
}

/// Users' text, quoted and short enough for a message.
pub(crate) fn quoted(text: &str) -> String {
    const SHOWN: usize = 60;
    let short: String = text.chars().take(SHOWN).collect();
    format!("{short:?}{}", if short.len() < text.len() { "…" } else { "" })
}
