use super::{InverseSettings, Start, check_signals};
use crate::forward::{Correction, SigmaPoints};
use crate::{Estimate, FilterError, GaussianStep, InverseFilter, Map, Moment, System, linalg};
use nalgebra::DMatrix;

/// The I-KF, I-EKF, I-UKF, I-CKF and I-QKF: Gaussian filters whose state is x̂, whose dynamics
/// are the attacker's filter, and whose process noise is the attacker's observation noise.
pub(super) struct InverseGaussian<'a> {
    attacker: Attacker<'a>,
    /// Over [x̂; v]. Without them the filter linearises.
    points: Option<SigmaPoints>,
    correction: Correction<'a>,
    /// The mean and covariance of x̂.
    belief: Vec<f64>,
    steps_taken: usize,
}

/// The attacker's filter, with the covariance that it has along the defender's estimate.
struct Attacker<'a> {
    system: &'a dyn System,
    start: Start,
    step: GaussianStep<'a>,
    covariance: Vec<f64>,
}

impl Attacker<'_> {
    /// Its mean and covariance after a step from `estimate` on this observation.
    fn after(&mut self, estimate: &[f64], observation: &[f64], at: Moment) -> Vec<f64> {
        let mut row = [estimate, &self.covariance].concat();
        if at.step == 1 && self.start == Start::Known {
            self.system.place_attacker_start(observation, at, &mut row[..estimate.len()]);
        }
        self.step.advance(&mut row, observation, at);
        row
    }

    /// How the step depends on the observation: K, unless the start depends on it too.
    fn response(&mut self, estimate: &[f64], observation: &[f64], at: Moment) -> DMatrix<f64> {
        let n = estimate.len();
        let m = observation.len();
        let mut response = DMatrix::from_row_slice(n, m, self.step.gain());
        if at.step == 1 && self.start == Start::Known {
            let spec = self.system.spec();
            for j in 0..m {
                let step = 1e-4 * spec.observation.noise.covariance()[j * m + j].sqrt();
                let [ahead, mut change] = [step, -step].map(|offset| {
                    let mut moved = observation.to_vec();
                    moved[j] += offset;
                    self.after(estimate, &moved, at)
                });
                spec.state.residual(&ahead, &mut change);
                for i in 0..n {
                    response[(i, j)] = change[i] / (2.0 * step);
                }
            }
        }
        response
    }
}

impl<'a> InverseGaussian<'a> {
    pub fn new(system: &'a dyn System, settings: InverseSettings) -> Result<Self, FilterError> {
        let spec = system.spec();
        let n = spec.state.dimension();
        let m = spec.observation.dimension();
        let rule = settings.kind.rule();
        let (prior, doubt) = match settings.start {
            Start::Paper => (&spec.inverse_start, spec.inverse_start.covariance().to_vec()),
            Start::Known => (&spec.attacker_start, vec![0.0; n * n]),
        };
        let step = GaussianStep::new(system, settings.assumed(spec))?;
        Ok(Self {
            attacker: Attacker { system, start: settings.start, step, covariance: prior.covariance().to_vec() },
            points: rule.map(|rule| SigmaPoints::new(rule, n + m, n)),
            correction: Correction::new(system, Map::Action, rule),
            belief: [prior.mean(), &doubt].concat(),
            steps_taken: 0,
        })
    }

    fn predict(&mut self, observation: &[f64], at: Moment) {
        let spec = self.attacker.system.spec();
        let n = spec.state.dimension();
        let m = observation.len();
        let (mean, covariance) = self.belief.split_at_mut(n);
        let noise = spec.observation.noise.covariance();
        let central = self.attacker.after(mean, observation, at);
        if let Some(points) = &mut self.points {
            let mut joint = vec![0.0; (n + m) * (n + m)];
            linalg::fill(&mut joint, n + m, n + m, |i, j| match (i < n, j < n) {
                (true, true) => covariance[i * n + j],
                (false, false) => noise[(i - n) * m + j - n],
                _ => 0.0,
            });
            let forward = |point: &[f64], image: &mut [f64]| {
                image.copy_from_slice(&self.attacker.after(&point[..n], &point[n..], at)[..n])
            };
            points.transform(&[mean, observation].concat(), &joint, &spec.state.angles, mean, forward);
            linalg::fill_symmetric(covariance, n, |i, j| points.spread(i, j, n));
        } else {
            let sensitivity = DMatrix::from_row_slice(n, n, &self.attacker.step.sensitivity());
            let response = self.attacker.response(mean, observation, at);
            let spread = &sensitivity * DMatrix::from_row_slice(n, n, covariance) * sensitivity.transpose()
                + &response * DMatrix::from_row_slice(m, m, noise) * response.transpose();
            linalg::fill_symmetric(covariance, n, |i, j| spread[(i, j)]);
            mean.copy_from_slice(&central[..n]);
        }
        self.attacker.covariance.copy_from_slice(&central[n..]);
    }
}

impl InverseFilter for InverseGaussian<'_> {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> Result<Estimate, FilterError> {
        let system = self.attacker.system;
        let spec = system.spec();
        check_signals(spec, state, input, action)?;
        self.steps_taken += 1;
        let at = Moment::new(self.steps_taken, input);
        if at.step == 1 && self.attacker.start == Start::Paper {
            system.place_inverse_start(state, at, &mut self.belief[..state.len()]);
        }
        let mut observation = vec![0.0; spec.observation.dimension()];
        system.apply(Map::Observation, state, at, &mut observation);
        spec.observation.add(spec.observation.noise.mean(), &mut observation);
        self.predict(&observation, at);
        let log_likelihood = self.correction.apply_if_possible(&mut self.belief, action, at);
        Estimate::of_moments(&self.belief, state.len()).with_evidence(log_likelihood).checked()
    }
}
