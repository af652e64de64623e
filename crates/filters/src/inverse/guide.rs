use super::context::StepContext;
use crate::channel::LocalNoise;
use crate::incident::Incidents;
use crate::linalg::{self, LOG_ROOT_TAU, with_common_sizes};
use crate::random::fill_normal;
use crate::{GaussianStep, Map, Noise, Spec, Stream};
use rand::RngExt;

/// Where Gauss-Newton starts, in standard deviations of the observation noise.
const STARTS: [f64; 4] = [-0.7, 0.7, -3.0, 3.0];
const ITERATIONS: usize = 12;
/// A squared step, in the mode's own standard deviations, below which the search stops.
const SETTLED: f64 = 0.01;
/// The share of draws left to ρ, which bounds the weights where the modes are missed.
const DEFENSIVE_SHARE: f64 = 0.1;

/// A proposal for the attacker's observation that has the action in view.
///
/// It works on the whitened noise ε. A Gaussian filter's estimate is `base + response · ε`, so
/// the modes of ρ·β can be found without running the filter again.
pub(super) struct Guide<'a> {
    action_noise: LocalNoise<'a>,
    search: Search,
}

/// The modes for one parent, and the room in which they are found.
struct Search {
    base: Vec<f64>,
    response: Vec<f64>,
    modes: [Mode; STARTS.len()],
    found: usize,
    estimate: Vec<f64>,
    residual: Vec<f64>,
    jacobian: Vec<f64>,
    slope: Vec<f64>,
    white_slope: Vec<f64>,
    white_residual: Vec<f64>,
    precision: Vec<f64>,
    noise: Vec<f64>,
    white: Vec<f64>,
}

/// A Gaussian fitted at one mode.
#[derive(Clone)]
struct Mode {
    centre: Vec<f64>,
    precision_root: Vec<f64>,
    /// The square root of the precision's determinant.
    sharpness: f64,
    /// −log ρβ at the centre, up to a constant.
    cost: f64,
    share: f64,
}

impl Mode {
    #[inline(always)]
    fn squared_distance(&self, point: &[f64], m: usize) -> f64 {
        linalg::sum(m, |j| linalg::sum(m, |i| self.precision_root[i * m + j] * (point[i] - self.centre[i])).powi(2))
    }
}

impl<'a> Guide<'a> {
    pub fn new(spec: &'a Spec, incidents: &Incidents) -> Self {
        Self { action_noise: LocalNoise::new(&spec.action, incidents), search: Search::new(spec) }
    }

    /// Finds the modes for a parent, which `step` has just `prepared`.
    pub fn aim(&mut self, step: &mut GaussianStep, prepared: &[f64], context: &StepContext) {
        let search = &mut self.search;
        let n = search.base.len();
        let m = search.noise.len();
        context.expect(&mut search.noise);
        search.base.copy_from_slice(&prepared[..n]);
        step.correction.apply(&mut search.base, &search.noise);
        linalg::product(&mut search.response, step.gain(), context.sensor_noise.root(), n, m, m);
        // A noise that varies is held at one estimate. The weights make up for that.
        let noise = self.action_noise.at(&search.base, context.at).marginal(context.action);
        search.find_modes(context, &noise);
    }

    /// How many times narrower than ρ the mode that it is aimed at is, at most.
    pub fn sharpness(&self) -> f64 {
        self.search.modes[..self.search.found].iter().map(|mode| mode.sharpness).fold(0.0, f64::max)
    }

    /// Draws y, and returns log ρ(y|x) − log q(y).
    pub fn draw(&mut self, context: &StepContext, stream: &mut Stream, observation: &mut [f64]) -> f64 {
        let log_ratio = self.search.draw_noise(&context.sensor_noise, stream);
        observation.copy_from_slice(&self.search.noise);
        context.spec.observation.add(&context.clean_observation, observation);
        log_ratio
    }
}

impl Search {
    fn new(spec: &Spec) -> Self {
        let n = spec.state.dimension();
        let m = spec.observation.dimension();
        let p = spec.action.dimension();
        let mode =
            Mode { centre: vec![0.0; m], precision_root: vec![0.0; m * m], sharpness: 0.0, cost: 0.0, share: 0.0 };
        Self {
            base: vec![0.0; n],
            response: vec![0.0; n * m],
            modes: std::array::from_fn(|_| mode.clone()),
            found: 0,
            estimate: vec![0.0; n],
            residual: vec![0.0; p],
            jacobian: vec![0.0; p * n],
            slope: vec![0.0; p * m],
            white_slope: vec![0.0; p * m],
            white_residual: vec![0.0; p],
            precision: vec![0.0; m * m],
            noise: vec![0.0; m],
            white: vec![0.0; m],
        }
    }

