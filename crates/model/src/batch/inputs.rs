//! What the defender sees, scaled and laid out as tensors.

use super::encoding::{Encoded, Encoding};
use super::memo::Memo;
use super::time_features::TimeFeatures;
use super::window::{BatchRow, Window};
use crate::device::Compute;
use crate::nn::LinearSensor;
use crate::scaling::{ActionStatus, Scaling};
use burn::tensor::Tensor;
use dipf_filters::Moment;
use std::ops::Range;

/// What a filter needs of its batches.
#[derive(Clone, Copy)]
pub(crate) struct Needs {
    /// It can use part of an action.
    pub marginalises: bool,
    /// It has a locally linear part.
    pub is_linear: bool,
}

/// Some steps of a batch of series, with all series' first step first.
pub(crate) struct Batch<'a> {
    pub series: usize,
    pub rows: Vec<BatchRow<'a>>,
    context: Tensor<3>,
    context_and_action: Tensor<3>,
    action: Tensor<3>,
    presence: Tensor<3>,
    action_features: Tensor<3>,
    /// 1 for each label that was seen, if the action has any.
    labels: Option<Tensor<3>>,
    /// What is new in x, if there is an x and a linear part.
    state_innovations: Option<Tensor<3>>,
    /// `[rows, action, x̂]`, if there is a linear part.
    action_jacobian: Option<Tensor<3>>,
    /// What the networks that read no particle give.
    dynamics: Memo,
    guidance: Memo,
    measurements: Memo,
}

impl<'a> Batch<'a> {
    pub fn new(
        windows: &[Window<'a>],
        scaling: &Scaling,
        needs: Needs,
        time: &TimeFeatures,
        compute: &Compute,
    ) -> Self {
        let length = windows.iter().map(|window| window.rows.len()).max().unwrap_or(0);

        let mut rows = Vec::with_capacity(length * windows.len());
        let mut raw = Vec::new();
        let mut context = Vec::new();
        let mut action = Vec::new();
        let mut action_features = Vec::new();
        let mut presence = Vec::new();
        let mut seen = Vec::new();
        let mut labels = Vec::new();
        let mut innovations = Vec::new();
        let mut jacobians = Vec::new();
        for offset in 0..length {
            for &Window { series, rows: Range { start, end }, earlier_steps, starts, ref blank } in windows {
                let index = (start + offset).min(end - 1);
                let is_padding = start + offset >= end;
                let step = earlier_steps + index + 1;
                let starts = starts && offset == 0;
                scaling.gather(series, index, step, &mut raw);
                if needs.is_linear {
                    scaling.motion.push_innovations(&raw, step, &mut innovations);
                    scaling.push_action_jacobian(
                        series.state(index),
                        Moment::new(step, series.input(index)),
                        &mut jacobians,
                    );
                }
                scaling.encode_context(&raw, step, starts, &mut context);
                let first_label = labels.len();
                scaling.split_action(series.action(index), &mut seen, &mut labels);
                let flags = &mut labels[first_label..];
                let is_hidden = is_padding || blank.contains(&index);
                if is_hidden {
                    flags.fill(0.0);
                }
                let status = if is_hidden {
                    ActionStatus::Missing(None)
                } else {
                    scaling.action_status(&seen, &raw, needs.marginalises)
                };
                let mut log_jacobian = 0.0;
                for (axis, &value) in scaling.action.iter().zip(&seen) {
                    let is_used = !matches!(status, ActionStatus::Missing(_)) && !value.is_nan();
                    let value = if is_used { value } else { axis.anchor(&raw) };
                    action.push(axis.encode(value, &raw) as f32);
                    axis.push_features(value, &raw, &mut action_features);
                    presence.push(f32::from(is_used));
                    log_jacobian += if is_used { axis.log_jacobian(value, &raw) } else { 0.0 };
                }
                action_features.extend_from_slice(flags);
                rows.push(BatchRow {
                    series,
                    index,
                    step,
                    starts,
                    is_padding,
                    status,
                    has_label: flags.contains(&1.0),
                    has_bins: !is_hidden && series.action(index)[scaling.bin_columns()].iter().any(|bin| !bin.is_nan()),
                    log_jacobian,
                });
            }
        }
        let tensor = |values: Vec<f32>| {
            let width = values.len() / rows.len();
            compute.tensor(values, [rows.len(), 1, width])
        };
        let context = time.append_to(tensor(context), &rows, compute);
        let action_features = tensor(action_features);
        let jacobian_shape = [rows.len(), scaling.action.len(), scaling.estimate.len()];
        Self {
            series: windows.len(),
            context_and_action: Tensor::cat(vec![context.clone(), action_features.clone()], 2),
            context,
            action: tensor(action),
            presence: tensor(presence),
            labels: (!labels.is_empty()).then(|| tensor(labels)),
            action_features,
            state_innovations: (!innovations.is_empty()).then(|| tensor(innovations)),
            action_jacobian: needs.is_linear.then(|| compute.tensor(jacobians, jacobian_shape)),
            dynamics: Memo::new(windows.len(), length),
            guidance: Memo::new(windows.len(), length),
            measurements: Memo::new(windows.len(), length),
            rows,
        }
    }

    /// Appends `more`, `[rows, 1, _]`, to each row's context.
    pub fn extend_context(&mut self, more: Tensor<3>) {
        self.context = Tensor::cat(vec![self.context.clone(), more], 2);
        self.context_and_action = Tensor::cat(vec![self.context.clone(), self.action_features.clone()], 2);
    }

    pub fn steps(&self) -> usize {
        self.rows.len() / self.series
    }

    /// One step of every series.
    pub fn at(&self, step: usize) -> StepInput<'_> {
        let start = step * self.series;
        StepInput { batch: self, start, rows: &self.rows[start..][..self.series], is_bootstrap: false, bins: None }
    }

