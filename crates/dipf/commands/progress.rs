//! What a terminal sees of a job, and how it stops one.

use super::signals::{self, Stake};
use super::{console, wording};
use dipf_data::{Event, Observer, Remedy};
use indicatif::{ProgressBar, ProgressStyle};
use std::io::IsTerminal;
use std::sync::{Mutex, PoisonError};

/// The command's observer. A stage is a bar on a terminal, and a line for each tenth of it in a log.
pub struct Terminal {
    is_quiet: bool,
    bar: Mutex<ProgressBar>,
}

impl Terminal {
    pub fn new(is_quiet: bool) -> Self {
        Self { is_quiet, bar: Mutex::new(ProgressBar::hidden()) }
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
            Event::TrainingStarted => signals::set_stake(Stake::Unsaved),
            Event::TrainingEnded => {
                bar().finish_and_clear();
                signals::set_stake(Stake::Saved);
            }
            _ => {}
        }
    }

    fn should_stop(&self) -> bool {
        signals::should_stop()
    }

    fn word(&self, remedy: &Remedy) -> String {
        wording::word(remedy)
    }
}
