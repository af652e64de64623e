use super::context::StepContext;
use super::rollout::Rollout;
use super::{InverseSettings, Start};
use crate::cloud::Moments;
use crate::forward::{Correction, Sent, SigmaPoints};
use crate::incident::Incidents;
use crate::smoothing::{Link, Trail};
use crate::{
    Attacker, Estimate, FilterError, Future, GaussianStep, InverseFilter, Map, Moment, Outputs, Plan, Seed, Snapshot,
    System, angle, copied, draw_gaussian, linalg,
};
use nalgebra::DMatrix;

/// The I-KF, I-EKF, I-UKF, I-CKF and I-QKF: Gaussian filters whose state is x̂, whose dynamics
/// are the attacker's filter, and whose process noise is the attacker's observation noise.
pub(super) struct InverseGaussian<'a> {
    system: &'a dyn System,
    settings: InverseSettings,
    replica: Replica<'a>,
    incidents: Incidents,
    /// Over [x̂; v]. Without them the filter linearises.
    points: Option<SigmaPoints>,
    correction: Correction<'a>,
    /// The mean and covariance of x̂.
    belief: Vec<f64>,
    steps_taken: usize,
    outputs: Outputs,
    /// Empty unless it smooths.
    trail: Trail,
}

/// The attacker's filter, with the covariance that it has along the defender's estimate.
struct Replica<'a> {
    model: &'a dyn System,
    start: Start,
    step: GaussianStep<'a>,
    covariance: Vec<f64>,
}

impl Replica<'_> {
    /// Its mean and covariance after a step from `estimate` on this observation.
    fn after(&mut self, estimate: &[f64], observation: &[f64], at: Moment) -> Vec<f64> {
        let mut row = [estimate, &self.covariance].concat();
        if at.step == 1 && self.start == Start::Known {
            self.model.place_attacker_start(observation, at, &mut row[..estimate.len()]);
        }
        self.step.advance(&mut row, observation, at);
        row
    }

    /// How the step depends on the observation: K, unless the start depends on it too.
    fn response(&mut self, estimate: &[f64], observation: &[f64], context: &StepContext) -> DMatrix<f64> {
        let at = context.at;
        let n = estimate.len();
        let m = observation.len();
        let mut response = DMatrix::from_row_slice(n, m, self.step.gain());
        if at.step == 1 && self.start == Start::Known {
            for j in 0..m {
                let step = 1e-4 * context.sensor_noise.covariance()[j * m + j].sqrt();
                let mut after = |offset: f64| {
                    let mut moved = observation.to_vec();
                    moved[j] += offset;
                    self.after(estimate, &moved, at)
                };
                let ahead = after(step);
                let mut change = after(-step);
                context.spec.state.residual(&ahead, &mut change);
                for i in 0..n {
                    response[(i, j)] = change[i] / (2.0 * step);
                }
            }
        }
        response
    }
}

impl<'a> InverseGaussian<'a> {
    pub fn new(system: &'a dyn System, settings: InverseSettings, outputs: Outputs) -> Self {
        let spec = system.spec();
        let model = Attacker::model_of(system);
        let incidents = Incidents::default();
        let n = spec.state.dimension();
        let m = spec.observation.dimension();
        let rule = settings.kind.rule();
        let (prior, doubt) = match settings.start {
            Start::Paper => (&spec.inverse_start, spec.inverse_start.covariance().to_vec()),
            Start::Known => (&model.spec().attacker_start, vec![0.0; n * n]),
        };
        let step = GaussianStep::of_attacker(system, settings.assumed(spec), &incidents);
        // The noise on an angle is no angle itself.
        let joint_angles = [spec.state.angles.clone(), vec![false; m]].concat();
        Self {
            system,
            settings,
            replica: Replica { model, start: settings.start, step, covariance: prior.covariance().to_vec() },
            points: rule.map(|rule| SigmaPoints::new(rule, &joint_angles, &spec.state.angles)),
            correction: Correction::new(system, Map::Action, rule, &incidents),
            incidents,
            belief: [prior.mean(), &doubt].concat(),
            steps_taken: 0,
            outputs,
            trail: Trail::default(),
        }
    }

    fn moments(&self) -> Moments {
        let (mean, covariance) = self.belief.split_at(self.system.spec().state.dimension());
        Moments { mean: mean.to_vec(), covariance: covariance.to_vec() }
    }

    /// Turns its `estimates` of all steps so far into the smoother's.
    pub fn smooth(self, estimates: &mut [Estimate]) {
        self.trail.smooth(estimates, &self.system.spec().state.angles);
    }