    /// Every step at once, as if each were a series of its own.
    pub fn whole(&self) -> StepInput<'_> {
        StepInput { batch: self, start: 0, rows: &self.rows, is_bootstrap: false, bins: None }
    }
}

/// What the defender sees at one step, for each series of a batch. It holds no label.
#[derive(Clone, Copy)]
pub struct StepInput<'a> {
    batch: &'a Batch<'a>,
    start: usize,
    pub(crate) rows: &'a [BatchRow<'a>],
    /// Tells a proposal not to look at the action.
    pub(crate) is_bootstrap: bool,
    /// Only a filter's own steps have them.
    pub(crate) bins: Option<Encoded<'a>>,
}

impl<'a> StepInput<'a> {
    /// The same step, with its rows of the batch's `encoding`.
    pub(crate) fn seeing(self, encoding: Option<&'a Encoding<'a>>) -> Self {
        Self { bins: encoding.map(|all| all.of_rows(self.start, self.rows.len())), ..self }
    }

    /// Whether bins are all that any series has at this step, apart from categories.
    pub(crate) fn has_bins_alone(&self) -> bool {
        self.bins.is_some() && !self.rows.iter().any(BatchRow::has_numbers)
    }

    /// The same step, for a proposal that must not look at the action.
    pub(crate) fn blind(self) -> Self {
        Self { is_bootstrap: true, ..self }
    }

    fn cut(&self, all: &Tensor<3>) -> Tensor<3> {
        if all.dims()[0] == self.rows.len() { all.clone() } else { all.clone().narrow(0, self.start, self.rows.len()) }
    }

    /// Features of x, u and the step number, and any summary of the earlier steps: `[batch, 1, context]`.
    pub fn context(&self) -> Tensor<3> {
        self.cut(&self.batch.context)
    }

    /// The scaled action without its labels, with zero where it is missing: `[batch, 1, action]`.
    pub fn action(&self) -> Tensor<3> {
        self.cut(&self.batch.action)
    }

    /// 1 for each label that was seen: `[batch, 1, labels]`.
    pub(crate) fn labels(&self) -> Option<Tensor<3>> {
        self.batch.labels.as_ref().map(|all| self.cut(all))
    }

    /// The context, followed by features of the action.
    pub(crate) fn context_and_action(&self) -> Tensor<3> {
        self.cut(&self.batch.context_and_action)
    }

    /// What the previous x and u did not foretell of x: `[batch, 1, x]`.
    pub(crate) fn state_innovations(&self) -> Option<Tensor<3>> {
        self.batch.state_innovations.as_ref().map(|all| self.cut(all))
    }

    fn recall(&self, memo: &Memo, find: impl FnOnce(&Self) -> Tensor<3>) -> Tensor<3> {
        memo.recall(self.start..self.start + self.rows.len(), |rows| {
            find(&Self { start: rows.start, rows: &self.batch.rows[rows], bins: None, ..*self })
        })
    }

    /// The transition's parameters at these rows, where all particles share them, which `find` works out once.
    pub(crate) fn dynamics(&self, find: impl FnOnce(&Self) -> Tensor<3>) -> Tensor<3> {
        self.recall(&self.batch.dynamics, find)
    }

    /// The same for those of a proposal that sees the action.
    pub(crate) fn guidance(&self, find: impl FnOnce(&Self) -> Tensor<3>) -> Tensor<3> {
        self.recall(&self.batch.guidance, find)
    }

    /// The action at these rows, as the linear likelihood [measures](LinearSensor::measurements) it.
    pub(crate) fn measurements(&self, sensor: &LinearSensor) -> Tensor<3> {
        self.recall(&self.batch.measurements, |input| input.measurements_of(sensor, input.action()))
    }

    /// As [`measurements`](Self::measurements), for another scaled `action`.
    pub(crate) fn measurements_of(&self, sensor: &LinearSensor, action: Tensor<3>) -> Tensor<3> {
        let jacobian = self.batch.action_jacobian.as_ref().expect("a model with a linear part says that it needs this");
        sensor.measurements(self.context(), action, self.presence(), self.cut(jacobian))
    }

    /// 1 for each component of the action that is used, and 0 for the others.
    pub(crate) fn presence(&self) -> Tensor<3> {
        self.cut(&self.batch.presence)
    }

    /// [`presence`](Self::presence), unless nothing is missing.
    pub(crate) fn gaps(&self) -> Option<Tensor<3>> {
        let is_complete = self.rows.iter().all(|row| row.status == ActionStatus::Observed);
        if is_complete { None } else { Some(self.presence()) }
    }

    /// `values`, with zero for the series that have no action.
    pub(crate) fn where_acted(&self, values: Tensor<3>) -> Tensor<3> {
        match self.gaps() {
            Some(presence) => values * presence.max_dim(2),
            None => values,
        }
    }

    /// 1 for the series whose whole action is there, unless that is all of them.
    pub(crate) fn completeness(&self) -> Option<Tensor<3>> {
        self.gaps().map(|presence| presence.min_dim(2))
    }
}
