use super::config::ModelConfig;
use crate::nn::{BuildSettings, Widths};
use crate::scaling::{Axis, Scaling};
use dipf_data::{ColumnNames, Family, Layout, Profile, SystemSource};
use dipf_filters::ForwardKind;
use serde::{Deserialize, Serialize};

/// Where a model's training data came from.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The system, if it is known. Only the `known` and `forward-filter` parts, and baselines, use it.
    pub system: Option<SystemSource>,
    /// The attacker's filter, if it is known.
    pub attacker: Option<ForwardKind>,
    /// The length of simulated series. Absent if the data came from a file.
    pub simulated_steps: Option<usize>,
    /// The file's own names for its columns.
    pub columns: ColumnNames,
    /// The attackers that its series were drawn from, if there were several.
    #[doc(hidden)]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub family: Option<Family>,
}

/// All of a model but its weights.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct Metadata {
    pub config: ModelConfig,
    pub origin: Origin,
    pub layout: Layout,
    pub scaling: Scaling,
    /// What the training and validation data looked like, once the model has been validated.
    #[serde(default)]
    pub profile: Option<Profile>,
}

impl Metadata {
    pub fn build_settings(&self) -> BuildSettings<'_> {
        BuildSettings {
            widths: self.widths(),
            hidden: &self.config.hidden,
            skip: self.config.skip,
            scaling: &self.scaling,
            layout: &self.layout,
        }
    }

    pub fn widths(&self) -> Widths {
        let scaling = &self.scaling;
        Widths {
            estimate: scaling.estimate.len(),
            context: scaling.context_width()
                + 2 * scaling.frequencies.len()
                + self.config.features.embedding
                + self.config.summary,
            action: scaling.action.len(),
            action_features: scaling.action.iter().map(Axis::feature_width).sum::<usize>() + scaling.label_count(),
        }
    }
}
