//! The attacker's filters.
//!
//! A filter's whole state is one row of numbers that starts with its mean and covariance. The
//! I-PF can therefore hold any of them as a particle, and resample by copying rows.

mod correction;
mod gaussian;
mod particle;
mod prediction;
mod sigma;

pub(crate) use correction::Correction;
pub use gaussian::GaussianStep;
pub(crate) use sigma::{Rule, SigmaPoints};

use crate::{Estimate, FilterError, Moment, Noise, Seed, Stream, System, limits};
use particle::ParticleStep;
use serde::{Deserialize, Serialize};

/// The forward filters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum ForwardKind {
    /// The Kalman filter, for linear systems.
    Kf,
    /// The extended Kalman filter.
    Ekf,
    /// The unscented Kalman filter.
    Ukf,
    /// The cubature Kalman filter.
    Ckf,
    /// The Gauss-Hermite quadrature Kalman filter.
    Qkf,
    /// The bootstrap particle filter.
    Pf,
    /// The unscented particle filter.
    Upf,
}

impl ForwardKind {
    /// Whether its belief is a Gaussian rather than particles.
    pub fn is_gaussian(self) -> bool {
        !matches!(self, Self::Pf | Self::Upf)
    }
}

impl std::fmt::Display for ForwardKind {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// A forward filter and its tuning.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct ForwardSettings {
    /// Which filter.
    pub kind: ForwardKind,
    /// The unscented transform's λ: 0.5 for the UKF and 2 for the UPF unless set.
    pub lambda: Option<f64>,
    /// The size of a particle filter: the system's `attacker_particles` unless set.
    pub particles: Option<usize>,
}

impl From<ForwardKind> for ForwardSettings {
    fn from(kind: ForwardKind) -> Self {
        Self { kind, lambda: None, particles: None }
    }
}

impl ForwardSettings {
    fn rule(self) -> Option<Rule> {
        match self.kind {
            ForwardKind::Kf | ForwardKind::Ekf | ForwardKind::Pf => None,
            ForwardKind::Ukf => Some(Rule::Unscented { lambda: self.lambda.unwrap_or(0.5) }),
            ForwardKind::Upf => Some(Rule::Unscented { lambda: self.lambda.unwrap_or(2.0) }),
            ForwardKind::Ckf => Some(Rule::Cubature),
            ForwardKind::Qkf => Some(Rule::GaussHermite),
        }
    }

    fn particles_for(self, system: &dyn System) -> usize {
        self.particles.unwrap_or(system.spec().attacker_particles)
    }

    /// Refuses settings that cannot run on `system`.
    ///
    /// # Errors
    /// If a size or λ is out of range, or the filter needs what the system lacks, such as linearity.
    pub fn check(self, system: &dyn System) -> Result<(), FilterError> {
        let spec = system.spec();
        spec.check()?;
        if self.kind == ForwardKind::Kf && !spec.linear {
            return Err(FilterError::Invalid(format!(
                "`{}` is not linear, so the Kalman filter does not apply; use the extended one",
                spec.name
            )));
        }
        limits::check("the number of particles", self.particles_for(system), limits::PARTICLES)?;
        self.rule().map_or(Ok(()), |rule| rule.check(spec.state.dimension()))
    }

    /// The length of the row that holds this filter's state.
    pub(crate) fn row_width(self, system: &dyn System) -> usize {
        let n = system.spec().state.dimension();
        let moments = n + n * n;
        match self.kind {
            ForwardKind::Pf => moments + self.particles_for(system) * n,
            ForwardKind::Upf => moments + self.particles_for(system) * moments,
            _ => moments,
        }
    }

    /// Roughly the memory that one running filter takes, in bytes.
    pub fn bytes_per_filter(self, system: &dyn System) -> u64 {
        48 * self.row_width(system) as u64
    }
}