    fn find_modes(&mut self, context: &StepContext, noise: &Noise) {
        let n = self.base.len();
        let m = self.noise.len();
        self.found = 0;
        for start in STARTS {
            self.modes[self.found].centre.fill(start / (m as f64).sqrt());
            let is_new = if self.residual.len() == m {
                with_common_sizes!(n, m, self.descend(context, noise, n, m, m))
            } else {
                self.descend(context, noise, n, m, self.residual.len())
            };
            self.found += usize::from(is_new);
        }
        let modes = &mut self.modes[..self.found];
        let least = modes.iter().map(|mode| mode.cost).fold(f64::INFINITY, f64::min);
        for mode in modes.iter_mut() {
            mode.share = (least - mode.cost).exp() / mode.sharpness;
        }
        let total: f64 = modes.iter().map(|mode| mode.share).sum();
        for mode in modes.iter_mut() {
            mode.share *= (1.0 - DEFENSIVE_SHARE) / total;
        }
    }

    /// Gauss-Newton on the next free mode. Returns whether it ended somewhere new and finite.
    #[inline(always)]
    fn descend(&mut self, context: &StepContext, noise: &Noise, n: usize, m: usize, p: usize) -> bool {
        let (known, free) = self.modes.split_at_mut(self.found);
        let mode = &mut free[0];

        for _ in 0..ITERATIONS {
            linalg::fill(&mut self.estimate, n, 1, |i, _| {
                self.base[i] + linalg::row_dot(&self.response, i, &mode.centre, 0, m)
            });
            context.system.linearise(Map::Action, &self.estimate, context.at, &mut self.residual, &mut self.jacobian);
            context.spec.action.add(noise.mean(), &mut self.residual[..p]);
            context.spec.action.residual(context.action, &mut self.residual[..p]);
            linalg::product(&mut self.slope, &self.jacobian, &self.response, p, n, m);
            linalg::product(&mut self.white_slope, noise.inverse_root(), &self.slope, p, p, m);
            linalg::product(&mut self.white_residual, noise.inverse_root(), &self.residual, p, p, 1);

            let slope = &self.white_slope;
            let residual = &self.white_residual;
            let step = &mut self.white;
            linalg::fill_symmetric(&mut self.precision, m, |i, j| {
                f64::from(i == j) + linalg::sum(p, |k| slope[k * m + i] * slope[k * m + j])
            });
            linalg::cholesky(&mut mode.precision_root, &self.precision, m);
            linalg::fill(step, m, 1, |i, _| linalg::sum(p, |k| slope[k * m + i] * residual[k]) - mode.centre[i]);
            linalg::solve_lower(&mode.precision_root, step, m);
            let length = linalg::row_dot(step, 0, step, 0, m);
            mode.cost = 0.5
                * (linalg::row_dot(residual, 0, residual, 0, p) + linalg::row_dot(&mode.centre, 0, &mode.centre, 0, m));
            linalg::solve_upper(&mode.precision_root, step, m);
            for (centre, step) in mode.centre[..m].iter_mut().zip(&step[..m]) {
                *centre += step;
            }
            if known.iter().any(|other| other.squared_distance(&mode.centre, m) < 1.0) {
                return false;
            }
            if length < SETTLED {
                break;
            }
        }
        mode.sharpness = (0..m).map(|i| mode.precision_root[i * m + i]).product();
        mode.sharpness > 0.0 && (mode.cost + mode.sharpness + mode.centre.iter().sum::<f64>()).is_finite()
    }

    /// Draws v into `noise`, and returns the log of its true density over the proposal's.
    fn draw_noise(&mut self, sensor: &Noise, stream: &mut Stream) -> f64 {
        let m = self.noise.len();
        let modes = &self.modes[..self.found];
        let mut pick: f64 = stream.random();
        let chosen = modes.iter().find(|mode| {
            pick -= mode.share;
            pick < 0.0
        });
        if let Some(mode) = chosen {
            fill_normal(&mut self.white, stream);
            linalg::solve_upper(&mode.precision_root, &mut self.white, m);
            for i in 0..m {
                self.white[i] += mode.centre[i];
            }
            self.noise.copy_from_slice(&self.white);
            sensor.colour(&mut self.noise);
        } else {
            sensor.sample(stream, &mut self.noise);
            linalg::fill(&mut self.white, m, 1, |i, _| self.noise[i] - sensor.mean()[i]);
            linalg::solve_lower(sensor.root(), &mut self.white, m);
        }
        let log_prior = sensor.log_density(&self.noise);

        if modes.is_empty() {
            return 0.0;
        }
        let volume: f64 = (0..m).map(|i| sensor.root()[i * m + i]).product();
        let aimed: f64 = modes
            .iter()
            .map(|mode| {
                mode.share
                    * mode.sharpness
                    * (-0.5 * mode.squared_distance(&self.white, m) - m as f64 * LOG_ROOT_TAU).exp()
            })
            .sum();
        // A draw from a mode keeps the second term positive even where ρ underflows.
        log_prior - (DEFENSIVE_SHARE * log_prior.exp() + aimed / volume).ln()
    }
}
