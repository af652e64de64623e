use super::config::{Filtering, ModelConfig};
use crate::archive::Format;
use crate::error::{ModelError, Result, require};
use crate::nn::{BuildSettings, Widths};
use crate::parts::proposal::RoughSystem;
use crate::scaling::{Axis, Scaling};
use dipf_data::{ColumnNames, Dataset, Layout, Profile, Signal};
use dipf_filters::ForwardKind;
use dipf_systems::{Family, SystemSource};
use serde::{Deserialize, Serialize};

/// Where a model's training data came from.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Origin {
    /// The system, if it is known. Only the `tracker`, `known` and `forward-filter` parts, and baselines, use it.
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
    /// What a tracker is built on, where that is not the `system`.
    #[doc(hidden)]
    #[serde(skip)]
    pub rough: Option<SystemSource>,
}

impl Origin {
    /// The one attacker or the several that its simulated series have.
    #[doc(hidden)]
    pub fn attackers(&self) -> Option<Family> {
        let single = |attacker| Family { attackers: vec![attacker], ranges: Default::default() };
        self.attacker.map(single).or(self.family.clone())
    }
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
    /// Only a tracker has one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rough: Option<RoughSystem>,
    /// What each component's reported variance is multiplied by. Empty for none.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub variance_factors: Vec<f64>,
}

impl Metadata {
    /// x̂ is the whole of the attacker's state, whatever the labels of `data` are.
    pub fn of_tracker(config: ModelConfig, origin: Origin, data: &Dataset) -> Result<Self> {
        let missing = || ModelError::Invalid("the `tracker` proposal needs a rough system; set data.system".into());
        let source = origin.rough.as_ref().or(origin.system.as_ref()).ok_or_else(missing)?;
        let rough = RoughSystem::new(source, data)?;
        let angles = source.build()?.spec().estimate_angles().to_vec();
        let labels = data.layout().width(Signal::Estimate);
        require(
            labels == 0 || labels == angles.len(),
            &format!(
                "the data has {labels} `xhat_` columns, and the attacker of {} has {}",
                source.name(),
                angles.len()
            ),
        )?;
        let scaling = Scaling::around_state(rough.scales(), &angles, data)?;
        let layout = data.layout().clone().with(Signal::Estimate, angles);
        Ok(Self { config, origin, layout, scaling, profile: None, rough: Some(rough), variance_factors: Vec::new() })
    }

    /// Whether it filters without particles. A warp, a category or bins would make the parts nonlinear.
    pub fn filters_by_kalman(&self) -> bool {
        let Scaling { estimate, action, categories, bins, .. } = &self.scaling;
        self.config.filtering == Filtering::Kalman
            && self.config.abilities().kalman
            && categories.is_empty()
            && bins.is_none()
            && estimate.iter().chain(action).all(|axis| !axis.is_warped)
    }

    /// The components of the action that are neither labels nor bins.
    pub fn numbers(&self) -> usize {
        self.layout.numbers()
    }

    pub fn format(&self) -> Format {
        if self.scaling.bins.is_some() { Format::Bins } else { self.config.format() }
    }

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
