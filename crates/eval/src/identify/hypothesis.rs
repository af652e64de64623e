//! One candidate for the attacker's filter, and the fit of its parameters.

use super::coordinate::Coordinate;
use super::likelihood::Sample;
use super::search::{Peak, Region, scan, total};
use crate::baselines::best_informed;
use crate::running::check_memory;
use dipf_data::DataError;
use dipf_filters::{ForwardKind, KnownModel, Seed};
use dipf_systems::SystemSource;
use nalgebra::DVector;

/// The search has this many times fewer particles than the final fit.
const THRIFT: usize = 6;
const EXACT_ROUNDS: usize = 60;
const NOISY_ROUNDS: usize = 5;
const FINAL_ROUNDS: usize = 3;

/// How many particles a likelihood gets.
#[derive(Debug, Clone, Copy)]
pub enum Effort {
    Search,
    Final,
}

pub struct Hypothesis<'a> {
    pub assume: ForwardKind,
    source: &'a SystemSource,
    coordinates: &'a [Coordinate],
    /// For the final fit. `None` if the I-KF is exact.
    pub particles: Option<usize>,
    seed: Seed,
}

impl<'a> Hypothesis<'a> {
    pub fn new(
        assume: ForwardKind,
        source: &'a SystemSource,
        coordinates: &'a [Coordinate],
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
        let hypothesis = Self { assume, source, coordinates, particles, seed };
        check_memory(&hypothesis.filter(&DVector::zeros(0), Effort::Final)?, rayon::current_num_threads())?;
        Ok(hypothesis)
    }

    /// The system with its parameters at `place`.
    pub fn system(&self, place: &DVector<f64>) -> Result<SystemSource, DataError> {
        let mut source = self.source.clone();
        for (coordinate, &place) in self.coordinates.iter().zip(place) {
            source = source.with(&coordinate.name, coordinate.value(place))?;
        }
        Ok(source)
    }

    pub fn filter(&self, place: &DVector<f64>, effort: Effort) -> Result<KnownModel, DataError> {
        let system = self.system(place)?.build()?;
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
        place: &DVector<f64>,
        effort: Effort,
        seed: Seed,
    ) -> Result<Vec<f64>, DataError> {
        sample.log_likelihoods(&self.filter(place, effort)?, seed)
    }

    /// Scans on the `glimpse`, and then climbs on the `sample`.
    pub fn search(&self, glimpse: &Sample, sample: &Sample) -> Peak {
        let at = |sample: &Sample, place: &DVector<f64>, seed| {
            self.log_likelihoods(sample, place, Effort::Search, seed).ok()
        };
        let seed = self.seed.named("scan");
        let mut centre = DVector::zeros(self.coordinates.len());
        let free = scan(&|place, seed| at(glimpse, place, seed), &mut centre, seed);
        // A parameter that only counts by its square keeps the sign that it was given.
        for (i, coordinate) in self.coordinates.iter().enumerate() {
            let Some(place) = coordinate.mirrored(centre[i]) else { continue };
            let mut mirrored = centre.clone();
            mirrored[i] = place;
            let height = |place| at(glimpse, place, seed).as_deref().map(total);
            if height(&centre).zip(height(&mirrored)).is_some_and(|(here, there)| there > here - 1.0) {
                centre = mirrored;
            }
        }
        let rounds = if self.particles.is_some() { NOISY_ROUNDS } else { EXACT_ROUNDS };
        Region::around(centre, &free).climb(&|place, seed| at(sample, place, seed), rounds, self.seed.named("climb"))
    }

    /// Climbs again with all its particles, since too few bias the top towards larger noises.
    pub fn refine(&self, peak: Peak, sample: &Sample) -> Peak {
        if peak.covariance.is_none() {
            return peak;
        }
        let objective = |place: &DVector<f64>, seed| self.log_likelihoods(sample, place, Effort::Final, seed).ok();
        let refined = peak.region.clone().climb(&objective, FINAL_ROUNDS, self.seed.named("refine"));
        if refined.covariance.is_some() { refined } else { peak }
    }

    /// From two runs. The mean of their likelihoods is unbiased, so its logarithm falls short by about
    /// half as much as each one's does, and what it gains over them tells how much that is.
    pub fn evidence(&self, sample: &Sample, place: &DVector<f64>, effort: Effort) -> Result<Evidence, DataError> {
        let run =
            |number: u64| self.log_likelihoods(sample, place, effort, self.seed.named("evidence").numbered(number));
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