/// The paper's T: moves a filter's row by one observation, without allocating.
pub(crate) enum Recursion<'a> {
    Gaussian(Box<GaussianStep<'a>>),
    Particle(Box<ParticleStep<'a>>),
}

impl<'a> Recursion<'a> {
    pub fn new(system: &'a dyn System, settings: ForwardSettings) -> Self {
        if settings.kind.is_gaussian() {
            Self::Gaussian(Box::new(GaussianStep::with_rule(system, settings.rule())))
        } else {
            Self::Particle(Box::new(ParticleStep::new(system, settings.particles_for(system), settings.rule())))
        }
    }

    /// Starts the filter from `prior`, moved to the mean with which `row` already begins.
    pub fn start(&mut self, row: &mut [f64], prior: &Noise, stream: &mut Stream) {
        let n = prior.dimension();
        row[n..n + n * n].copy_from_slice(prior.covariance());
        if let Self::Particle(step) = self {
            step.scatter(row, prior, stream);
        }
    }

    /// Starts the filter as the attacker does, given its first observation.
    pub fn start_as_attacker(
        &mut self,
        system: &dyn System,
        row: &mut [f64],
        observation: &[f64],
        at: Moment,
        stream: &mut Stream,
    ) {
        let prior = &system.spec().attacker_start;
        let mean = &mut row[..prior.dimension()];
        mean.copy_from_slice(prior.mean());
        system.place_attacker_start(observation, at, mean);
        self.start(row, prior, stream);
    }

    #[inline]
    pub fn advance(&mut self, row: &mut [f64], observation: &[f64], at: Moment, stream: &mut Stream) {
        match self {
            Self::Gaussian(step) => step.advance(row, observation, at),
            Self::Particle(step) => {
                step.advance(row, observation, at, stream);
            }
        }
    }

    /// Moves the filter's whole belief by `offset`.
    pub fn shift(&self, row: &mut [f64], offset: &[f64]) {
        for (value, offset) in row.iter_mut().zip(offset) {
            *value += offset;
        }
        if let Self::Particle(step) = self {
            step.shift(row, offset);
        }
    }
}

/// A forward filter at work on one series of observations.
pub struct ForwardFilter<'a> {
    system: &'a dyn System,
    recursion: Recursion<'a>,
    row: Vec<f64>,
    stream: Stream,
    steps_taken: usize,
}

impl<'a> ForwardFilter<'a> {
    /// A filter at the attacker's start.
    ///
    /// # Errors
    /// As [`ForwardSettings::check`].
    pub fn new(system: &'a dyn System, settings: ForwardSettings, seed: Seed) -> Result<Self, FilterError> {
        settings.check(system)?;
        let row = vec![0.0; settings.row_width(system)];
        Ok(Self { system, recursion: Recursion::new(system, settings), row, stream: seed.stream(), steps_taken: 0 })
    }

    /// Takes the next observation y, with NaN for a missing component, and the known inputs.
    ///
    /// # Errors
    /// If a width is wrong, an input is missing, or the estimate is not finite.
    pub fn step(&mut self, observation: &[f64], input: &[f64]) -> Result<Estimate, FilterError> {
        let spec = self.system.spec();
        FilterError::check_width("y", observation, spec.observation.dimension())?;
        FilterError::check_complete("u", input, spec.inputs)?;
        let at = Moment::new(self.steps_taken + 1, input);
        if at.step == 1 {
            self.recursion.start_as_attacker(self.system, &mut self.row, observation, at, &mut self.stream);
            if self.row.iter().any(|value| value.is_nan()) {
                FilterError::check_complete("y", observation, observation.len())?;
            }
        }
        self.steps_taken += 1;
        let (log_likelihood, ess) = match &mut self.recursion {
            Recursion::Gaussian(step) => (step.advance_if_possible(&mut self.row, observation, at), None),
            Recursion::Particle(step) => {
                (step.advance(&mut self.row, observation, at, &mut self.stream), Some(step.ess()))
            }
        };
        Estimate { ess, ..Estimate::of_moments(&self.row, spec.state.dimension()) }
            .with_evidence(log_likelihood)
            .checked()
    }
}
