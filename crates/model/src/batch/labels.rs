//! A batch with its labels: the only place where labels become tensors.

use super::inputs::Batch;
use super::window::Window;
use crate::device::Compute;
use crate::particles::{FilterContext, NoiseShape};
use crate::scaling::{Axis, Scaling};
use burn::tensor::Tensor;
use dipf_data::{Series, Signal};
use dipf_filters::Seed;
use std::ops::Range;

/// Consecutive rows of a series, on which the filter starts afresh.
#[derive(Debug, Clone)]
pub struct TrainingWindow<'a> {
    /// Its series, with the model's widths.
    pub series: &'a Series,
    /// At least one row.
    pub rows: Range<usize>,
    /// The key of its particles' noise.
    pub seed: Seed,
    /// The rows whose actions are hidden.
    pub blank: Range<usize>,
}

impl<'a> TrainingWindow<'a> {
    /// With all its actions.
    pub fn new(series: &'a Series, rows: Range<usize>, seed: Seed) -> Self {
        Self { series, rows, seed, blank: 0..0 }
    }

    /// The part of it that the defender sees.
    pub(crate) fn visible(&self) -> Window<'a> {
        Window {
            series: self.series.visible(),
            rows: self.rows.clone(),
            earlier_steps: 0,
            starts: true,
            blank: self.blank.clone(),
        }
    }
}

/// A batch with its labels. Each tensor is `[rows, 1, _]`.
pub(crate) struct LabelledBatch<'a> {
    pub batch: Batch<'a>,
    pub compute: &'a Compute,
    /// The scaled x̂, or zero.
    pub labels: Tensor<3>,
    /// 1 for each component that has a label.
    pub presence: Tensor<3>,
    /// 1 where a row has all of them.
    pub is_complete: Tensor<3>,
    /// 1 where a row is complete, and so is the row before it unless the filter starts there.
    pub is_paired: Tensor<3>,
    /// The rows with any label.
    pub count: usize,
    /// The components with one, over all rows.
    pub entries: usize,
    pub has_partial_rows: bool,
    windows: &'a [TrainingWindow<'a>],
    pub scaling: &'a Scaling,
}

impl<'a> LabelledBatch<'a> {
    /// `batch` holds the rows of `windows`.
    pub fn new(
        batch: Batch<'a>,
        windows: &'a [TrainingWindow<'a>],
        scaling: &'a Scaling,
        compute: &'a Compute,
    ) -> Self {
        let rows = batch.rows.len();
        let mut labels = Vec::new();
        let mut presence = Vec::new();
        let mut complete = Vec::new();
        let mut paired = Vec::new();
        let mut count = 0;
        for (row, window) in batch.rows.iter().zip(windows.iter().cycle()) {
            let label = window.series.row(Signal::Estimate, row.index);
            for (i, (axis, &bound)) in scaling.estimate.iter().zip(&scaling.bounds).enumerate() {
                let value = label.get(i).filter(|value| !row.is_padding && !value.is_nan());
                labels.push(value.map_or(0.0, |&value| axis.encode(value, row.state()).clamp(-bound, bound) as f32));
                presence.push(f32::from(value.is_some()));
            }
            let is_complete = !row.is_padding && window.series.label(row.index).is_some();
            complete.push(f32::from(is_complete));
            paired.push(f32::from(is_complete && (row.starts || window.series.label(row.index - 1).is_some())));
            count += usize::from(!row.is_padding && window.series.has_any_label(row.index));
        }
        let shape = [rows, 1, scaling.estimate.len()];
        let entries = presence.iter().filter(|&&flag| flag > 0.0).count();
        Self {
            count,
            entries,
            has_partial_rows: entries < count * shape[2],
            labels: compute.tensor(labels, shape),
            presence: compute.tensor(presence, shape),
            is_complete: compute.tensor(complete, [rows, 1, 1]),
            is_paired: compute.tensor(paired, [rows, 1, 1]),
            batch,
            compute,
            windows,
            scaling,
        }
    }

    /// The label of row `i` in scales, with NaN for what it lacks.
    pub fn scaled_label(&self, i: usize) -> Vec<f64> {
        let row = &self.batch.rows[i];
        let label = self.windows[i % self.windows.len()].series.row(Signal::Estimate, row.index);
        let scaled =
            |(j, axis): (usize, &Axis)| label.get(j).map_or(f64::NAN, |&value| axis.encode(value, row.state()));
        self.scaling.estimate.iter().enumerate().map(scaled).collect()
    }

    /// For each row the label of the step before, or zero.
    pub fn previous_labels(&self) -> Tensor<3> {
        let [rows, _, width] = self.labels.dims();
        Tensor::cat(vec![self.compute.zeros([self.batch.series, 1, width]), self.labels.clone()], 0).narrow(0, 0, rows)
    }

    /// The labels followed by the scaled y, and a mask that drops y from its first gap on.
    pub fn with_observations(&self) -> [Tensor<3>; 2] {
        let mut raw = Vec::new();
        let mut values = Vec::new();
        let mut mask = Vec::new();
        for (row, window) in self.batch.rows.iter().zip(self.windows.iter().cycle()) {
            self.scaling.gather(row.series, row.index, row.step, &mut raw);
            let mut is_known = true;
            for (axis, &value) in self.scaling.observation.iter().zip(window.series.row(Signal::Observation, row.index))
            {
                is_known &= !value.is_nan();
                values.push(if is_known { axis.encode(value, &raw) as f32 } else { 0.0 });
                mask.push(f32::from(is_known));
            }
        }
        let shape = [self.batch.rows.len(), 1, self.scaling.observation.len()];
        [
            Tensor::cat(vec![self.labels.clone(), self.compute.tensor(values, shape)], 2),
            Tensor::cat(vec![self.labels.ones_like(), self.compute.tensor(mask, shape)], 2),
        ]
    }

    /// A context in which each row has its own stream.
    pub fn context_per_row(&self) -> FilterContext {
        let rows = self.batch.rows.iter().zip(self.windows.iter().cycle());
        FilterContext::new(self.compute, rows.map(|(row, window)| window.seed.numbered(row.step as u64)))
    }

    /// Standard normal numbers in the labels' shape.
    pub fn noise(&self) -> Tensor<3> {
        self.context_per_row().noise(1, NoiseShape { normals: self.scaling.estimate.len(), choice: false })
    }
}
