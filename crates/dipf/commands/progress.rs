//! What a terminal sees of a job, and how it stops one.

use super::{console, wording};
use crate::error::{Error, Result};
use dipf_data::{Event, Observer, Remedy};
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::io::IsTerminal;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

/// Ctrl-C and SIGTERM first ask for a save. Once there is nothing left to lose, they act at once.
#[derive(Default)]
pub struct Signals {
    pub stop: Arc<AtomicBool>,
    pub is_saved: Arc<AtomicBool>,
}

impl Signals {
    pub fn catch() -> Result<Self> {
        let signals = Self::default();
        for signal in [SIGINT, SIGTERM] {
            let handled = flag::register_conditional_default(signal, signals.is_saved.clone())
                .and_then(|_| flag::register(signal, signals.stop.clone()));
            handled.map_err(|cause| Error::breakdown(format!("cannot handle signals: {cause}")))?;
        }
        Ok(signals)
    }
}

/// The command's observer. A stage is a bar on a terminal, and a line for each tenth of it in a log.
pub struct Terminal {
    is_quiet: bool,
    bar: Mutex<ProgressBar>,
    signals: Signals,
    /// Whether signals act at once whenever it is not training.
    yields: bool,
}

impl Terminal {
    pub fn new(is_quiet: bool) -> Self {
        Self { is_quiet, bar: Mutex::new(ProgressBar::hidden()), signals: Signals::default(), yields: false }
    }

    /// Has the `signals` ask the job to stop.
    pub fn stopped_by(self, signals: Signals) -> Self {
        Self { signals, ..self }
    }

    /// Has Ctrl-C and SIGTERM ask for a save while it trains, and end the process at any other time.
    pub fn saving_on_signals(self) -> Result<Self> {
        let signals = Signals::catch()?;
        signals.is_saved.store(true, Ordering::Relaxed);
        Ok(Self { signals, yields: true, ..self })
    }

    fn say(&self, text: String) {
        if !self.is_quiet {
            console::tell(text);
        }
    }

    fn stage(&self, name: String, done: usize, steps: usize) -> ProgressBar {
        let style = ProgressStyle::with_template("{prefix:24} {wide_bar} {pos}/{len}  {msg}  {eta} left");
        let bar = if self.is_quiet { ProgressBar::hidden() } else { ProgressBar::no_length() };
        let bar = bar.with_style(style.expect("the template is valid")).with_prefix(name).with_position(done as u64);
        bar.set_length(steps as u64);
        bar.reset_eta();
        bar
    }

    fn step(&self, bar: &ProgressBar, loss: f64) {
        bar.set_message(format!("loss {loss:.4}"));
        bar.inc(1);
        let done = bar.position();
        let steps = bar.length().unwrap_or(1);
        if !std::io::stderr().is_terminal() && done.is_multiple_of(steps.div_ceil(10)) {
            self.say(format!("{}: {done}/{steps}, loss {loss:.4}, {} s left", bar.prefix(), bar.eta().as_secs()));
        }
    }
}

impl Observer for Terminal {
    fn notice(&self, event: Event) {
        let bar = || self.bar.lock().unwrap_or_else(PoisonError::into_inner);
        match event {
            Event::Warning(warning) => bar().suspend(|| console::warn(warning.worded(wording::word))),
            Event::Progress(text) => bar().suspend(|| self.say(text)),
            Event::Stage { name, done, steps } => {
                bar().finish();
                *bar() = self.stage(name, done, steps);
            }
            Event::Step(loss) => self.step(&bar(), loss),
            Event::TrainingStarted => self.signals.is_saved.store(false, Ordering::Relaxed),
            Event::TrainingEnded => {
                bar().finish_and_clear();
                self.signals.is_saved.store(self.yields, Ordering::Relaxed);
            }
            _ => {}
        }
    }

    fn should_stop(&self) -> bool {
        self.signals.stop.load(Ordering::Relaxed)
    }

    fn word(&self, remedy: &Remedy) -> String {
        wording::word(remedy)
    }
}
