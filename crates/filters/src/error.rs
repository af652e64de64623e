use thiserror::Error;

/// Why a filter could not be made or stepped.
#[derive(Debug, Clone, PartialEq, Error)]
#[non_exhaustive]
pub enum FilterError {
    /// A system or a setting that cannot work.
    #[error("{0}")]
    Invalid(String),
    /// A vector of the wrong length.
    #[error("`{signal}` has {found} components, but the filter needs {expected}")]
    Width {
        /// The signal's column prefix.
        signal: &'static str,
        /// Its width in the system or the checkpoint.
        expected: usize,
        /// Its width in the data.
        found: usize,
    },
    /// A value that the filter cannot do without.
    #[error("`{signal}_{component}` is missing; only actions, observations and labels may be")]
    Missing {
        /// The signal's column prefix.
        signal: &'static str,
        /// Counted from 0.
        component: usize,
    },
    /// The arithmetic overflowed.
    #[error("the estimate is no longer finite; check the data's units against the model's")]
    Diverged,
}

impl FilterError {
    /// Refuses `values` unless there are `expected` of them.
    ///
    /// # Errors
    /// [`Width`](Self::Width).
    pub fn check_width(signal: &'static str, values: &[f64], expected: usize) -> Result<(), Self> {
        match values.len() {
            found if found == expected => Ok(()),
            found => Err(Self::Width { signal, expected, found }),
        }
    }

    /// Refuses `values` unless there are `expected` of them and none is missing.
    ///
    /// # Errors
    /// [`Width`](Self::Width) or [`Missing`](Self::Missing).
    pub fn check_complete(signal: &'static str, values: &[f64], expected: usize) -> Result<(), Self> {
        Self::check_width(signal, values, expected)?;
        match values.iter().position(|value| !value.is_finite()) {
            Some(component) => Err(Self::Missing { signal, component }),
            None => Ok(()),
        }
    }

    /// Says where in a dataset this happened.
    pub fn at(self, series: &str, step: usize) -> StepError {
        StepError { series: series.to_owned(), step, cause: self }
    }
}

/// A [`FilterError`] with its place in the data.
#[derive(Debug, Clone, PartialEq, Error)]
#[error("series {series:?}, step {step}: {cause}")]
#[non_exhaustive]
pub struct StepError {
    /// The series' name.
    pub series: String,
    /// Counted from 1.
    pub step: usize,
    /// What went wrong there.
    pub cause: FilterError,
}
