use super::gaussian::GaussianStep;
use super::sigma::Rule;
use crate::channel::LocalNoise;
use crate::cloud::WeightedPoints;
use crate::incident::Incidents;
use crate::lanes::{self, Arithmetic, LANES, LaneMatrix, vectorised};
use crate::likelihood::Likelihood;
use crate::random::fill_normal;
use crate::resampling::copy_rows;
use crate::weights::Weights;
use crate::{Dependence, Map, Moment, Noise, Particles, Resampling, Spec, Stream, System, linalg};

/// The recursion of the attacker's bootstrap or unscented particle filter.
///
/// Its row is the estimate's moments, then equally weighted particles. An unscented particle
/// carries a covariance after its position.
pub(crate) struct ParticleStep<'a> {
    system: &'a dyn System,
    spec: &'a Spec,
    unscented: Option<GaussianStep<'a>>,
    process_noise: LocalNoise<'a>,
    likelihood: Likelihood<'a>,
    incidents: Incidents,
    arithmetic: Arithmetic,
    width: usize,
    moved: Vec<f64>,
    log_factors: Vec<f64>,
    weights: Weights,
    ancestors: Vec<usize>,
    /// f at each particle.
    drifts: Vec<f64>,
    draw: Vec<f64>,
    root: Vec<f64>,
    /// A block of particles or of their noise, and f at each.
    block: LaneMatrix,
    block_drifts: LaneMatrix,
}

impl<'a> ParticleStep<'a> {
    pub fn new(
        system: &'a dyn System,
        count: usize,
        rule: Option<Rule>,
        arithmetic: Arithmetic,
        incidents: &Incidents,
    ) -> Self {
        let spec = system.spec();
        let n = spec.state.dimension();
        let width = if rule.is_some() { n + n * n } else { n };
        Self {
            system,
            spec,
            unscented: rule.map(|rule| GaussianStep::on_model(system, Some(rule), incidents)),
            process_noise: LocalNoise::new(&spec.state, incidents),
            likelihood: Likelihood::new(system, Map::Observation, incidents),
            incidents: incidents.clone(),
            arithmetic,
            width,
            moved: vec![0.0; count * width],
            log_factors: vec![0.0; count],
            weights: Weights::uniform(count, arithmetic),
            ancestors: vec![0; count],
            drifts: vec![0.0; count * n],
            draw: vec![0.0; n],
            root: vec![0.0; n * n],
            block: LaneMatrix::zeros(n, 1),
            block_drifts: LaneMatrix::zeros(n, 1),
        }
    }

    /// Draws the particles from `prior`, moved to the row's mean.
    pub fn scatter(&self, row: &mut [f64], prior: &Noise, stream: &mut Stream) {
        let n = prior.dimension();
        let (moments, particles) = row.split_at_mut(n + n * n);
        for particle in particles.chunks_exact_mut(self.width) {
            particle.copy_from_slice(&moments[..self.width]);
            prior.sample(stream, &mut particle[..n]);
            for i in 0..n {
                particle[i] += moments[i] - prior.mean()[i];
            }
        }
    }

    pub fn shift(&self, row: &mut [f64], offset: &[f64]) {
        let n = offset.len();
        for particle in row[n + n * n..].chunks_exact_mut(self.width) {
            self.spec.state.add(offset, particle);
        }
    }

