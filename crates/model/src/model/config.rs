use crate::archive::Format;
use crate::batch::Needs;
use crate::error::{Result, require};
use crate::nn::Tails;
use crate::parts::likelihood::{BuildLikelihood, LikelihoodConfig, LikelihoodForm};
use crate::parts::proposal::{ProposalConfig, TrackerConfig};
use crate::parts::resampler::ResamplerConfig;
use crate::scaling::Features;
use dipf_filters::limits;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

const MOST_LAYERS: usize = 8;
const WIDEST_LAYER: usize = 2048;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Kind {
    ParticleFilter,
    Gru,
}

/// What runs once training is over.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Filtering {
    Systematic,
    AsTrained,
    /// The Kalman filter that the particles tend to, where the parts have one. Otherwise as `Systematic`.
    Kalman,
}

/// A model's architecture: the `[model]` table of a config.
#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct ModelConfig {
    pub(crate) kind: Kind,
    pub(crate) particles: usize,
    pub(crate) hidden: Vec<usize>,
    pub(crate) skip: bool,
    /// The units of the recurrent summary, or zero for none.
    pub(crate) summary: usize,
    /// Whether a network corrects the reported variance.
    pub(crate) calibrate: bool,
    /// Whether the band is widened until it holds on series that the weights never saw.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub(crate) widen: bool,
    pub(crate) filtering: Filtering,
    pub(crate) ess_threshold: Option<f64>,
    pub(crate) features: Features,
    pub(crate) proposal: ProposalConfig,
    pub(crate) likelihood: LikelihoodConfig,
    pub(crate) resampler: ResamplerConfig,
    /// The system's parameters that are learned, each with its starting value.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(crate) learn: BTreeMap<String, f64>,
}

impl Default for ModelConfig {
    fn default() -> Self {
        Self {
            kind: Kind::ParticleFilter,
            particles: 100,
            hidden: vec![64, 64],
            skip: true,
            summary: 0,
            calibrate: false,
            widen: false,
            filtering: Filtering::Systematic,
            ess_threshold: None,
            features: Features::default(),
            proposal: ProposalConfig::default(),
            likelihood: LikelihoodConfig::default(),
            resampler: ResamplerConfig::default(),
            learn: BTreeMap::new(),
        }
    }
}

/// What an architecture can be trained by.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct Abilities {
    /// It gives the actions a normalised density, so that it has an ELBO.
    pub evidence: bool,
    /// A known model fixes what x̂ means, even without labels.
    pub pinned: bool,
    /// It has parts that can be fitted one by one on labels.
    pub teachable: bool,
    /// Its resampler has weights.
    pub learned_resampler: bool,
    /// It can be trained on an window that begins in the middle of a series.
    pub starts_anywhere: bool,
    /// Its proposal and its likelihood are locally linear, so a Kalman filter gives its exact loss.
    pub kalman: bool,
    /// Its posterior is a kernel density.
    pub kernel: bool,
    /// It has a correction of the reported variance.
    pub calibrated: bool,
    /// Its band is widened on held-out series.
    #[doc(hidden)]
    pub widened: bool,
    /// x̂ is the system's own hidden state, so the data needs no x.
    pub forward: bool,
    /// Its particles are trackers on a rough system.
    pub tracker: bool,
}

impl ModelConfig {
    /// Replaces the likelihood by the user's own.
    #[must_use]
    pub fn with_likelihood(self, build: BuildLikelihood) -> Self {
        Self { likelihood: LikelihoodConfig::custom(build), ..self }
    }

    /// Where both have a `custom` likelihood, takes over `other`'s, which no file can hold.
    #[doc(hidden)]
    #[must_use]
    pub fn keeping_likelihood_of(self, other: &Self) -> Self {
        match (&self.likelihood, &other.likelihood) {
            (LikelihoodConfig::Custom(_), own @ LikelihoodConfig::Custom(_)) => {
                Self { likelihood: own.clone(), ..self }
            }
            _ => self,
        }
    }

