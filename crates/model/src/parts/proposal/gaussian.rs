//! A Gaussian, or a mixture of them.

use super::neural::{Neural, Sees};
use super::{Proposal, ProposalInit};
use crate::error::{Result, require};
use crate::nn::Builder;
use crate::nn::density::{MixtureNetwork, gaussian};
use dipf_filters::limits;
use dipf_kernels::{Mixture, Spread};
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
enum Covariance {
    Fixed,
    /// One learned scale for each component of x̂, whatever the input.
    Constant,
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
    /// Whether a particle is drawn given its parent, and not from the summary alone.
    parent: bool,
}

impl Default for GaussianProposalConfig {
    fn default() -> Self {
        Self { components: 4, covariance: Covariance::Full, fixed_scale: 0.5, action: true, memory: 8, parent: true }
    }
}

impl GaussianProposalConfig {
    pub(super) fn without_parent(is_full: bool) -> Self {
        let covariance = if is_full { Covariance::Full } else { Covariance::Diagonal };
        Self { parent: false, memory: 0, covariance, ..Self::default() }
    }
}

impl ProposalInit for GaussianProposalConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>> {
        limits::check("model.proposal.components", self.components, 64)?;
        require((1e-4..=100.0).contains(&self.fixed_scale), "model.proposal.fixed_scale must be between 1e-4 and 100")?;
        let spread = match self.covariance {
            Covariance::Fixed => Spread::Fixed(self.fixed_scale.ln() as f32),
            Covariance::Constant | Covariance::Diagonal => Spread::Diagonal,
            Covariance::Full => Spread::Full,
        };
        let dimension = builder.widths().estimate;
        let mixture = Mixture { components: self.components, dimension, spread, tail: gaussian() };
        let is_constant = self.covariance == Covariance::Constant;
        require(!is_constant || self.components == 1, "model.proposal.covariance = \"constant\" needs components = 1")?;
        require(
            self.parent || self.memory == 0,
            "model.proposal.parent = false needs memory = 0, since a memory passes from parent to child",
        )?;
        let new = if is_constant { MixtureNetwork::with_shared_scale } else { MixtureNetwork::new };
        let sees = Sees { action: self.action, parent: self.parent, memory: self.memory };
        Neural::init(builder, sees, |builder, name, inputs| new(builder, name, inputs, mixture))
    }
}
