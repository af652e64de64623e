//! A conditional normalising flow.

use super::neural::{Neural, Sees};
use super::{Proposal, ProposalInit};
use crate::error::Result;
use crate::nn::Builder;
use crate::nn::density::Flow;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct FlowProposalConfig {
    bins: usize,
    action: bool,
    memory: usize,
}

impl Default for FlowProposalConfig {
    fn default() -> Self {
        Self { bins: 8, action: true, memory: 0 }
    }
}

impl ProposalInit for FlowProposalConfig {
    fn init(&self, builder: &mut Builder) -> Result<Box<dyn Proposal>> {
        let dimension = builder.widths().estimate;
        Neural::init(
            builder,
            Sees { action: self.action, parent: true, memory: self.memory },
            |builder, name, inputs| Flow::new(builder, name, inputs, dimension, self.bins),
        )
    }
}
