use crate::scaling::ActionStatus;
use dipf_filters::{Moment, Visible};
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
        }
    }

    pub fn window(&self) -> Window<'_> {
        let rows = self.step.min(2);
        Window {
            series: Visible::new("", rows, &self.states, &self.inputs, &self.actions),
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
        self.has_label || !matches!(self.status, ActionStatus::Missing(_))
    }
}
