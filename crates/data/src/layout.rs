use crate::Bins;
use dipf_filters::{Map, Spec};
use serde::{Deserialize, Serialize};

/// The vectors that a row of a dataset holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Signal {
    /// x, the defender's true state.
    State,
    /// u, the known inputs.
    Input,
    /// y, the attacker's observation. A label.
    Observation,
    /// x̂, the attacker's estimate. A label.
    Estimate,
    /// a, the attacker's action.
    Action,
}

impl Signal {
    /// In the order of a file's columns.
    pub const ALL: &[Self] = &[Self::State, Self::Input, Self::Observation, Self::Estimate, Self::Action];

    /// What its columns are called, before `_0`, `_1` and so on.
    pub fn prefix(self) -> &'static str {
        ["x", "u", "y", "xhat", "a"][self as usize]
    }
}

/// What the values of a column stand for.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub enum Meaning {
    /// A quantity in any unit.
    Number,
    /// An angle in radians.
    Radians,
    /// An angle that a table holds in degrees.
    Degrees,
    /// One of these labels.
    Category(Vec<String>),
    /// The seconds since the step before, which come from a table's times.
    Gap,
    /// One bin of a profile, or a whole image.
    Bins,
}

/// A component of the action that is a label. Its value is the label's place in the list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Category {
    /// Which component.
    pub column: usize,
    /// As the file spells them.
    pub labels: Vec<String>,
}

/// The time between steps.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct TimeStep {
    /// Its usual length in seconds, which is finite.
    pub usual: f64,
    /// Whether the last input is the time since the step before. The first step's is the usual one.
    pub is_input: bool,
}

impl Eq for TimeStep {}

/// How many components each signal has, which of them are angles, and how a file writes them.
///
/// In memory an angle is always in radians, and a label is a number from 0.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub struct Layout {
    pub(crate) angles: [Vec<bool>; 5],
    pub(crate) marks: Marks,
}

#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
pub(crate) struct Marks {
    /// For each signal, the components that files hold in degrees.
    pub degrees: [Vec<usize>; 5],
    pub categories: Vec<Category>,
    pub time_step: Option<TimeStep>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub bins: Option<Bins>,
}

#[derive(Serialize, Deserialize)]
#[serde(untagged)]
enum Stored {
    /// All that format version 1 has.
    Plain([Vec<bool>; 5]),
    Marked {
        angles: [Vec<bool>; 5],
        marks: Box<Marks>,
    },
}

impl From<Stored> for Layout {
    fn from(stored: Stored) -> Self {
        match stored {
            Stored::Plain(angles) => Self { angles, marks: Marks::default() },
            Stored::Marked { angles, marks } => Self { angles, marks: *marks },
        }
    }
}

impl From<Layout> for Stored {
    fn from(Layout { angles, marks }: Layout) -> Self {
        if marks == Marks::default() { Self::Plain(angles) } else { Self::Marked { angles, marks: Box::new(marks) } }
    }
}

impl Layout {
    /// The layout of a system's simulated data.
    pub fn of_system(spec: &Spec) -> Self {
        let angles = |map| spec.channel(map).angles.clone();
        let state = angles(Map::Transition);
        let estimate = spec.estimate_angles().to_vec();
        let values = spec.attacker.custom().map_or(&[][..], |custom| &custom.spec().categories);
        let columns = spec.action.dimension() - values.len()..;
        Self {
            angles: [state, vec![false; spec.inputs], angles(Map::Observation), estimate, angles(Map::Action)],
            marks: Marks {
                categories: columns.zip(values.to_vec()).map(|(column, labels)| Category { column, labels }).collect(),
                time_step: spec.time_step.map(|usual| TimeStep { usual, is_input: true }),
                ..Marks::default()
            },
        }
    }

    /// Gives `signal` one component per flag; a true one is an angle.
    #[must_use]
    pub fn with(mut self, signal: Signal, angles: Vec<bool>) -> Self {
        self.angles[signal as usize] = angles;
        self
    }

    /// Zero if the signal is absent.
    pub fn width(&self, signal: Signal) -> usize {
        self.angles(signal).len()
    }

    /// One flag per component.
    pub fn angles(&self, signal: Signal) -> &[bool] {
        &self.angles[signal as usize]
    }

    /// What a component that it has stands for.
    #[doc(hidden)]
    pub fn meaning(&self, signal: Signal, component: usize) -> Meaning {
        match self.category(component) {
            Some(category) if signal == Signal::Action => Meaning::Category(category.labels.clone()),
            _ if signal == Signal::Action && self.is_bin(component) => Meaning::Bins,
            _ if component >= self.columns(signal) => Meaning::Gap,
            _ if self.is_in_degrees(signal, component) => Meaning::Degrees,
            _ if self.angles(signal)[component] => Meaning::Radians,
            _ => Meaning::Number,
        }
    }

