//! The defender's filters.

mod context;
mod custom_sampler;
mod filter_sampler;
mod gaussian;
mod gaussian_children;
mod guide;
mod ipf;
mod recorder;
mod rollout;
mod sampler;
mod settings;
mod variants;

pub use settings::{InverseKind, InverseSettings, Start};

use crate::{
    Draws, Estimate, Estimator, FilterError, Future, InverseFilter, Outputs, Plan, Seed, Snapshot, StepError, System,
    Visible,
};
use gaussian::InverseGaussian;
use ipf::InverseParticleFilter;
use std::sync::Arc;

/// An inverse filter that is given the system's true models.
#[derive(Clone)]
pub struct KnownModel {
    system: Arc<dyn System>,
    settings: InverseSettings,
    outputs: Outputs,
}

impl KnownModel {
    /// Refuses settings that cannot run on `system`.
    ///
    /// # Errors
    /// If a size or a threshold is out of range, or the filter cannot assume that attacker.
    pub fn new(system: Arc<dyn System>, settings: InverseSettings) -> Result<Self, FilterError> {
        settings.check(&*system)?;
        Ok(Self { system, settings, outputs: Outputs::default() })
    }

    fn run_one(&self, series: &Visible, seed: Seed) -> Result<Vec<Estimate>, StepError> {
        let mut estimates;
        if self.settings.kind.uses_particles() {
            let mut filter = InverseParticleFilter::new(&*self.system, self.settings, self.outputs, seed);
            estimates = series.through(&mut filter)?;
            if let Some(smoother) = filter.recorder.smoother {
                smoother.smooth(&mut estimates);
            }
        } else {
            let mut filter = InverseGaussian::new(&*self.system, self.settings, self.outputs);
            estimates = series.through(&mut filter)?;
            filter.smooth(&mut estimates);
        }
        series.checked(estimates)
    }
}

impl Estimator for KnownModel {
    fn start(&self, seed: Seed) -> Result<Box<dyn InverseFilter + '_>, FilterError> {
        self.outputs.check_stepwise()?;
        Ok(if self.settings.kind.uses_particles() {
            Box::new(InverseParticleFilter::new(&*self.system, self.settings, self.outputs, seed))
        } else {
            Box::new(InverseGaussian::new(&*self.system, self.settings, self.outputs))
        })
    }

    fn run(&self, batch: &[Visible], seed: Seed) -> Result<Vec<Vec<Estimate>>, StepError> {
        batch.iter().map(|series| self.run_one(series, seed.for_filtering(series.name()))).collect()
    }

    fn with_outputs(&self, outputs: Outputs) -> Result<Box<dyn Estimator>, FilterError> {
        let kind = self.settings.kind;
        outputs.check(&kind.to_string(), Outputs { particles: kind.uses_particles(), missed: false, ..outputs })?;
        let has_covariance = self.system.spec().attacker.custom().is_none_or(|custom| custom.spec().has_covariance);
        if outputs.attacker_covariance && !has_covariance {
            return Err(FilterError::Invalid("this attacker's state does not hold a covariance".into()));
        }
        Ok(Box::new(Self { outputs, ..self.clone() }))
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

    fn what_if(&self, plans: &[Plan], samples: usize, _: Seed) -> Result<Vec<Future>, FilterError> {
        Future::check_samples(samples)?;
        Future::of_each(plans, |plan, future| {
            plan.states.iter().try_for_each(|state| {
                future.push(Draws { estimates: Self.step(state, &[], &[])?.mean.repeat(samples), ..Draws::default() })
            })
        })
    }

    fn copy<'a>(&self) -> Result<Box<dyn InverseFilter + 'a>, FilterError>
    where
        Self: 'a,
    {
        Ok(Box::new(Self))
    }

    fn snapshot(&self) -> Result<Snapshot, FilterError> {
        Ok(Snapshot::default())
    }

    fn restore(&mut self, _: &Snapshot) -> Result<(), FilterError> {
        Ok(())
    }
}
