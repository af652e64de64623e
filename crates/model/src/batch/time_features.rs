//! Learned features of the step number, for systems that change with time.

use super::window::BatchRow;
use crate::device::Compute;
use crate::error::Result;
use crate::nn::Builder;
use burn::tensor::{Int, Tensor, TensorData};
use dipf_filters::angle;

pub(crate) struct TimeFeatures {
    /// The frequencies that the data suggested, in radians per step.
    frequencies: Vec<f64>,
    /// Their corrections, in radians per `horizon`.
    detuning: Option<Tensor<3>>,
    /// `[horizon, _]`. Later steps share the last row.
    embedding: Option<Tensor<2>>,
    horizon: usize,
}

impl TimeFeatures {
    /// `width` is the number of learned values for each step.
    pub fn new(builder: &mut Builder, width: usize) -> Result<Self> {
        let frequencies = builder.settings.scaling.frequencies.clone();
        let horizon = builder.settings.scaling.horizon;
        let mut features = Self { frequencies, detuning: None, embedding: None, horizon };
        if !features.frequencies.is_empty() {
            features.detuning = Some(builder.parameter("detuning", [1, 1, features.frequencies.len()], 0.0)?.val());
        }
        if width > 0 {
            features.embedding = Some(builder.parameter("embedding", [horizon, width], 0.1)?.val());
        }
        Ok(features)
    }

    /// Appends each row's features to its `context`, `[rows, 1, _]`.
    pub fn append_to(&self, context: Tensor<3>, rows: &[BatchRow], compute: &Compute) -> Tensor<3> {
        let mut parts = vec![context];
        if let Some(detuning) = &self.detuning {
            // Whole turns are dropped in f64, so that the phase holds at any step.
            let turned = |row: &BatchRow| {
                let step = row.step as f64;
                self.frequencies.iter().map(move |frequency| angle::wrap(frequency * step) as f32)
            };
            let phases =
                compute.tensor(rows.iter().flat_map(turned).collect(), [rows.len(), 1, self.frequencies.len()]);
            let times = rows.iter().map(|row| row.step as f32 / self.horizon as f32).collect();
            let phases = phases + compute.tensor(times, [rows.len(), 1, 1]) * detuning.clone();
            parts.extend([phases.clone().sin(), phases.cos()]);
        }
        if let Some(embedding) = &self.embedding {
            let places: Vec<i32> = rows.iter().map(|row| row.step.min(self.horizon) as i32 - 1).collect();
            let places = Tensor::<1, Int>::from_data(TensorData::new(places, [rows.len()]), compute.device());
            parts.push(embedding.clone().select(0, places).unsqueeze_dim(1));
        }
        Tensor::cat(parts, 2)
    }
}
