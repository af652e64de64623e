//! A recurrent summary of the series so far, which every part sees in its context.

use crate::batch::Batch;
use crate::error::Result;
use crate::nn::{Builder, Mlp};
use crate::ops::gru;
use burn::tensor::Tensor;

/// A GRU over the contexts and the actions. It runs once for each series, not for each particle.
pub(crate) struct Summary {
    encoder: Mlp,
    weight: Tensor<3>,
    bias: Tensor<3>,
}

impl Summary {
    pub fn new(builder: &mut Builder, units: usize) -> Result<Self> {
        let widths = builder.widths();
        let inputs = widths.context - units + widths.action_features + widths.action;
        // The update gates start at time constants from one step to about twenty.
        let mut resting = vec![0.0; 3 * units];
        for (i, update) in resting[..units].iter_mut().enumerate() {
            *update = 4.0 * i as f32 / units as f32 - 1.0;
        }
        Ok(Self {
            encoder: Mlp::new(builder, "encoder", inputs, &builder.settings.hidden[..1], &resting)?,
            weight: builder.parameter("weight", [1, units, 3 * units], (units as f32).sqrt().recip())?.val(),
            bias: builder.parameter("bias", [1, 1, 3 * units], 0.0)?.val(),
        })
    }

    /// Moves `state`, `[series, 1, units]`, through `batch`, and adds to each row's context the
    /// state before that row. So no part sees an action through it before that has been scored.
    pub fn extend(&self, batch: &mut Batch, state: &mut Tensor<3>) {
        let all = batch.whole();
        let inputs = self.encoder.forward_rows(Tensor::cat(vec![all.context_and_action(), all.presence()], 2));
        let after = gru(inputs, state.clone(), self.weight.clone(), self.bias.clone());
        let states = Tensor::cat(vec![state.clone(), after], 0);
        let rows = batch.rows.len();
        *state = states.clone().narrow(0, rows, batch.series);
        batch.extend_context(states.narrow(0, 0, rows));
    }
}