    pub(crate) fn has_degrees(&self) -> bool {
        self.marks.degrees.iter().any(|components| !components.is_empty())
    }

    /// Replaces the time step, and with it the input that holds the gap.
    pub(crate) fn set_time_step(&mut self, step: Option<TimeStep>) {
        let columns = self.columns(Signal::Input);
        self.marks.time_step = step;
        let width = columns + usize::from(self.has_gap());
        self.angles[Signal::Input as usize].resize(width, false);
    }

    /// Whether the last input is the time since the step before, in seconds.
    pub fn has_gap(&self) -> bool {
        self.marks.time_step.is_some_and(|step| step.is_input)
    }

    /// The time between steps, if the data had times.
    #[doc(hidden)]
    pub fn time_step(&self) -> Option<TimeStep> {
        self.marks.time_step
    }

    /// The number that stands for `label` in this `component` of the action. NaN, which is a
    /// missing action, if there is no such label.
    pub fn code_of(&self, component: usize, label: &str) -> f64 {
        let place =
            self.category(component).and_then(|category| category.labels.iter().position(|known| known == label));
        place.map_or(f64::NAN, |place| place as f64)
    }

    /// The components of the action that are labels.
    #[doc(hidden)]
    pub fn categories(&self) -> &[Category] {
        &self.marks.categories
    }

    /// The labels of one component of the action, if it has any.
    #[doc(hidden)]
    pub fn category(&self, component: usize) -> Option<&Category> {
        self.categories().iter().find(|category| category.column == component)
    }

    /// The part of the action that is a profile or an image.
    #[doc(hidden)]
    pub fn bins(&self) -> Option<&Bins> {
        self.marks.bins.as_ref()
    }

    pub(crate) fn is_bin(&self, component: usize) -> bool {
        self.bins().is_some_and(|bins| bins.columns.contains(&component))
    }

    /// Whether a component of the action is neither a label nor a bin.
    #[doc(hidden)]
    pub fn is_number(&self, component: usize) -> bool {
        self.category(component).is_none() && !self.is_bin(component)
    }

    /// How many are.
    #[doc(hidden)]
    pub fn numbers(&self) -> usize {
        (0..self.width(Signal::Action)).filter(|&component| self.is_number(component)).count()
    }

    /// Says how its bins are not the `expected` ones of `user`, if they are not.
    ///
    /// # Errors
    /// If they differ in their columns or their shape.
    #[doc(hidden)]
    pub fn check_bins(&self, expected: Option<&Bins>, user: &str) -> Result<(), String> {
        let [found, expected] = [self.bins(), expected].map(Bins::describe);
        if found == expected { Ok(()) } else { Err(format!("it has {found}, but {user} takes {expected}")) }
    }

    /// Whether files hold this component in degrees.
    pub fn is_in_degrees(&self, signal: Signal, component: usize) -> bool {
        self.marks.degrees[signal as usize].contains(&component)
    }

    /// What turns a component into a file's unit.
    #[doc(hidden)]
    pub fn unit(&self, signal: Signal, component: usize) -> f64 {
        if self.is_in_degrees(signal, component) { 1_f64.to_degrees() } else { 1.0 }
    }

    /// What turns the log-density of these `values` of a signal into one in a file's units.
    #[doc(hidden)]
    pub fn log_density_shift(&self, signal: Signal, values: &[f64]) -> f64 {
        let is_present = |i: &&usize| values.get(**i).is_some_and(|value| !value.is_nan());
        self.marks.degrees[signal as usize].iter().filter(is_present).count() as f64 * 1_f64.to_radians().ln()
    }

    /// The columns that a file has for a signal. The gap is not one of them.
    #[doc(hidden)]
    pub fn columns(&self, signal: Signal) -> usize {
        self.width(signal).saturating_sub(usize::from(signal == Signal::Input && self.has_gap()))
    }

    /// Says how `signal` differs in width from what `user` needs, if it does.
    ///
    /// # Errors
    /// If the widths differ.
    pub fn check_width(&self, signal: Signal, expected: usize, user: &str) -> Result<(), String> {
        let prefix = signal.prefix();
        let found = self.width(signal);
        if found == expected {
            Ok(())
        } else {
            let gap = if signal == Signal::Input && self.has_gap() { ", counting the gap in time" } else { "" };
            Err(format!("it has {found} `{prefix}_` column(s), but {user} needs {expected}{gap}"))
        }
    }
}
