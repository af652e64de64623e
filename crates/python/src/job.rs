//! Runs work on threads of its own, while Python's thread shows its progress and listens for Ctrl-C.

use crate::errors::exception;
use dipf::commands::{Audience, Failure, Outcome};
use dipf_data::supervision::Supervisor;
use dipf_trainer::Event;
use pyo3::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

const TICK: Duration = Duration::from_millis(50);
/// How long a cancelled job is waited for. After that it ends by itself, at the end of its current series.
const GRACE: Duration = Duration::from_secs(1);
/// As much as the command's main thread has.
const STACK: usize = 8 << 20;

enum Message {
    Event(Event),
    /// The job waits until the sender is dropped.
    Validation(Event, Sender<()>),
}

#[derive(Default)]
struct Shared {
    stop: AtomicBool,
    is_training: AtomicBool,
}

/// The job's end of the line to Python.
pub struct Line {
    messages: Sender<Message>,
    shared: Arc<Shared>,
}

impl Audience for Line {
    fn progress(&self, text: String) {
        self.tell(Event::Finding(text));
    }

    fn warn(&self, text: String) {
        self.tell(Event::Note(text));
    }
}

impl Line {
    /// Passes on an event. At a validation it waits for the user's callback.
    pub fn tell(&self, event: Event) {
        if matches!(event, Event::Validation { .. }) {
            let (done, wait) = mpsc::channel();
            self.messages.send(Message::Validation(event, done)).ok();
            wait.recv().ok();
        } else {
            self.messages.send(Message::Event(event)).ok();
        }
    }

    /// Does `work` that is never cancelled, but asked to stop by the flag that it gets.
    pub fn training<T>(&self, work: impl FnOnce(&AtomicBool) -> T) -> T {
        self.shared.is_training.store(true, Ordering::SeqCst);
        let result = work(&self.shared.stop);
        self.shared.is_training.store(false, Ordering::SeqCst);
        result
    }
}

/// Starts `work` in a new pool, where 0 `threads` is one for each core. A pool that outlived a call
/// would be without its threads in a forked process.
pub fn spawn(threads: usize, supervisor: Arc<Supervisor>, work: impl FnOnce() + Send + 'static) -> PyResult<()> {
    let builder = rayon::ThreadPoolBuilder::new().num_threads(threads).stack_size(STACK);
    // Without a handler, a panic would abort the interpreter.
    let pool = builder.start_handler(move |_| supervisor.attach()).panic_handler(drop).build();
    pool.map_err(|cause| exception(Failure::Breakdown(format!("cannot start the threads: {cause}"))))?.spawn(work);
    Ok(())
}

/// Turns a panic into a failure.
pub fn guarded<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Failure::Breakdown(format!("dipf has a bug: {}", cause.unwrap_or("a thread panicked"))))
    })
}

/// Python's end of the line.
struct Listener<'a, 'py> {
    /// A `dipf._watcher.Watcher`.
    watcher: &'a Bound<'py, PyAny>,
    messages: Receiver<Message>,
    shared: Arc<Shared>,
    supervisor: Arc<Supervisor>,
}

/// Does `work` without the GIL, and tells the `watcher` how it goes. An exception on Python's side ends the work.
pub fn run<T: Send + 'static>(
    watcher: &Bound<PyAny>,
    work: impl FnOnce(&Line) -> Outcome<T> + Send + 'static,
) -> PyResult<T> {
    let (sender, messages) = mpsc::channel();
    let (finish, outcome) = mpsc::channel();
    let mut listener = Listener { watcher, messages, shared: Arc::default(), supervisor: Arc::default() };
    let line = Line { messages: sender, shared: listener.shared.clone() };
    spawn(watcher.getattr("threads")?.extract()?, listener.supervisor.clone(), move || {
        finish.send(guarded(|| work(&line))).ok();
    })?;
    if let Err(error) = listener.follow() {
        listener.wind_up()?;
        // Whoever is told that the run was saved must hear it if that failed.
        if let Ok(Err(failure @ Failure::File(..))) = outcome.try_recv() {
            return Err(exception(failure));
        }
        return Err(error);
    }
    outcome.recv().unwrap_or_else(|_| Err(Failure::Breakdown("the job was lost".into()))).map_err(exception)
}

impl Listener<'_, '_> {
    fn next(&mut self) -> Result<Message, RecvTimeoutError> {
        let messages = &mut self.messages;
        self.watcher.py().detach(move || messages.recv_timeout(TICK))
    }

    /// Until the job ends.
    fn follow(&mut self) -> PyResult<()> {
        loop {
            match self.next() {
                Ok(Message::Event(event)) => self.show(event)?,
                Ok(Message::Validation(event, _done)) => {
                    self.show(event).inspect_err(|_| self.shared.stop.store(true, Ordering::SeqCst))?;
                }
                Err(RecvTimeoutError::Timeout) => drop(self.watcher.call_method1("rows", (self.supervisor.rows(),))?),
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            self.watcher.py().check_signals()?;
        }
    }

    fn show(&self, event: Event) -> PyResult<()> {
        let watcher = self.watcher;
        match event {
            Event::Note(text) => drop(watcher.call_method1("warn", (text,))?),
            Event::Finding(text) => drop(watcher.call_method1("say", (text,))?),
            Event::Stage { name, done, steps, .. } => drop(watcher.call_method1("stage", (name, done, steps))?),
            Event::Step(loss) => drop(watcher.call_method1("step", (loss,))?),
            Event::Validation { step, scores, .. } => {
                let figures = (step, scores.rmse, scores.log_likelihood, scores.coverage);
                if watcher.call_method1("validated", figures)?.is_truthy()? {
                    self.shared.stop.store(true, Ordering::SeqCst);
                }
            }
            _ => {}
        }
        Ok(())
    }

    /// Waits for a run to save, and briefly for anything else. Another Ctrl-C ends the wait.
    fn wind_up(&mut self) -> PyResult<()> {
        self.shared.stop.store(true, Ordering::SeqCst);
        let mut cancelled: Option<Instant> = None;
        loop {
            if cancelled.is_none() && !self.shared.is_training.load(Ordering::SeqCst) {
                self.supervisor.cancel();
                cancelled = Some(Instant::now());
            }
            let has_ended = matches!(self.next(), Err(RecvTimeoutError::Disconnected));
            if has_ended || cancelled.is_some_and(|since| since.elapsed() > GRACE) {
                return Ok(());
            }
            self.watcher.py().check_signals().inspect_err(|_| self.supervisor.cancel())?;
        }
    }
}
