use super::subject::Subject;
use dipf_data::{Message, Monitor, Observer, Profile, Series, Signal, Tally};
use dipf_filters::Estimate;
use serde::{Deserialize, Serialize};

/// The warnings that are spelt out. The rest are counted.
const WARNINGS_SHOWN: usize = 20;
/// A stream is set against the training data after every so many rows.
pub const ROWS_PER_CHECK: usize = 100;

/// Collects what the user should be told about the steps of a job.
pub struct Watch<'a> {
    /// Not yet passed on.
    messages: Vec<Message>,
    warned: usize,
    /// The reader's notes that have been passed on, without their figures.
    noted: Vec<String>,
    /// Dropped once it has warned.
    monitor: Option<Monitor<'a>>,
}

/// What a [`Watch`] that has passed all its messages on remembers.
#[derive(Serialize, Deserialize)]
pub struct Watched {
    warned: usize,
    noted: Vec<String>,
    tally: Option<Tally>,
}

impl<'a> Watch<'a> {
    pub fn new(profile: Option<&'a Profile>) -> Self {
        Self { messages: Vec::new(), warned: 0, noted: Vec::new(), monitor: profile.map(Profile::monitor) }
    }

    /// One that begins with what a user should know of this filter on any data.
    pub fn with_caveats(subject: &'a Subject) -> Self {
        let profile = subject.profile.as_ref();
        let caveats = profile.into_iter().flat_map(Profile::caveats).chain(subject.doubt.clone());
        Self { messages: caveats.map(Message::from).collect(), ..Self::new(profile) }
    }

    pub fn watched(&self) -> Watched {
        let tally = self.monitor.as_ref().map(|monitor| monitor.tally.clone());
        Watched { warned: self.warned, noted: self.noted.clone(), tally }
    }

    pub fn resuming(profile: Option<&'a Profile>, Watched { warned, noted, tally }: Watched) -> Self {
        let monitor = profile.zip(tally).map(|(profile, tally)| {
            let mut monitor = profile.monitor();
            monitor.tally = tally;
            monitor
        });
        Self { messages: Vec::new(), warned, noted, monitor }
    }

    pub fn observe_series(&mut self, series: &Series, estimates: &[Estimate]) {
        for (index, estimate) in estimates.iter().enumerate() {
            self.observe(series.name(), index + 1, |signal| series.row(signal, index), estimate);
        }
    }

    pub fn observe<'r>(&mut self, series: &str, step: usize, row: impl Fn(Signal) -> &'r [f64], estimate: &Estimate) {
        if let Some(monitor) = &mut self.monitor {
            monitor.observe(step, row, estimate);
        }
        if let Some(warning) = estimate.warning_text() {
            self.warned += 1;
            if self.warned <= WARNINGS_SHOWN {
                self.messages.push(format!("series {series:?}, step {step}: {warning}").into());
            }
        }
    }

    /// Takes over what was found in a long series that was filtered apart.
    pub fn absorb(&mut self, other: Self) {
        self.messages.extend(other.messages.into_iter().take(WARNINGS_SHOWN.saturating_sub(self.warned)));
        self.warned += other.warned;
        if self.monitor.is_some() && other.monitor.as_ref().is_some_and(|monitor| monitor.warning().is_some()) {
            self.monitor = other.monitor;
            self.check_familiarity();
        }
    }

    /// Warns, at most once, if the rows so far are unlike the training data.
    pub fn check_familiarity(&mut self) {
        if let Some(warning) = self.monitor.as_ref().and_then(Monitor::warning) {
            self.messages.push(warning.into());
            self.monitor = None;
        }
    }

    /// Takes the reader's notes, unless it has had one like each before. A stream's change as it goes.
    pub fn note(&mut self, notes: Vec<Message>) {
        let earlier = self.noted.len();
        for note in notes {
            let kind: String = note.to_string().chars().filter(|letter| letter.is_alphabetic()).collect();
            if !self.noted[..earlier].contains(&kind) {
                self.noted.push(kind);
                self.messages.push(note);
            }
        }
    }

    pub fn finish(&mut self) {
        self.check_familiarity();
        if self.warned > WARNINGS_SHOWN {
            self.messages.push(format!("and {} more steps like these", self.warned - WARNINGS_SHOWN).into());
        }
    }

    pub fn pass_on(&mut self, observer: &dyn Observer) {
        observer.warn_of(self.messages.drain(..));
    }
}
