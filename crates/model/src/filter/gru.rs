//! The control: a plain GRU that regresses x̂ and its spread on x, u and a.

use super::output::FilterOutput;
use crate::batch::Batch;
use crate::device::Compute;
use crate::error::{Result, require};
use crate::nn::{Builder, Mlp};
use crate::ops::bounded;
use crate::particles::Cloud;
use burn::nn::gru::{Gru, GruConfig};
use burn::tensor::Tensor;
use dipf_kernels::LOG_SCALE_RANGE;

pub(crate) struct GruBaseline {
    encoder: Mlp,
    cell: Gru,
    head: Mlp,
    /// `[1, 2·x̂, x̂]`: equally weighted points with mean zero and unit covariance.
    sigma_points: Tensor<3>,
    bounds: Tensor<3>,
}

impl GruBaseline {
    pub fn new(builder: &mut Builder) -> Result<Self> {
        require(builder.compute.is_single_precision(), "Burn's GRU runs in single precision alone")?;
        let widths = builder.widths();
        let units = builder.settings.hidden[0];
        let inputs = widths.context + widths.action_features + widths.action;
        let n = widths.estimate;
        let mut sigma_points = vec![0.0; 2 * n * n];
        for i in 0..n {
            sigma_points[i * n + i] = (n as f32).sqrt();
            sigma_points[(n + i) * n + i] = -(n as f32).sqrt();
        }
        Ok(Self {
            encoder: Mlp::new(builder, "encoder", inputs, &[units], &vec![0.0; units])?,
            cell: builder.adopt_redrawn("cell", GruConfig::new(units, units, true).init(builder.compute.device()))?,
            head: builder.network("head", units + inputs, 2 * n)?,
            sigma_points: builder.compute.tensor(sigma_points, [1, 2 * n, n]),
            bounds: builder.bounds(),
        })
    }

    pub fn units(&self) -> usize {
        self.cell.d_hidden
    }

    /// Runs through `batch`. The hidden state travels as the one particle of `state`.
    pub fn advance(&self, state: &mut Cloud, batch: &Batch, compute: &Compute) -> FilterOutput {
        let series = batch.series;
        let steps = batch.steps();
        let units = self.units();
        let n = state.dimension;
        let inputs = Tensor::cat(vec![batch.whole().context_and_action(), batch.whole().presence()], 2);
        let encoded = self.encoder.forward(inputs.clone(), None).reshape([steps, series, units]).swap_dims(0, 1);
        let hidden = self.cell.forward(encoded, Some(state.particles.clone().reshape([series, units])));
        state.particles = hidden.clone().narrow(1, steps - 1, 1);
        let moments = self.head.forward(hidden.swap_dims(0, 1).reshape([steps * series, 1, units]), Some(inputs));
        let scales = moments.clone().narrow(2, n, n).clamp(*LOG_SCALE_RANGE.start(), *LOG_SCALE_RANGE.end()).exp();
        let points = bounded(moments.narrow(2, 0, n) + scales * self.sigma_points.clone(), &self.bounds);
        FilterOutput { posterior: Cloud::uniform(points, n, compute), evidence: None }
    }
}
