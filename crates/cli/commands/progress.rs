//! What a terminal sees of a training run, and how it stops one.

use super::console::{self, Audience};
use super::failure::{Failure, Outcome};
use super::options::Global;
use dipf_trainer::Event;
use indicatif::{ProgressBar, ProgressStyle};
use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::flag;
use std::io::IsTerminal;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

/// Ctrl-C and SIGTERM first ask for a save. Once there is nothing left to lose, they act at once.
#[derive(Default)]
pub struct Signals {
    pub stop: Arc<AtomicBool>,
    pub is_saved: Arc<AtomicBool>,
}

impl Signals {
    pub fn catch() -> Outcome<Self> {
        let signals = Self::default();
        for signal in [SIGINT, SIGTERM] {
            let handled = flag::register_conditional_default(signal, signals.is_saved.clone())
                .and_then(|_| flag::register(signal, signals.stop.clone()));
            handled.map_err(|cause| Failure::Job(format!("cannot handle signals: {cause}")))?;
        }
        Ok(signals)
    }
}

/// A bar on a terminal, and a line for each tenth of a stage in a log.
pub struct Display<'a> {
    global: &'a Global,
    bar: ProgressBar,
}

impl<'a> Display<'a> {
    pub fn new(global: &'a Global) -> Self {
        Self { global, bar: ProgressBar::hidden() }
    }

    pub fn clear(self) {
        self.bar.finish_and_clear();
    }

    pub fn show(&mut self, event: Event) {
        match event {
            Event::Note(note) => self.bar.suspend(|| console::warn(note)),
            Event::Finding(finding) => self.bar.suspend(|| self.global.progress(finding)),
            Event::Stage { name, done, steps, .. } => {
                self.bar.finish();
                let style = ProgressStyle::with_template("{prefix:24} {wide_bar} {pos}/{len}  {msg}  {eta} left");
                self.bar = if self.global.quiet { ProgressBar::hidden() } else { ProgressBar::no_length() }
                    .with_style(style.expect("the template is valid"))
                    .with_prefix(name)
                    .with_position(done as u64);
                self.bar.set_length(steps as u64);
                self.bar.reset_eta();
            }
            Event::Step(loss) => {
                self.bar.set_message(format!("loss {loss:.4}"));
                self.bar.inc(1);
                let done = self.bar.position();
                let steps = self.bar.length().unwrap_or(1);
                if !std::io::stderr().is_terminal() && done.is_multiple_of(steps.div_ceil(10)) {
                    let stage = self.bar.prefix();
                    let left = self.bar.eta().as_secs();
                    self.global.progress(format!("{stage}: {done}/{steps}, loss {loss:.4}, {left} s left"));
                }
            }
            _ => {}
        }
    }
}
