//! What the defender sees, scaled and laid out as tensors.

use crate::Compute;
use crate::model::Manifest;
use crate::steps::StepFeatures;
use burn::tensor::Tensor;
use dipf_filters::{Moment, Visible, Warning};
use std::ops::Range;

/// Consecutive rows of a series.
#[derive(Debug, Clone)]
pub(crate) struct Excerpt<'a> {
    pub series: Visible<'a>,
    pub rows: Range<usize>,
    /// The steps that came before the series' row 0, as when streaming.
    pub earlier_steps: usize,
    /// Whether the filter starts afresh at the first of the rows.
    pub starts: bool,
}

/// How much of a step's action the filter uses.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Usage {
    Whole,
    Part,
    Nothing(Option<Warning>),
}

/// One step of one series.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Row<'a> {
    pub series: Visible<'a>,
    pub index: usize,
    pub step: usize,
    pub starts: bool,
    /// Past its excerpt's end a row repeats the last one, without an action.
    pub is_padding: bool,
    pub usage: Usage,
    /// What turns the scaled action's log-density into the action's own.
    pub log_slope: f64,
}

impl<'a> Row<'a> {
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
        !matches!(self.usage, Usage::Nothing(_))
    }
}

/// Some steps of a batch of series, with all series' first step first.
pub(crate) struct Batch<'a> {
    pub series: usize,
    pub rows: Vec<Row<'a>>,
    context: Tensor<3>,
    informed: Tensor<3>,
    action: Tensor<3>,
    presence: Tensor<3>,
}

impl<'a> Batch<'a> {
    pub fn new(excerpts: &[Excerpt<'a>], manifest: &Manifest, steps: &StepFeatures, compute: &Compute) -> Self {
        let length = excerpts.iter().map(|excerpt| excerpt.rows.len()).max().unwrap_or(0);
        let scaling = &manifest.scaling;
        let marginalises = manifest.config.marginalises();
        let mut rows = Vec::with_capacity(length * excerpts.len());
        let mut raw = Vec::new();
        let mut context = Vec::new();
        let mut action = Vec::new();
        let mut action_features = Vec::new();
        let mut presence = Vec::new();
        for offset in 0..length {
            for &Excerpt { series, rows: Range { start, end }, earlier_steps, starts } in excerpts {
                let index = (start + offset).min(end - 1);
                let is_padding = start + offset >= end;
                let step = earlier_steps + index + 1;
                let starts = starts && offset == 0;
                scaling.gather(series, index, &mut raw);
                scaling.encode_context(&raw, step, starts, &mut context);
                let seen = series.action(index);
                let usage = if is_padding { Usage::Nothing(None) } else { scaling.usage(seen, &raw, marginalises) };
                let mut log_slope = 0.0;
                for (axis, &value) in scaling.action.iter().zip(seen) {
                    let is_used = !matches!(usage, Usage::Nothing(_)) && !value.is_nan();
                    let value = if is_used { value } else { axis.anchor(&raw) };
                    action.push(axis.encode(value, &raw) as f32);
                    axis.push_features(value, &raw, &mut action_features);
                    presence.push(f32::from(is_used));
                    log_slope += if is_used { axis.log_slope(value, &raw) } else { 0.0 };
                }
                rows.push(Row { series, index, step, starts, is_padding, usage, log_slope });
            }
        }
        let tensor = |values: Vec<f32>| {
            let width = values.len() / rows.len();
            compute.tensor(values, [rows.len(), 1, width])
        };
        let context = steps.append_to(tensor(context), &rows, compute);
        let informed = Tensor::cat(vec![context.clone(), tensor(action_features)], 2);
        Self { series: excerpts.len(), context, informed, action: tensor(action), presence: tensor(presence), rows }
    }

    pub fn steps(&self) -> usize {
        self.rows.len() / self.series
    }

    /// One step of every series.
    pub fn at(&self, step: usize) -> Frame<'_> {
        let start = step * self.series;
        Frame { batch: self, start, rows: &self.rows[start..][..self.series], is_blind: false }
    }

    /// Every step at once, as if each were a series of its own.
    pub fn whole(&self) -> Frame<'_> {
        Frame { batch: self, start: 0, rows: &self.rows, is_blind: false }
    }
}

/// What the defender sees at one step, for each series of a batch. It holds no label.
#[derive(Clone, Copy)]
pub struct Frame<'a> {
    batch: &'a Batch<'a>,
    start: usize,
    pub(crate) rows: &'a [Row<'a>],
    /// Tells a proposal not to look at the action.
    pub(crate) is_blind: bool,
}

impl Frame<'_> {
    fn cut(&self, all: &Tensor<3>) -> Tensor<3> {
        if all.dims()[0] == self.rows.len() { all.clone() } else { all.clone().narrow(0, self.start, self.rows.len()) }
    }

    /// Features of x, u and the step number: `[batch, 1, context]`.
    pub fn context(&self) -> Tensor<3> {
        self.cut(&self.batch.context)
    }

    /// The scaled action, with zero where it is missing: `[batch, 1, action]`.
    pub fn action(&self) -> Tensor<3> {
        self.cut(&self.batch.action)
    }

    /// The context, followed by features of the action.
    pub(crate) fn informed(&self) -> Tensor<3> {
        self.cut(&self.batch.informed)
    }

    /// 1 for each component of the action that is used, and 0 for the others.
    pub(crate) fn presence(&self) -> Tensor<3> {
        self.cut(&self.batch.presence)
    }

    /// [`presence`](Self::presence), unless nothing is missing.
    pub(crate) fn gaps(&self) -> Option<Tensor<3>> {
        self.rows.iter().any(|row| row.usage != Usage::Whole).then(|| self.presence())
    }

    /// `values`, with zero for the series that have no action.
    pub(crate) fn where_acted(&self, values: Tensor<3>) -> Tensor<3> {
        self.gaps().into_iter().fold(values, |values, presence| values * presence.max_dim(2))
    }

    /// 1 for the series whose whole action is there, unless that is all of them.
    pub(crate) fn completeness(&self) -> Option<Tensor<3>> {
        self.gaps().map(|presence| presence.min_dim(2))
    }
}
