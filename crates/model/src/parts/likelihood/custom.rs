//! A normalised density that a program supplies.

use super::{BuildLikelihood, Likelihood, LikelihoodConfig, LikelihoodForm, LikelihoodInit};
use crate::error::{ModelError, Result};
use crate::nn::Builder;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CustomConfig {
    #[serde(skip)]
    build: Option<BuildLikelihood>,
}

impl LikelihoodConfig {
    pub fn custom(build: BuildLikelihood) -> Self {
        Self::Custom(CustomConfig { build: Some(build) })
    }
}

impl LikelihoodInit for CustomConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        let cause = "a `custom` likelihood exists only in the program that defines it; see `Model::open_with`";
        self.build.ok_or(ModelError::Invalid(cause.into()))?(builder)
    }

    fn form(&self) -> LikelihoodForm {
        LikelihoodForm::Normalised
    }
}
