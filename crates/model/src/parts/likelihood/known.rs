//! The system's own action density, whose parameters `model.learn` can free.

use super::{Likelihood, LikelihoodForm, LikelihoodInit};
use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::{Builder, IMPOSSIBLE, KnownSystem};
use crate::scaling::Axis;
use burn::tensor::Tensor;
use dipf_filters::Map;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct KnownConfig {}

impl LikelihoodInit for KnownConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        let system = builder.known_system("the `known` likelihood")?;
        Ok(Box::new(Known { system, axes: builder.settings.scaling.estimate.clone() }))
    }

    fn form(&self) -> LikelihoodForm {
        LikelihoodForm::Known
    }

    fn marginalises(&self) -> bool {
        true
    }
}

struct Known {
    system: Arc<KnownSystem>,
    axes: Vec<Axis>,
}

impl Likelihood for Known {
    fn log_likelihood(&self, estimates: Tensor<3>, input: &StepInput) -> Result<Tensor<3>> {
        self.system.apply(estimates, 1, |system| {
            let channel = &system.spec().action;
            let noises: Vec<_> =
                input.rows.iter().map(|row| row.has_action().then(|| channel.noise.marginal(row.action()))).collect();
            let mut estimate = vec![0.0; self.axes.len()];
            let mut residual = vec![0.0; channel.dimension()];
            let mut local = channel.noise.clone();
            Ok(move |series: usize, _: usize, scaled: &[f64], log_likelihood: &mut [f64]| {
                let row = &input.rows[series];
                let Some(noise) = &noises[series] else {
                    log_likelihood[0] = 0.0;
                    return;
                };
                for ((value, axis), &scaled) in estimate.iter_mut().zip(&self.axes).zip(scaled) {
                    *value = axis.decode(scaled, row.state());
                }
                system.apply(Map::Action, &estimate, row.moment(), &mut residual);
                channel.residual(row.action(), &mut residual);
                let log_density = match channel.dependence() {
                    None => noise.log_density(&residual),
                    Some(_) => channel
                        .overwrite(&estimate, row.moment(), &mut local)
                        .map_or(IMPOSSIBLE, |()| local.marginal(row.action()).log_density(&residual)),
                };
                log_likelihood[0] = (log_density - row.log_jacobian).max(IMPOSSIBLE);
            })
        })
    }
}
