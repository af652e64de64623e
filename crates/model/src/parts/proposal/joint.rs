//! One Gaussian over x̂ and the attacker's observation y, which `y` labels supervise.

use super::neural::{Neural, Sees};
use super::{Proposal, ProposalInit};
use crate::error::{Result, require};
use crate::nn::Builder;
use crate::nn::density::{MixtureNetwork, gaussian};
use dipf_kernels::{Mixture, Spread};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct JointConfig {
    memory: usize,
}

impl ProposalInit for JointConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>> {
        let observations = builder.settings.scaling.observation.len();
        require(observations > 0, "the `joint` proposal needs `y_` columns; without them it is the `gaussian` one")?;
        let dimension = builder.widths().estimate + observations;
        let mixture = Mixture { components: 1, dimension, spread: Spread::Full, tail: gaussian() };
        Neural::init(builder, Sees { action: false, parent: true, memory: self.memory }, |builder, name, inputs| {
            MixtureNetwork::new(builder, name, inputs, mixture)
        })
    }
}