    /// If it smooths, returns the covariance between x̂ before and after.
    fn predict(&mut self, context: &StepContext) -> Vec<f64> {
        let mut cross = vec![0.0; if self.outputs.smooth { context.state.len().pow(2) } else { 0 }];
        let at = context.at;
        let n = context.state.len();
        let m = context.clean_observation.len();
        let observation = &mut vec![0.0; m][..];
        context.expect(observation);
        let (mean, covariance) = self.belief.split_at_mut(n);
        let noise = context.sensor_noise.covariance();
        let central = self.replica.after(mean, observation, at);
        if let Some(points) = &self.points {
            let mut joint = vec![0.0; (n + m) * (n + m)];
            linalg::fill(&mut joint, n + m, n + m, |i, j| match (i < n, j < n) {
                (true, true) => covariance[i * n + j],
                (false, false) => noise[(i - n) * m + j - n],
                _ => 0.0,
            });
            let mut forward = |point: &[f64], image: &mut [f64]| {
                image.copy_from_slice(&self.replica.after(&point[..n], &point[n..], at)[..n])
            };
            let centre = [&*mean, observation].concat();
            let mut root = vec![0.0; joint.len()];
            let mut placed = vec![0.0; points.count() * (n + m)];
            let mut images = vec![0.0; points.count() * n];
            linalg::cholesky(&mut root, &joint, n + m);
            points.place(&centre, &root, &mut placed, n + m);
            for (point, image) in placed.chunks_exact(n + m).zip(images.chunks_exact_mut(n)) {
                forward(point, image);
            }
            points.centre(Sent { mean: &centre, points: &placed, images: &mut images }, mean, &mut forward);
            angle::wrap_marked(mean, &context.spec.state.angles);
            linalg::fill_symmetric(covariance, n, |i, j| points.spread(&images, i, j, n));
            for (entry, cross) in cross.iter_mut().enumerate() {
                let i = entry / n;
                let j = entry % n;
                let term = |p: usize| points.weights[p] * (placed[p * (n + m) + i] - centre[i]) * images[p * n + j];
                *cross = linalg::sum(points.count(), term);
            }
        } else {
            let sensitivity = DMatrix::from_row_slice(n, n, &self.replica.step.sensitivity());
            let response = self.replica.response(mean, observation, context);
            let spread = &sensitivity * DMatrix::from_row_slice(n, n, covariance) * sensitivity.transpose()
                + &response * DMatrix::from_row_slice(m, m, noise) * response.transpose();
            for (entry, cross) in cross.iter_mut().enumerate() {
                *cross = linalg::sum(n, |k| covariance[entry / n * n + k] * sensitivity[(entry % n, k)]);
            }
            linalg::fill_symmetric(covariance, n, |i, j| spread[(i, j)]);
            mean.copy_from_slice(&central[..n]);
        }
        self.replica.covariance.copy_from_slice(&central[n..]);
        cross
    }
}

impl InverseFilter for InverseGaussian<'_> {
    fn step(&mut self, state: &[f64], input: &[f64], action: &[f64]) -> Result<Estimate, FilterError> {
        let at = Moment::new(self.steps_taken + 1, input);
        let context = StepContext::new(self.system, at, state, action)?;
        self.steps_taken += 1;
        if at.step == 1 && self.replica.start == Start::Paper {
            self.system.place_inverse_start(state, at, &mut self.belief[..state.len()]);
        }
        let cross = self.predict(&context);
        if let Some(earlier) = self.trail.last.take() {
            self.trail.links.push(Link::new(at.step - 1, earlier, self.moments(), cross));
        }
        let forecast = if self.outputs.actions { self.correction.forecast(&self.belief, at) } else { None };
        let log_likelihood = self.correction.apply_if_possible(&mut self.belief, action, at);
        self.trail.last = self.outputs.smooth.then(|| self.moments());
        let attacker_covariance = self.outputs.attacker_covariance.then(|| self.replica.covariance.clone());
        let estimate = Estimate { forecast, attacker_covariance, ..Estimate::of_moments(&self.belief, state.len()) };
        self.incidents.conclude(estimate.with_evidence(log_likelihood))
    }

    /// It draws x̂ from its Gaussian, and from there runs the attacker's filter itself.
    fn what_if(&self, plans: &[Plan], samples: usize, seed: Seed) -> Result<Vec<Future>, FilterError> {
        Future::check_samples(samples)?;
        let Moments { mean, covariance } = self.moments();
        let mut stream = seed.named("starts").stream();
        let mut starts = Vec::new();
        for _ in 0..samples {
            starts.extend(draw_gaussian(&mean, &covariance, &mut stream));
            starts.extend(&self.replica.covariance);
        }
        Rollout { system: self.system, settings: self.settings, steps_taken: self.steps_taken, starts, seed }
            .follow(plans)
    }

    fn copy<'a>(&self) -> Result<Box<dyn InverseFilter + 'a>, FilterError>
    where
        Self: 'a,
    {
        copied(self, Self::new(self.system, self.settings, self.outputs))
    }

    fn snapshot(&self) -> Result<Snapshot, FilterError> {
        let mut snapshot = Snapshot::after(self.steps_taken);
        snapshot.put("belief", &self.belief);
        snapshot.put("attacker_covariance", &self.replica.covariance);
        Ok(snapshot)
    }

    fn restore(&mut self, snapshot: &Snapshot) -> Result<(), FilterError> {
        self.steps_taken = snapshot.steps();
        snapshot.fill("belief", &mut self.belief)?;
        snapshot.fill("attacker_covariance", &mut self.replica.covariance)
    }
}
