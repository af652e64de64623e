//! One candidate for the attacker's filter, and its likelihood at any values of the parameters.

use super::likelihood::Sample;
use super::search::total;
use crate::baselines::best_informed;
use crate::running::check_memory;
use dipf_data::DataError;
use dipf_filters::{ForwardKind, KnownModel, Seed};
use dipf_systems::SystemSource;

/// The search has this many times fewer particles than the final fit.
const THRIFT: usize = 6;

/// How many particles a likelihood gets.
#[derive(Debug, Clone, Copy)]
pub enum Effort {
    Search,
    Final,
}

pub struct Hypothesis<'a> {
    pub assume: ForwardKind,
    source: &'a SystemSource,
    /// The parameters that are fitted.
    pub names: &'a [String],
    /// For the final fit. `None` if the I-KF is exact.
    pub particles: Option<usize>,
    pub seed: Seed,
}

impl<'a> Hypothesis<'a> {
    pub fn new(
        assume: ForwardKind,
        source: &'a SystemSource,
        names: &'a [String],
        particles: Option<usize>,
        seed: Seed,
    ) -> Result<Self, DataError> {
        let system = source.build()?;
        dipf_filters::ForwardSettings::from(assume).check(&*system)?;
        let spec = system.spec();
        // A particle that is a particle filter costs as much as its own cloud.
        let usual = match assume {
            ForwardKind::Pf => (7500 / spec.attacker_particles / spec.state.dimension()).clamp(50, 400),
            ForwardKind::Upf => 40,
            // Misses and false plots are rare, and some particle must draw each.
            _ if spec.attacker.custom().is_some() => 600,
            _ => (600 / spec.state.dimension()).max(200),
        };
        let particles = best_informed(&*system, assume).kind.uses_particles().then_some(particles.unwrap_or(usual));
        let hypothesis = Self { assume, source, names, particles, seed };
        check_memory(&hypothesis.filter(&[], Effort::Final)?, rayon::current_num_threads())?;
        Ok(hypothesis)
    }

    /// The system with its parameters at these `values`.
    pub fn system(&self, values: &[f64]) -> Result<SystemSource, DataError> {
        let mut source = self.source.clone();
        for (name, &value) in self.names.iter().zip(values) {
            source = source.with(name, value)?;
        }
        Ok(source)
    }

    pub fn filter(&self, values: &[f64], effort: Effort) -> Result<KnownModel, DataError> {
        let system = self.system(values)?.build()?;
        let mut settings = best_informed(&*system, self.assume);
        settings.particles = self.particles_at(effort);
        Ok(KnownModel::new(system, settings)?)
    }

    fn particles_at(&self, effort: Effort) -> Option<usize> {
        self.particles.map(|count| match effort {
            Effort::Search => (count / THRIFT).max(count.min(20)),
            Effort::Final => count,
        })
    }

    pub fn log_likelihoods(
        &self,
        sample: &Sample,
        values: &[f64],
        effort: Effort,
        seed: Seed,
    ) -> Result<Vec<f64>, DataError> {
        sample.log_likelihoods(&self.filter(values, effort)?, seed)
    }

    /// The same with the search's effort, unless the system or the filter fails there.
    pub fn pieces(&self, sample: &Sample, values: &[f64], seed: Seed) -> Option<Vec<f64>> {
        self.log_likelihoods(sample, values, Effort::Search, seed).ok().filter(|pieces| total(pieces).is_finite())
    }

    pub fn is_exact(&self) -> bool {
        self.particles.is_none()
    }

    /// From two runs. The mean of their likelihoods is unbiased, so its logarithm falls short by about
    /// half as much as each one's does, and what it gains over them tells how much that is.
    pub fn evidence(&self, sample: &Sample, values: &[f64], effort: Effort) -> Result<Evidence, DataError> {
        let run =
            |number: u64| self.log_likelihoods(sample, values, effort, self.seed.named("evidence").numbered(number));
        let first = run(0)?;
        let second = run(1)?;
        let pool = |(a, b): (&f64, &f64)| a.max(*b) + (0.5 + 0.5 * (-(a - b).abs()).exp()).ln();
        let pieces: Vec<f64> = first.iter().zip(&second).map(pool).collect();
        Ok(Evidence {
            shortfall: total(&pieces) - 0.5 * (total(&first) + total(&second)),
            pieces,
            particles: self.particles_at(effort),
        })
    }
}

/// A candidate's log-likelihood at its best parameters.
pub struct Evidence {
    pub pieces: Vec<f64>,
    /// About how far the particles leave their total below the true one.
    pub shortfall: f64,
    pub particles: Option<usize>,
}
