//! Learned features of the step number, for systems that change with time.

use crate::error::Result;
use crate::frame::Row;
use crate::{Builder, Compute};
use burn::tensor::{Int, Tensor, TensorData};
use dipf_filters::angle;

pub(crate) struct StepFeatures {
    /// The frequencies that the data suggested, in radians per step.
    frequencies: Vec<f64>,
    /// Their corrections, in radians per `horizon`.
    detuning: Option<Tensor<3>>,
    /// `[horizon, _]`. Later steps share the last row.
    embedding: Option<Tensor<2>>,
    horizon: usize,
}

impl StepFeatures {
    pub fn new(builder: &mut Builder) -> Result<Self> {
        let scaling = &builder.manifest.scaling;
        let width = builder.manifest.config.features.embedding;
        let frequencies = scaling.frequencies.clone();
        let horizon = scaling.horizon;
        let detuning = (!frequencies.is_empty()).then(|| builder.parameter("detuning", [1, 1, frequencies.len()], 0.0));
        let embedding = (width > 0).then(|| builder.parameter("embedding", [horizon, width], 0.1));
        Ok(Self {
            detuning: detuning.transpose()?.map(|weights| weights.val()),
            embedding: embedding.transpose()?.map(|weights| weights.val()),
            frequencies,
            horizon,
        })
    }

    /// Appends each row's features to its `context`, `[rows, 1, _]`.
    pub fn append_to(&self, context: Tensor<3>, rows: &[Row], compute: &Compute) -> Tensor<3> {
        let mut parts = vec![context];
        if let Some(detuning) = &self.detuning {
            // Whole turns are dropped in f64, so that the phase holds at any step.
            let turned = |row: &Row| {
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
