//! The control: a plain GRU that regresses x̂ and its spread on x, u and a.

use super::output::FilterOutput;
use crate::batch::Batch;
use crate::device::Compute;
use crate::error::Result;
use crate::nn::{Builder, Mlp};
use crate::ops::{Dense, Layer, bounded, gru};
use crate::particles::Cloud;
use burn::nn::Linear;
use burn::nn::gru::{Gru, GruConfig};
use burn::tensor::Tensor;
use dipf_kernels::Copies;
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

    /// The cell's states over whole series, by the same fused operation as the particle filter's summary.
    fn recur(&self, inputs: Tensor<3>, start: Tensor<3>) -> Tensor<3> {
        let gates = [&self.cell.update_gate, &self.cell.reset_gate, &self.cell.new_gate];
        let joined = |layers: [&Linear; 3]| Layer {
            weight: Tensor::cat(layers.iter().map(|layer| layer.weight.val()).collect(), 1),
            bias: Tensor::cat(layers.iter().filter_map(|layer| Some(layer.bias.as_ref()?.val())).collect(), 0),
        };
        let [rows, _, units] = inputs.dims();
        let layers = vec![joined(gates.map(|gate| &gate.input_transform))];
        let particles = inputs.reshape([1, rows, units]);
        let inputs = Dense { particles, context: None, layers, skip: None, copies: Copies::Apart }.apply();
        let Layer { weight, bias } = joined(gates.map(|gate| &gate.hidden_transform));
        gru(inputs.reshape([rows, 1, 3 * units]), start, weight.unsqueeze(), bias.unsqueeze())
    }

    /// Runs through `batch`. The hidden state travels as the one particle of `state`.
    pub fn advance(&self, state: &mut Cloud, batch: &Batch, compute: &Compute) -> FilterOutput {
        let n = state.dimension;
        let inputs = Tensor::cat(vec![batch.whole().context_and_action(), batch.whole().presence()], 2);
        let encoded = self.encoder.forward_rows(inputs.clone());
        let hidden = self.recur(encoded, state.particles.clone());
        state.particles = hidden.clone().narrow(0, batch.rows.len() - batch.series, batch.series);
        let moments = self.head.forward_rows(Tensor::cat(vec![hidden, inputs], 2));
        let scales = moments.clone().narrow(2, n, n).clamp(*LOG_SCALE_RANGE.start(), *LOG_SCALE_RANGE.end()).exp();
        let points = bounded(moments.narrow(2, 0, n) + scales * self.sigma_points.clone(), &self.bounds);
        FilterOutput { posterior: Cloud::uniform(points, n, compute), evidence: None }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, part, random, read};

    #[test]
    fn the_fused_recurrence_is_burns_own() {
        let compute = Compute::cpu();
        let baseline = part(&compute, |builder| GruBaseline::new(builder).unwrap());
        let inputs = random(&compute, [7, 3, 64], 1);
        let start = random(&compute, [3, 1, 64], 2);
        let expected = baseline.cell.forward(inputs.clone().swap_dims(0, 1), Some(start.clone().reshape([3, 64])));
        assert_close(
            &read(&baseline.recur(inputs.reshape([21, 1, 64]), start)),
            &read(&expected.swap_dims(0, 1)),
            1e-5,
        );
    }
}
