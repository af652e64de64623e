use serde::{Deserialize, Serialize};
use std::ops::Range;

/// A group of weights that a stage can freeze.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Part {
    /// The transition, the proposal that sees the action, and the memory.
    Proposal,
    /// The action's density or score.
    Likelihood,
    /// The particle transformer, or the kernel's bandwidths.
    Resampler,
    /// The features of the step number. They freeze with any part that reads them.
    Steps,
    /// The system's named parameters.
    System,
    /// The GRU regressor.
    Gru,
    /// The recurrent summary of the series. It freezes with any part that reads it.
    Summary,
    /// The correction of the reported variance.
    Calibration,
    /// What makes any network's output depend on its input. Without it, only constants are learned.
    Networks,
}

impl Part {
    fn is_among(self, frozen: &[Self]) -> bool {
        let reads_context = |part: &Self| matches!(part, Self::Proposal | Self::Likelihood | Self::Gru);
        frozen.contains(&self) || matches!(self, Self::Steps | Self::Summary) && frozen.iter().any(reads_context)
    }
}

impl std::fmt::Display for Part {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// One named tensor among the weights.
#[derive(Debug, Clone)]
pub(crate) struct ParameterInfo {
    pub part: Part,
    pub name: String,
    pub shape: Vec<usize>,
    pub range: Range<usize>,
}

impl ParameterInfo {
    pub fn is_frozen(&self, frozen: &[Part]) -> bool {
        // The networks cut across the parts, and a tensor's name says whether it is in one.
        let is_network = matches!(self.name.rsplit('.').next(), Some("weight" | "skip"));
        self.part.is_among(frozen) || is_network && frozen.contains(&Part::Networks)
    }
}

/// All of a model's weights as one vector, in the order in which its parts ask for them.
#[derive(Debug, Clone, Default)]
pub(crate) struct ParameterStore {
    pub tensors: Vec<ParameterInfo>,
    pub values: Vec<f32>,
}
