//! A normalised density that a program supplies.

use super::{BuildLikelihood, Form, Likelihood, LikelihoodConfig, Recipe};
use crate::error::Result;
use crate::{Builder, ModelError};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Settings {
    #[serde(skip)]
    build: Option<BuildLikelihood>,
}

impl LikelihoodConfig {
    pub fn custom(build: BuildLikelihood) -> Self {
        Self::Custom(Settings { build: Some(build) })
    }
}

impl Recipe for Settings {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Likelihood>> {
        let cause = "a `custom` likelihood exists only in the program that defines it; see `Model::open_with`";
        self.build.ok_or(ModelError::Invalid(cause.into()))?(builder)
    }

    fn form(&self) -> Form {
        Form::Normalised
    }
}