    /// What it can be trained by.
    pub fn abilities(&self) -> Abilities {
        let is_filter = self.kind == Kind::ParticleFilter;
        let form = self.likelihood.settings().form();
        let known_proposal = is_filter && self.proposal.settings().is_known();
        Abilities {
            evidence: is_filter && form != LikelihoodForm::Score,
            pinned: known_proposal || is_filter && form == LikelihoodForm::Known,
            teachable: is_filter && !known_proposal,
            learned_resampler: is_filter && self.resampler.settings().is_learned(),
            starts_anywhere: !known_proposal || self.tracker().is_some(),
            kalman: is_filter && form == LikelihoodForm::Linear && self.proposal.settings().as_linear().is_some(),
            kernel: is_filter && self.resampler.settings().has_kernel(),
            calibrated: self.calibrate,
            widened: self.widen,
            forward: is_filter && self.proposal.settings().is_forward(),
            tracker: self.tracker().is_some(),
        }
    }

    pub(crate) fn tracker(&self) -> Option<&TrackerConfig> {
        self.proposal.settings().as_tracker().filter(|_| self.kind == Kind::ParticleFilter)
    }

    pub(crate) fn format(&self) -> Format {
        let has_later_keys = self.proposal.settings().as_linear().is_some_and(|linear| linear.is_of_format_4())
            || self.likelihood.settings().tails() == Tails::Gaussian
            || self.resampler.settings().is_of_format_4();
        if self.widen || has_later_keys || self.filtering == Filtering::Kalman {
            Format::Widened
        } else if self.tracker().is_some() {
            Format::Tracker
        } else {
            Format::Usual
        }
    }

    pub(crate) fn needs(&self) -> Needs {
        let likelihood = self.likelihood.settings();
        Needs {
            marginalises: self.kind == Kind::Gru || self.tracker().is_some() || likelihood.marginalises(),
            is_linear: likelihood.form() == LikelihoodForm::Linear || self.proposal.settings().as_linear().is_some(),
        }
    }

    /// Refuses to read a profile or images, unless it can.
    pub(crate) fn check_for_bins(&self) -> Result<()> {
        let can = self.abilities();
        require(
            can.teachable && !can.pinned,
            "a profile or images need a particle filter whose proposal and likelihood are learned",
        )
    }

    pub(crate) fn has_known_likelihood(&self) -> bool {
        self.likelihood.settings().form() == LikelihoodForm::Known
    }

    /// Whether the resampler of training also runs once that is over.
    pub(crate) fn filters_as_trained(&self) -> bool {
        self.filtering == Filtering::AsTrained || self.abilities().kernel
    }

    pub(crate) fn check(&self) -> Result<()> {
        limits::check("model.particles", self.particles, limits::PARTICLES)?;
        limits::check("the number of layers in model.hidden", self.hidden.len(), MOST_LAYERS)?;
        for &width in &self.hidden {
            limits::check("a width in model.hidden", width, WIDEST_LAYER)?;
        }
        require(
            self.ess_threshold.is_none_or(|share| (0.0..=1.0).contains(&share)),
            "model.ess_threshold is a share of the particles, between 0 and 1",
        )?;
        require(
            self.learn.is_empty() || self.abilities().pinned,
            "model.learn needs a part that uses the system: the `known` likelihood or the `tracker`, `forward-filter` or `known` proposal",
        )?;
        require(
            self.learn.values().all(|start| start.is_normal()),
            "a value in model.learn must be finite and not zero, since it is learned by factors",
        )?;
        limits::check("model.summary", self.summary.max(1), limits::DIMENSION)?;
        if let Some(tracker) = self.tracker() {
            tracker.check()?;
            require(
                matches!(self.likelihood, LikelihoodConfig::StudentT(_)) && self.summary == 0,
                "the `tracker` proposal has its own likelihood and memory; leave out model.likelihood and model.summary",
            )?;
        }
        self.features.check()
    }
}

/// How the filter is unrolled for training.
#[derive(Debug, Clone, Copy)]
pub struct Unroll {
    /// The number of particles.
    pub particles: usize,
    /// The gradient is cut after every so many steps, or never if this is zero.
    pub truncate: usize,
}
