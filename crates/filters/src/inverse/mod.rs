//! The defender's filters.

mod context;
mod gaussian;
mod guide;
mod ipf;
mod sampler;
mod settings;
mod variants;

pub use settings::{InverseKind, InverseSettings, Start};

use crate::{Estimate, Estimator, FilterError, InverseFilter, Seed, System};
use gaussian::InverseGaussian;
use ipf::InverseParticleFilter;
use std::sync::Arc;

/// An inverse filter that is given the system's true models.
#[derive(Clone)]
pub struct KnownModel {
    system: Arc<dyn System>,
    settings: InverseSettings,
}

impl KnownModel {
    /// Refuses settings that cannot run on `system`.
    ///
    /// # Errors
    /// If a size or a threshold is out of range, or the filter cannot assume that attacker.
    pub fn new(system: Arc<dyn System>, settings: InverseSettings) -> Result<Self, FilterError> {
        settings.check(&*system)?;
        Ok(Self { system, settings })
    }
}

impl Estimator for KnownModel {
    fn start(&self, seed: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        Ok(if self.settings.kind.uses_particles() {
            Box::new(InverseParticleFilter::new(&*self.system, self.settings, seed))
        } else {
            Box::new(InverseGaussian::new(&*self.system, self.settings))
        })
    }

    fn bytes_per_filter(&self) -> u64 {
        let row = self.settings.assumed(self.system.spec()).row_width(&*self.system) as u64;
        let particles =
            if self.settings.kind.uses_particles() { self.settings.particles(self.system.spec()) } else { 1 };
        (particles as u64).saturating_mul(24 * row + 64)
    }
}

/// The baseline that needs no model: the attacker is taken to be right, x̂ = x.
#[derive(Debug, Clone, Copy, Default)]
pub struct OwnState;

impl Estimator for OwnState {
    fn start(&self, _: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        Ok(Box::new(Self))
    }
}

impl InverseFilter for OwnState {
    fn step(&mut self, state: &[f64], _: &[f64], _: &[f64]) -> Result<Estimate, FilterError> {
        FilterError::check_complete("x", state, state.len().max(1))?;
        Ok(Estimate::point(state.to_vec()))
    }
}
