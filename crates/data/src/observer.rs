//! The one way in which a job reports, and is told to stop.

use crate::{DataError, Message, Remedy};

/// How the weights do on the validation series. A figure that the data cannot give is `None`.
#[derive(Debug, Clone, Copy, Default)]
#[non_exhaustive]
pub struct Validation {
    /// The steps that the run has taken, over all its stages.
    pub step: usize,
    /// Of x̂.
    pub rmse: Option<f64>,
    /// Of the actions, for each step.
    pub log_likelihood: Option<f64>,
    /// The share of labels within two reported standard deviations.
    pub coverage: Option<f64>,
}

/// What a job tells its user while it works.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Event {
    /// A reason not to take the result at its word.
    Warning(Message),
    /// What the job has read, found or picked, or is about to do.
    Progress(String),
    /// So many more rows have been simulated or filtered.
    Rows(usize),
    /// Training begins. Until it ends, a request to stop is answered by saving the run.
    TrainingStarted,
    /// Steps of a stage are about to be taken.
    Stage {
        /// Its number and kind.
        name: String,
        /// Its steps that an earlier job took.
        done: usize,
        /// Its length.
        steps: usize,
    },
    /// A step was taken, with this loss.
    Step(f64),
    /// The weights were scored.
    Validation(Validation),
    /// Training has finished, stopped or failed, and nothing is left to save.
    TrainingEnded,
}

/// Follows a job, from any of its threads. A closure that takes an [`Event`] is one, and so is `()`, which hears nothing.
pub trait Observer: Sync {
    /// Takes each event as it happens.
    fn notice(&self, event: Event);

    /// Asked between steps and between series. A run then saves and returns, and any other job fails as cancelled.
    fn should_stop(&self) -> bool {
        false
    }

    /// How the pages and files that a job writes put a remedy.
    fn word(&self, remedy: &Remedy) -> String {
        remedy.to_string()
    }
}

impl Observer for () {
    fn notice(&self, _: Event) {}
}

impl<F: Fn(Event) + Sync> Observer for F {
    fn notice(&self, event: Event) {
        self(event);
    }
}

#[doc(hidden)]
impl dyn Observer + '_ {
    /// Tells it of a warning.
    pub fn warn(&self, warning: impl Into<Message>) {
        self.notice(Event::Warning(warning.into()));
    }

    /// Tells it of each of the `warnings`.
    pub fn warn_of(&self, warnings: impl IntoIterator<Item = impl Into<Message>>) {
        for warning in warnings {
            self.warn(warning);
        }
    }

    /// Tells it how far the job has come.
    pub fn progress(&self, text: impl Into<String>) {
        self.notice(Event::Progress(text.into()));
    }

    /// The message in its words.
    pub fn phrase(&self, message: &Message) -> String {
        message.worded(|remedy| self.word(remedy))
    }

    /// Keeps a job that was told to stop from passing off what it has so far as its result.
    ///
    /// # Errors
    /// If the job is to stop.
    pub fn check(&self) -> Result<(), DataError> {
        if self.should_stop() { Err(DataError::Cancelled) } else { Ok(()) }
    }

    /// Does some `work` on so many `rows`, and then counts them.
    ///
    /// # Errors
    /// If the job is to stop, or the work fails.
    pub fn counting<T>(&self, rows: usize, work: impl FnOnce() -> Result<T, DataError>) -> Result<T, DataError> {
        self.check()?;
        let result = work()?;
        self.notice(Event::Rows(rows));
        Ok(result)
    }
}
