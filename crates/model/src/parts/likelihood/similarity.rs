//! The closeness of learned features of the particle to learned features of the action.

use super::{Likelihood, LikelihoodForm, LikelihoodInit};
use crate::batch::StepInput;
use crate::error::Result;
use crate::nn::{Builder, Mlp};
use burn::tensor::Tensor;
use dipf_filters::limits;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SimilarityConfig {
    features: usize,
}

impl Default for SimilarityConfig {
    fn default() -> Self {
        Self { features: 8 }
    }
}

impl LikelihoodInit for SimilarityConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        limits::check("model.likelihood.features", self.features, limits::DIMENSION)?;
        let widths = builder.widths();
        Ok(Box::new(Similarity {
            of_particle: builder.network("particle", widths.estimate + widths.context, self.features)?,
            of_action: builder.network("action", widths.context + widths.action_features, self.features)?,
        }))
    }

    fn form(&self) -> LikelihoodForm {
        LikelihoodForm::Score
    }
}

struct Similarity {
    of_particle: Mlp,
    of_action: Mlp,
}

impl Likelihood for Similarity {
    fn log_likelihood(&self, estimates: Tensor<3>, input: &StepInput) -> Result<Tensor<3>> {
        let gap = self.of_particle.forward(estimates, Some(input.context()))
            - self.of_action.forward(input.context_and_action(), None);
        Ok(gap.square().sum_dim(2).neg())
    }
}
