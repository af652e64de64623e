use crate::error::{ModelError, Result, require};
use crate::nn::Builder;
use crate::parts::proposal::{Proposal, ProposalInit};
use dipf_filters::limits;
use serde::{Deserialize, Serialize};

const MOST_UNITS: usize = 16;

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct TrackerConfig {
    /// Without them, each particle is the rough system's own EKF.
    pub departures: bool,
    /// Whether each particle has a process noise of its own.
    pub tuning: bool,
    /// The units of each particle's memory. With any, the attacker may also change its gains.
    pub memory: usize,
    /// Of the network's hidden layer.
    pub width: usize,
}

impl Default for TrackerConfig {
    fn default() -> Self {
        Self { departures: true, tuning: false, memory: 0, width: 16 }
    }
}

impl TrackerConfig {
    pub fn check(&self) -> Result<()> {
        limits::check("model.proposal.width", self.width, 256)?;
        limits::check("model.proposal.memory", self.memory.max(1), MOST_UNITS)?;
        require(
            self.departures || !self.tuning && self.memory == 0,
            "model.proposal.tuning and model.proposal.memory need model.proposal.departures = true",
        )
    }
}

impl ProposalInit for TrackerConfig {
    fn init(&self, _: &mut Builder) -> Result<Box<dyn Proposal>> {
        Err(ModelError::Invalid("the `tracker` proposal needs a model that was made with a system".into()))
    }

    fn as_tracker(&self) -> Option<&TrackerConfig> {
        Some(self)
    }

    fn is_known(&self) -> bool {
        true
    }
}
