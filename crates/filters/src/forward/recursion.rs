use super::gaussian::GaussianStep;
use super::imm::ImmStep;
use super::particle::ParticleStep;
use super::settings::{ForwardKind, ForwardSettings};
use crate::incident::Incidents;
use crate::lanes::Arithmetic;
use crate::{Attacker, Moment, Noise, Stream, System};

/// The paper's T: moves a filter's row by one observation, without allocating.
pub(crate) enum Recursion<'a> {
    Gaussian(Box<GaussianStep<'a>>),
    Particle(Box<ParticleStep<'a>>),
    Imm(Box<ImmStep<'a>>),
}

impl<'a> Recursion<'a> {
    /// The recursion of `system`'s attacker, on the model that it believes in.
    pub fn new(
        system: &'a dyn System,
        settings: ForwardSettings,
        arithmetic: Arithmetic,
        incidents: &Incidents,
    ) -> Self {
        let spec = system.spec();
        match &spec.attacker.modes {
            Some(modes) if settings.kind == ForwardKind::Imm => {
                Self::Imm(Box::new(ImmStep::new(modes, &spec.state, incidents)))
            }
            _ if settings.kind.uses_particles() => {
                let count = settings.particles_for(system);
                Self::Particle(Box::new(ParticleStep::new(
                    Attacker::model_of(system),
                    count,
                    settings.rule(),
                    arithmetic,
                    incidents,
                )))
            }
            _ => Self::Gaussian(Box::new(GaussianStep::of_attacker(system, settings, incidents))),
        }
    }

    /// Starts the filter from `prior`, moved to the mean with which `row` already begins.
    pub fn start(&mut self, row: &mut [f64], prior: &Noise, stream: &mut Stream) {
        let n = prior.dimension();
        row[n..n + n * n].copy_from_slice(prior.covariance());
        match self {
            Self::Gaussian(_) => {}
            Self::Particle(step) => step.scatter(row, prior, stream),
            Self::Imm(step) => step.start(row),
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
        let model = Attacker::model_of(system);
        let prior = &model.spec().attacker_start;
        let mean = &mut row[..prior.dimension()];
        mean.copy_from_slice(prior.mean());
        model.place_attacker_start(observation, at, mean);
        self.start(row, prior, stream);
    }

    #[inline]
    pub fn advance(&mut self, row: &mut [f64], observation: &[f64], at: Moment, stream: &mut Stream) {
        match self {
            Self::Gaussian(step) => step.advance(row, observation, at),
            Self::Particle(step) => {
                step.advance(row, observation, at, stream);
            }
            Self::Imm(step) => {
                step.advance(row, observation, at);
            }
        }
    }

    /// Moves the filter's whole belief by `offset`.
    pub fn shift(&self, row: &mut [f64], offset: &[f64]) {
        for (value, offset) in row.iter_mut().zip(offset) {
            *value += offset;
        }
        match self {
            Self::Gaussian(_) => {}
            Self::Particle(step) => step.shift(row, offset),
            Self::Imm(step) => step.shift(row, offset),
        }
    }
}
