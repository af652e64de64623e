//! A network's unnormalised score of the particle and the action together.

use super::{Form, Likelihood, Recipe};
use crate::error::Result;
use crate::{Builder, Frame, Mlp};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {}

impl Recipe for Settings {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        let widths = builder.widths();
        Ok(Box::new(Score(builder.network("score", widths.estimate + widths.context + widths.action_features, 1)?)))
    }

    fn form(&self) -> Form {
        Form::Score
    }
}

struct Score(Mlp);

impl Likelihood for Score {
    fn log_likelihood(&self, estimates: Tensor<3>, now: &Frame) -> Result<Tensor<3>> {
        Ok(self.0.forward(estimates, Some(now.informed())))
    }
}
