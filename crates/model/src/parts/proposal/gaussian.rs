//! A Gaussian, or a mixture of them.

use super::neural::Neural;
use super::{Proposal, ProposalInit};
use crate::error::{Result, require};
use crate::nn::Builder;
use crate::nn::density::{MixtureNetwork, gaussian};
use dipf_filters::limits;
use dipf_kernels::{Mixture, Spread};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Covariance {
    Fixed,
    Diagonal,
    Full,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct GaussianProposalConfig {
    components: usize,
    covariance: Covariance,
    /// The standard deviation of a fixed covariance, in scaled units.
    fixed_scale: f64,
    action: bool,
    memory: usize,
}

impl Default for GaussianProposalConfig {
    fn default() -> Self {
        Self { components: 4, covariance: Covariance::Full, fixed_scale: 0.5, action: true, memory: 8 }
    }
}

impl ProposalInit for GaussianProposalConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>> {
        limits::check("model.proposal.components", self.components, 64)?;
        require((1e-4..=100.0).contains(&self.fixed_scale), "model.proposal.fixed_scale must be between 1e-4 and 100")?;
        let spread = match self.covariance {
            Covariance::Fixed => Spread::Fixed(self.fixed_scale.ln() as f32),
            Covariance::Diagonal => Spread::Diagonal,
            Covariance::Full => Spread::Full,
        };
        let dimension = builder.widths().estimate;
        let mixture = Mixture { components: self.components, dimension, spread, tail: gaussian() };
        Neural::init(builder, self.action, self.memory, |builder, name, inputs| {
            MixtureNetwork::new(builder, name, inputs, mixture)
        })
    }
}
