use crate::scaling::{ActionStatus, BinScaling, Sheet};
use dipf_filters::{Images, Moment, Visible};
use std::ops::Range;

/// Consecutive rows of a series.
#[derive(Debug, Clone)]
pub(crate) struct Window<'a> {
    pub series: Visible<'a>,
    pub rows: Range<usize>,
    /// The steps that came before the series' row 0, as when streaming.
    pub earlier_steps: usize,
    /// Whether the filter starts afresh at the first of the rows.
    pub starts: bool,
    /// The rows whose actions are hidden.
    pub blank: Range<usize>,
}

/// A step that comes alone, as a series of its row and the one before it, of which only x is read.
pub(crate) struct LoneStep {
    /// Counted from 1.
    step: usize,
    states: Vec<f64>,
    inputs: Vec<f64>,
    actions: Vec<f64>,
    /// The one that the action stands for, if it does.
    pub image: Option<Images>,
}

impl LoneStep {
    /// `previous` is empty at the first step.
    pub fn new(previous: &[f64], state: &[f64], at: Moment, action: &[f64]) -> Self {
        let rows = at.step.min(2);
        Self {
            step: at.step,
            states: [previous, state].concat(),
            inputs: at.input.repeat(rows),
            actions: action.repeat(rows),
            image: None,
        }
    }

    pub fn window(&self) -> Window<'_> {
        let rows = self.step.min(2);
        Window {
            series: Visible::new("", rows, &self.states, &self.inputs, &self.actions).with_images(self.image.as_ref()),
            rows: rows - 1..rows,
            earlier_steps: self.step - rows,
            starts: rows == 1,
            blank: 0..0,
        }
    }
}

/// One step of one series.
#[derive(Debug, Clone, Copy)]
pub(crate) struct BatchRow<'a> {
    pub series: Visible<'a>,
    pub index: usize,
    pub step: usize,
    pub starts: bool,
    /// Past its window's end a row repeats the last one, without an action.
    pub is_padding: bool,
    /// Of the components that are numbers.
    pub status: ActionStatus,
    /// Whether any component that is a label is there.
    pub has_label: bool,
    /// Whether any bin is.
    pub has_bins: bool,
    /// What turns the scaled action's log-density into the action's own.
    pub log_jacobian: f64,
}

impl<'a> BatchRow<'a> {
    pub fn state(&self) -> &'a [f64] {
        self.series.state(self.index)
    }

    pub fn action(&self) -> &'a [f64] {
        self.series.action(self.index)
    }

    pub fn moment(&self) -> Moment<'a> {
        Moment::new(self.step, self.series.input(self.index))
    }

    pub fn has_action(&self) -> bool {
        self.has_label || self.has_bins || self.has_numbers()
    }

    pub fn has_numbers(&self) -> bool {
        !matches!(self.status, ActionStatus::Missing(_))
    }

    /// Its bins, if they are of any use.
    pub fn sheet(&self, scaling: &BinScaling) -> Option<Sheet> {
        self.has_bins.then(|| scaling.sheet(&scaling.bins.in_row(self.series, self.index)))?
    }

    /// What the origin of the bins follows: x, unless the model reads none, and u.
    pub fn seen(&self, scaling: &BinScaling) -> Vec<f64> {
        let input = self.series.input(self.index);
        let states = scaling.axes[0].of_seen.len().saturating_sub(input.len());
        self.state().iter().take(states).chain(input).copied().collect()
    }
}
