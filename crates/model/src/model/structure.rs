//! The architectures that a run without a config chooses among.

use super::config::ModelConfig;
use crate::parts::likelihood::LikelihoodConfig;
use crate::parts::proposal::ProposalConfig;
use crate::parts::resampler::{ResamplerConfig, Systematic};
use crate::scaling::Anchor;

/// How each particle moves, with the sizes that suit the data.
#[derive(Debug, Clone, Copy)]
pub enum Dynamics {
    /// By the locally linear parts.
    Linear {
        /// The components of a particle beyond x̂.
        memory: usize,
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
}

impl ModelConfig {
    /// The same with these picks. It is calibrated, and has every feature that adapts to the data.
    #[doc(hidden)]
    #[must_use]
    pub fn built_to(mut self, Blueprint { dynamics, hidden, summary, follows_nearest }: Blueprint) -> Self {
        self.hidden = vec![hidden; 2];
        self.summary = summary;
        self.calibrate = true;
        self.features.geometry = true;
        self.features.extrapolate = true;
        self.features.wrap = true;
        if follows_nearest {
            self.features.anchor = Anchor::Nearest;
        }
        self.likelihood = LikelihoodConfig::Mixture(Default::default());
        match dynamics {
            Dynamics::Linear { memory } => {
                self.features.warp = false;
                self.proposal = ProposalConfig::linear(memory);
                self.likelihood = LikelihoodConfig::Linear(Default::default());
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
