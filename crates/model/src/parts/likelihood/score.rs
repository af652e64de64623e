//! A network's unnormalised score of the particle and the action together.

use super::{Likelihood, LikelihoodForm, LikelihoodInit};
use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::{Builder, Mlp};
use burn::tensor::Tensor;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ScoreConfig {}

impl LikelihoodInit for ScoreConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        let widths = builder.widths();
        Ok(Box::new(Score(builder.network("score", widths.estimate + widths.context + widths.action_features, 1)?)))
    }

    fn form(&self) -> LikelihoodForm {
        LikelihoodForm::Score
    }
}

struct Score(Mlp);

impl Likelihood for Score {
    fn log_likelihood(&self, estimates: Tensor<3>, input: &StepInput) -> Result<Tensor<3>> {
        Ok(self.0.forward(estimates, Some(input.context_and_action())))
    }
}
