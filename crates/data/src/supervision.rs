//! Lets a program that embeds dipf follow a job's progress, and cancel it.
//!
//! The supervisor belongs to the job's threads, so no function in between has to pass it on.

use crate::DataError;
use std::cell::OnceCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

thread_local! {
    static CURRENT: OnceCell<Arc<Supervisor>> = const { OnceCell::new() };
}

/// The state that a job shares with whoever started it.
#[derive(Default)]
pub struct Supervisor {
    is_cancelled: AtomicBool,
    rows: AtomicUsize,
}

impl Supervisor {
    /// Supervises all that this thread does from now on, unless another already does.
    pub fn attach(self: &Arc<Self>) {
        CURRENT.with(|current| {
            current.get_or_init(|| self.clone());
        });
    }

    /// Has the job fail once its threads are through their current series.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    /// The rows that have been simulated or filtered so far.
    pub fn rows(&self) -> usize {
        self.rows.load(Ordering::Relaxed)
    }
}

/// Keeps a cancelled job from passing off what it has so far as its result.
///
/// # Errors
/// If the job has been cancelled.
pub fn check() -> Result<(), DataError> {
    let is_cancelled =
        CURRENT.with(|current| current.get().is_some_and(|own| own.is_cancelled.load(Ordering::Relaxed)));
    if is_cancelled { Err(DataError::Refused("the job was cancelled".into())) } else { Ok(()) }
}

/// Does some `work` on so many `rows`, and then counts them.
///
/// # Errors
/// If the job has been cancelled, or the work fails.
pub fn supervised<T>(rows: usize, work: impl FnOnce() -> Result<T, DataError>) -> Result<T, DataError> {
    check()?;
    let result = work()?;
    CURRENT.with(|current| current.get().map(|own| own.rows.fetch_add(rows, Ordering::Relaxed)));
    Ok(result)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn work_is_counted_until_it_is_cancelled() {
        let supervisor = Arc::new(Supervisor::default());
        let job = || {
            supervisor.attach();
            supervised(3, || Ok(())).unwrap();
            supervisor.cancel();
            supervised(4, || Ok(()))
        };
        assert!(std::thread::scope(|scope| scope.spawn(job).join().unwrap()).is_err());
        assert_eq!(supervisor.rows(), 3);
    }
}
