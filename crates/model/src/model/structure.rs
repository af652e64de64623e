//! The architectures that a run without a config chooses among.

use super::config::{Filtering, ModelConfig};
use crate::parts::likelihood::LikelihoodConfig;
use crate::parts::proposal::ProposalConfig;
use crate::parts::resampler::{ResamplerConfig, Systematic};
use crate::scaling::Anchor;

/// Where x̂ ranges far more widely than one step's noise, the usual variance of a label would hide that noise.
const FINE_LABEL_VARIANCE: f64 = 1e-5;

/// Bins are learned from pairs of labels, where a thin sheet would take all of the optimiser's attention.
const LABEL_VARIANCE_WITH_BINS: f64 = 3e-3;

/// A peak is narrow, and a ghost takes half of the particles.
const PARTICLES_FOR_BINS: usize = 1000;
/// Those of `configs/auto.toml`.
const PRESET_PARTICLES: usize = 200;

/// How each particle moves, with the sizes that suit the data.
#[derive(Debug, Clone, Copy)]
pub enum Dynamics {
    /// By the locally linear parts.
    Linear {
        /// The components of a particle beyond x̂.
        memory: usize,
        /// Whether their matrices start out constant.
        is_constant: bool,
        /// Whether an action may be an outlier.
        has_outliers: bool,
        /// Whether a label is taken to measure x̂ more finely than usual.
        has_fine_labels: bool,
    },
    /// By mixtures from the recurrent summary alone.
    FromSummary {
        /// Whether their covariances are full, or else diagonal.
        is_full: bool,
    },
    /// By mixtures from the particle and its memory.
    Markov,
}

/// What a run picks of an architecture.
#[derive(Debug, Clone, Copy)]
pub struct Blueprint {
    /// The proposal and the likelihood follow from it.
    pub dynamics: Dynamics,
    /// The width of each of two hidden layers.
    pub hidden: usize,
    /// The units of the recurrent summary, or zero for none.
    pub summary: usize,
    /// Whether each component of x̂ is measured from whichever column of x is nearest.
    pub follows_nearest: bool,
    /// Whether ranges and angles are sought that explain the actions.
    pub seeks_geometry: bool,
    /// Whether the action has a profile or images.
    pub has_bins: bool,
}

impl ModelConfig {
    /// Whether its particles are the default's or those of the preset `auto`, which a run on bins raises.
    #[doc(hidden)]
    pub fn leaves_particles_open(&self) -> bool {
        [Self::default().particles, PRESET_PARTICLES].contains(&self.particles)
    }

    /// The same with these picks. It is calibrated, and has every feature that adapts to the data.
    #[doc(hidden)]
    #[must_use]
    pub fn built_to(mut self, blueprint: Blueprint) -> Self {
        let Blueprint { dynamics, hidden, summary, follows_nearest, seeks_geometry, has_bins } = blueprint;
        if has_bins && self.leaves_particles_open() {
            self.particles = PARTICLES_FOR_BINS;
        }
        self.hidden = vec![hidden; 2];
        self.summary = summary;
        self.calibrate = true;
        self.widen = true;
        self.features.geometry = seeks_geometry;
        self.features.extrapolate = true;
        self.features.wrap = true;
        if follows_nearest {
            self.features.anchor = Anchor::Nearest;
        }
        self.likelihood = LikelihoodConfig::Mixture(Default::default());
        match dynamics {
            Dynamics::Linear { memory, is_constant, has_outliers, has_fine_labels } => {
                // The calibration's network would learn few series by heart.
                self.calibrate = !is_constant;
                if self.filtering == Filtering::Systematic {
                    self.filtering = Filtering::Kalman;
                }
                self.features.warp = false;
                let label_variance = if has_bins {
                    Some(LABEL_VARIANCE_WITH_BINS)
                } else {
                    has_fine_labels.then_some(FINE_LABEL_VARIANCE)
                };
                self.proposal = ProposalConfig::linear(memory, is_constant, label_variance);
                self.likelihood = LikelihoodConfig::linear(!has_outliers);
            }
            Dynamics::FromSummary { is_full } => {
                self.proposal = ProposalConfig::without_parent(is_full);
                self.resampler = ResamplerConfig::Systematic(Systematic {});
            }
            Dynamics::Markov => {}
        }
        self
    }
}
