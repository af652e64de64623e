//! The system's own action density, whose parameters `model.learn` can free.

use super::{Form, Likelihood, Recipe};
use crate::error::Result;
use crate::known::KnownSystem;
use crate::scaling::Axis;
use crate::{Builder, Frame};
use burn::tensor::Tensor;
use dipf_filters::Map;
use serde::{Deserialize, Serialize};
use std::sync::Arc;

/// Stands for the log of zero, which would turn differences into NaN.
const IMPOSSIBLE: f64 = -1e30;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {}

impl Recipe for Settings {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        let system = builder.known_system("the `known` likelihood")?;
        Ok(Box::new(Known { system, axes: builder.manifest.scaling.estimate.clone() }))
    }

    fn form(&self) -> Form {
        Form::Known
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
    fn log_likelihood(&self, estimates: Tensor<3>, now: &Frame) -> Result<Tensor<3>> {
        self.system.apply(estimates, 1, |system| {
            let channel = &system.spec().action;
            let noises: Vec<_> =
                now.rows.iter().map(|row| row.has_action().then(|| channel.noise.marginal(row.action()))).collect();
            let mut estimate = vec![0.0; self.axes.len()];
            let mut residual = vec![0.0; channel.dimension()];
            Ok(move |series: usize, _: usize, scaled: &[f64], fit: &mut [f64]| {
                let row = &now.rows[series];
                fit[0] = noises[series].as_ref().map_or(0.0, |noise| {
                    for ((value, axis), &scaled) in estimate.iter_mut().zip(&self.axes).zip(scaled) {
                        *value = axis.decode(scaled, row.state());
                    }
                    system.apply(Map::Action, &estimate, row.moment(), &mut residual);
                    channel.residual(row.action(), &mut residual);
                    (noise.log_density(&residual) - row.log_slope).max(IMPOSSIBLE)
                });
            })
        })
    }
}
