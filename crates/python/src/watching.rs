//! Runs work on threads of its own, while Python's thread shows its progress and listens for Ctrl-C.

use crate::errors::{Outcome, exception};
use crate::wording::word;
use dipf::{Error, Event, Observer, Remedy};
use pyo3::prelude::*;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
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
    /// Those that have been simulated or filtered.
    rows: AtomicUsize,
}

/// The job's end of the line to Python.
struct Line {
    messages: Sender<Message>,
    shared: Arc<Shared>,
}

impl Observer for Line {
    fn notice(&self, event: Event) {
        match event {
            Event::Rows(rows) => drop(self.shared.rows.fetch_add(rows, Ordering::Relaxed)),
            Event::TrainingStarted => self.shared.is_training.store(true, Ordering::SeqCst),
            Event::TrainingEnded => self.shared.is_training.store(false, Ordering::SeqCst),
            // The user's callback may stop the run, so it is waited for.
            Event::Validation(_) => {
                let (done, wait) = mpsc::channel();
                self.messages.send(Message::Validation(event, done)).ok();
                wait.recv().ok();
            }
            _ => drop(self.messages.send(Message::Event(event))),
        }
    }

    fn should_stop(&self) -> bool {
        self.shared.stop.load(Ordering::SeqCst)
    }

    fn word(&self, remedy: &Remedy) -> String {
        word(remedy)
    }
}

/// Whether a job's threads call into Python.
#[derive(Clone, Copy, PartialEq)]
pub enum Callbacks {
    Never,
    /// Each thread then keeps its interpreter state, which is dear to make anew for each call.
    Often,
}

/// Starts `work` in a new pool, where 0 `threads` is one for each core. A pool that outlived a call
/// would be without its threads in a forked process.
pub fn spawn(threads: usize, callbacks: Callbacks, work: impl FnOnce() + Send + 'static) -> PyResult<()> {
    let start = |worker: rayon::ThreadBuilder| {
        let serve = move || match callbacks {
            Callbacks::Never => worker.run(),
            Callbacks::Often => Python::attach(|py| py.detach(|| worker.run())),
        };
        std::thread::Builder::new().stack_size(STACK).spawn(serve).map(drop)
    };
    // Without a handler, a panic would abort the interpreter.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).panic_handler(drop).spawn_handler(start).build();
    pool.map_err(|cause| exception(Error::breakdown(format!("cannot start the threads: {cause}"))))?.spawn(work);
    Ok(())
}

/// Turns a panic into a failure.
pub fn guarded<T>(work: impl FnOnce() -> Outcome<T>) -> Outcome<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let cause = panic.downcast_ref::<String>().map(String::as_str).or(panic.downcast_ref::<&str>().copied());
        Err(Error::breakdown(format!("dipf has a bug: {}", cause.unwrap_or("a thread panicked"))))
    })
}

/// Python's end of the line.
struct Listener<'a, 'py> {
    /// A `dipf._watcher.Watcher`.
    watcher: &'a Bound<'py, PyAny>,
    messages: Receiver<Message>,
    shared: Arc<Shared>,
}

/// Does `work` without the GIL, and tells the `watcher` how it goes. An exception on Python's side ends the work.
pub fn run<T: Send + 'static>(
    watcher: &Bound<PyAny>,
    work: impl FnOnce(&dyn Observer) -> Outcome<T> + Send + 'static,
) -> PyResult<T> {
    run_with(watcher, Callbacks::Never, work)
}

/// As [`run`], for work that may make `callbacks`.
pub fn run_with<T: Send + 'static>(
    watcher: &Bound<PyAny>,
    callbacks: Callbacks,
    work: impl FnOnce(&dyn Observer) -> Outcome<T> + Send + 'static,
) -> PyResult<T> {
    let (sender, messages) = mpsc::channel();
    let (finish, outcome) = mpsc::channel();
    let mut listener = Listener { watcher, messages, shared: Arc::default() };
    let line = Line { messages: sender, shared: listener.shared.clone() };
    spawn(watcher.getattr("threads")?.extract()?, callbacks, move || {
        finish.send(guarded(|| work(&line))).ok();
    })?;
    if let Err(error) = listener.follow() {
        listener.wind_up()?;
        // Whoever is told that the run was saved must hear it if that failed.
        if let Ok(Err(failure @ Error::Io { .. })) = outcome.try_recv() {
            return Err(exception(failure));
        }
        return Err(error);
    }
    outcome.recv().unwrap_or_else(|_| Err(Error::breakdown("the job was lost"))).map_err(exception)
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
                Err(RecvTimeoutError::Timeout) => {
                    drop(self.watcher.call_method1("rows", (self.shared.rows.load(Ordering::Relaxed),))?)
                }
                Err(RecvTimeoutError::Disconnected) => return Ok(()),
            }
            self.watcher.py().check_signals()?;
        }
    }

    fn show(&self, event: Event) -> PyResult<()> {
        let watcher = self.watcher;
        match event {
            Event::Warning(warning) => drop(watcher.call_method1("warn", (warning.worded(word),))?),
            Event::Progress(text) => drop(watcher.call_method1("say", (text,))?),
            Event::Stage { name, done, steps, .. } => drop(watcher.call_method1("stage", (name, done, steps))?),
            Event::Step(loss) => drop(watcher.call_method1("step", (loss,))?),
            Event::Validation(scores) => {
                let figures = (scores.step, scores.rmse, scores.log_likelihood, scores.coverage);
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
        let mut nothing_to_save = Instant::now();
        loop {
            if self.shared.is_training.load(Ordering::SeqCst) {
                nothing_to_save = Instant::now();
            }
            let has_ended = matches!(self.next(), Err(RecvTimeoutError::Disconnected));
            if has_ended || nothing_to_save.elapsed() > GRACE {
                return Ok(());
            }
            self.watcher.py().check_signals()?;
        }
    }
}