    /// Returns the observation's log-likelihood, or `None` if no particle explains it.
    pub fn advance(&mut self, row: &mut [f64], observation: &[f64], at: Moment, stream: &mut Stream) -> Option<f64> {
        let n = self.draw.len();
        if at.step == 2 && self.system.restart_attacker(observation, at, &mut row[..n]) {
            row[n..n + n * n].copy_from_slice(self.spec.attacker_start.covariance());
            self.scatter(row, &self.spec.attacker_start, stream);
        }
        let (moments, particles) = row.split_at_mut(n + n * n);

        let shares_noise = self.unscented.is_none() && self.spec.state.dependence() != Some(Dependence::State);
        if self.arithmetic == Arithmetic::InLanes && shares_noise {
            self.propose_in_lanes(particles, at.before(), stream);
        } else {
            // An observation too large to square would drag the unscented proposal to infinity.
            let informative = observation.iter().all(|value| !(value * value).is_infinite());
            self.system.apply_to_rows(Map::Transition, particles, self.width, at.before(), &mut self.drifts);
            for (i, particle) in particles.chunks_exact(self.width).enumerate() {
                self.log_factors[i] = self.propose(i, particle, informative.then_some(observation), at, stream);
            }
        }
        match self.arithmetic {
            Arithmetic::Fixed => self.likelihood.add_logs(&self.moved, observation, at, &mut self.log_factors),
            Arithmetic::InLanes => {
                self.likelihood.add_logs_in_lanes(&self.moved, observation, at, &mut self.log_factors)
            }
        }
        self.weights.reset();
        let log_likelihood = self.weights.multiply(&self.log_factors);
        if log_likelihood.is_none() {
            self.incidents.blame(self.system, Map::Transition, &particles[..n], at.before());
            self.incidents.blame(self.system, Map::Observation, &self.moved[..n], at);
        }

        let (mean, covariance) = moments.split_at_mut(n);
        let cloud = WeightedPoints {
            rows: &self.moved,
            width: self.width,
            weights: self.weights.values(),
            angles: &self.spec.state.angles,
        };
        cloud.mean(mean);
        cloud.covariance(mean, covariance);
        Resampling::Multinomial.draw(self.weights.values(), stream, &mut self.ancestors);
        copy_rows(&self.moved, &self.ancestors, particles);
        if observation.iter().all(|value| value.is_nan()) { Some(0.0) } else { log_likelihood }
    }

    /// The bootstrap proposal, where all particles have one noise.
    fn propose_in_lanes(&mut self, particles: &[f64], before: Moment, stream: &mut Stream) {
        let n = self.width;
        let noise = self.process_noise.at(&particles[..n], before);
        vectorised(
            #[inline(always)]
            || {
                for (parents, children) in particles.chunks(LANES * n).zip(self.moved.chunks_mut(LANES * n)) {
                    lanes::load(&mut self.block, parents, n);
                    self.system.apply_to_lanes(Map::Transition, &self.block, before, &mut self.block_drifts);
                    noise.sample_lanes(stream, parents.len() / n, &mut self.block);
                    self.block.shift(&self.block_drifts, &self.spec.state.angles);
                    lanes::store(&self.block, children, n);
                }
            },
        );
        self.log_factors.fill(0.0);
    }

    /// Moves particle `i`, and returns the log of transition density over proposal density.
    ///
    /// The unscented particle filter draws from N(m, P) of the particle's own UKF, and so weighs by
    /// p(xₖ | xₖ₋₁) / N(xₖ; m, P) (van der Merwe et al., NIPS 2000).
    #[inline]
    fn propose(
        &mut self,
        i: usize,
        particle: &[f64],
        observation: Option<&[f64]>,
        at: Moment,
        stream: &mut Stream,
    ) -> f64 {
        let n = self.draw.len();
        let state = &self.spec.state;
        let noise = self.process_noise.at(&particle[..n], at.before());
        let drift = &mut self.drifts[i * n..][..n];
        let moved = &mut self.moved[i * self.width..][..self.width];
        if self.unscented.is_some() {
            moved.copy_from_slice(particle);
        }
        let (Some(unscented), Some(observation)) = (&mut self.unscented, observation) else {
            state.disturb_by(noise, drift, stream, &mut moved[..n]);
            return 0.0;
        };
        if noise.is_singular() {
            // A proposal wider than the process noise would leave the transition's support.
            moved[n..].fill(0.0);
        }
        unscented.advance(moved, observation, at);
        linalg::cholesky(&mut self.root, &moved[n..], n);
        fill_normal(&mut self.draw, stream);
        for (j, value) in moved[..n].iter_mut().enumerate() {
            *value += linalg::row_dot(&self.root, j, &self.draw, 0, n);
        }
        let distance = linalg::sum(n, |j| if self.root[j * n + j] == 0.0 { 0.0 } else { self.draw[j].powi(2) });
        state.residual(&moved[..n], drift);
        noise.log_density(drift) - linalg::log_peak(&self.root, n) + 0.5 * distance
    }

    /// The last step's, before it resampled.
    pub fn particles(&self) -> Particles {
        Particles::of(&self.moved, self.weights.values(), &self.spec.state.angles)
    }

    pub fn ess(&self) -> f64 {
        self.weights.ess()
    }
}
