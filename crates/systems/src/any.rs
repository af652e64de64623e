use crate::source::SystemSource;
use dipf_data::DataError;
use dipf_filters::System;
use std::sync::Arc;

/// A system as a job takes it: a [`SystemSource`], or a [`System`] that is written in Rust.
#[derive(Clone)]
#[non_exhaustive]
pub enum AnySystem {
    /// Built in, or in TOML. A checkpoint can carry it.
    Described(SystemSource),
    /// Code, which no checkpoint can carry.
    Coded(Arc<dyn System>),
}

impl AnySystem {
    /// The system itself.
    ///
    /// # Errors
    /// If it is not valid.
    #[doc(hidden)]
    pub fn build(&self) -> Result<Arc<dyn System>, DataError> {
        match self {
            Self::Described(source) => source.build(),
            Self::Coded(system) => {
                system.spec().check()?;
                Ok(system.clone())
            }
        }
    }

    /// The file that it was read from, if there is one.
    #[doc(hidden)]
    pub fn file(&self) -> Option<&str> {
        self.source()?.file()
    }

    /// What its file says that its author may not mean.
    #[doc(hidden)]
    pub fn doubt(&self) -> Option<String> {
        self.source()?.doubt()
    }

    /// Its description, if it has one.
    #[doc(hidden)]
    pub fn source(&self) -> Option<&SystemSource> {
        match self {
            Self::Described(source) => Some(source),
            Self::Coded(_) => None,
        }
    }

    /// Its name, and any parameters that have been set.
    #[doc(hidden)]
    pub fn describe(&self) -> String {
        match self {
            Self::Described(source) => source.describe(),
            Self::Coded(system) => system.spec().name.clone(),
        }
    }
}

impl From<SystemSource> for AnySystem {
    fn from(source: SystemSource) -> Self {
        Self::Described(source)
    }
}

impl From<Arc<dyn System>> for AnySystem {
    fn from(system: Arc<dyn System>) -> Self {
        Self::Coded(system)
    }
}

impl<S: System + 'static> From<Arc<S>> for AnySystem {
    fn from(system: Arc<S>) -> Self {
        Self::Coded(system)
    }
}
