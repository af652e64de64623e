use super::context::StepContext;
use crate::forward::Prepared;
use crate::incident::Incidents;
use crate::lanes::{Cholesky, Flags, LANES, LaneMatrix, LaneNoise, Lanes, each, fill_normal, vectorised};
use crate::linalg::LOG_ROOT_TAU;
use crate::{Map, Noise, Spec, Stream};
use rand::RngExt;

/// Where Gauss-Newton starts, in standard deviations of the observation noise.
const STARTS: [f64; 4] = [-0.7, 0.7, -3.0, 3.0];
const ITERATIONS: usize = 12;
/// A squared step, in the mode's own standard deviations, below which the search stops.
const SETTLED: f64 = 0.01;
/// The share of draws left to ρ, which bounds the weights where the modes are missed.
const DEFENSIVE_SHARE: f64 = 0.1;

/// A proposal for the attacker's observation that has the action in view, for a block of particles.
///
/// It works on the whitened noise ε. A Gaussian filter's estimate is `base + response · ε`, so
/// the modes of ρ·β can be found without running the filter again.
pub(super) struct Guide<'a> {
    descent: Descent<'a>,
    modes: [Mode; STARTS.len()],
    /// Room for a value of ε, for another, and for the sensor's noise.
    white: LaneMatrix,
    offset: LaneMatrix,
    noise: LaneMatrix,
    sensor_root: LaneMatrix,
}

/// A Gaussian fitted at one mode.
#[derive(Clone)]
struct Mode {
    /// The lanes in which it is finite, and is none of the earlier ones.
    is_found: Flags,
    centre: LaneMatrix,
    precision: Cholesky,
    /// −log ρβ at the centre, up to a constant.
    cost: Lanes,
    share: Lanes,
}

impl Mode {
    fn new(m: usize) -> Self {
        Self {
            is_found: [false; LANES],
            centre: LaneMatrix::zeros(m, 1),
            precision: Cholesky::zeros(m),
            cost: Lanes::ZERO,
            share: Lanes::ZERO,
        }
    }

    fn is_used(&self) -> bool {
        self.is_found.contains(&true)
    }

    #[inline(always)]
    fn squared_distance(&self, point: &[Lanes]) -> Lanes {
        let mut total = Lanes::ZERO;
        for j in 0..point.len() {
            let mut along = Lanes::ZERO;
            for (i, &coordinate) in point.iter().enumerate().skip(j) {
                along += self.precision.root.at(i, j) * (coordinate - self.centre[i]);
            }
            total += along * along;
        }
        total
    }
}

/// Gauss-Newton on −log ρβ, and the room in which it works.
struct Descent<'a> {
    /// Its matrix whitens.
    action_noise: LaneNoise<'a>,
    base: LaneMatrix,
    response: LaneMatrix,
    estimate: LaneMatrix,
    residual: LaneMatrix,
    jacobian: LaneMatrix,
    slope: LaneMatrix,
    white_slope: LaneMatrix,
    white_residual: LaneMatrix,
    identity: LaneMatrix,
    precision: LaneMatrix,
    root: Cholesky,
    step: LaneMatrix,
}

impl<'a> Descent<'a> {
    fn new(spec: &'a Spec, incidents: &Incidents) -> Self {
        let n = spec.state.dimension();
        let m = spec.observation.dimension();
        let p = spec.action.dimension();
        let mut identity = LaneMatrix::zeros(m, m);
        identity.complement();
        Self {
            action_noise: LaneNoise::new(&spec.action, Noise::inverse_root, incidents),
            base: LaneMatrix::zeros(n, 1),
            response: LaneMatrix::zeros(n, m),
            estimate: LaneMatrix::zeros(n, 1),
            residual: LaneMatrix::zeros(p, 1),
            jacobian: LaneMatrix::zeros(p, n),
            slope: LaneMatrix::zeros(p, m),
            white_slope: LaneMatrix::zeros(p, m),
            white_residual: LaneMatrix::zeros(p, 1),
            identity,
            precision: LaneMatrix::zeros(m, m),
            root: Cholesky::zeros(m),
            step: LaneMatrix::zeros(m, 1),
        }
    }

    /// Finds the action's whitened residual and its slope at `centre`, in the lanes that are `moving`.
    #[inline(always)]
    fn linearise(&mut self, centre: &LaneMatrix, moving: &Flags, context: &StepContext) {
        self.estimate.set_product(self.response.plain(), centre.plain());
        for (estimate, &base) in self.estimate.iter_mut().zip(self.base.iter()) {
            *estimate = (*estimate + base).or_else(moving, Lanes::splat(f64::NAN));
        }
        context.system.linearise_lanes(Map::Action, &self.estimate, context.at, &mut self.residual, &mut self.jacobian);
        for (i, &is_angle) in context.spec.action.angles.iter().enumerate() {
            let expected = self.residual[i] + self.action_noise.mean[i];
            self.residual[i] = expected.residual(Lanes::splat(context.action[i]), is_angle);
        }
        self.slope.set_product(self.jacobian.plain(), self.response.plain());
        self.white_slope.set_product(self.action_noise.matrix.plain(), self.slope.plain());
        self.white_residual.set_product(self.action_noise.matrix.plain(), self.residual.plain());
    }

    /// Moves a `mode` by one step in those lanes, and returns that step's squared length.
    #[inline(always)]
    fn advance(&mut self, mode: &mut Mode, moving: &Flags, context: &StepContext) -> Lanes {
        self.linearise(&mode.centre, moving, context);
        self.precision.set_symmetric(&self.identity, self.white_slope.transposed(), self.white_slope.plain());
        self.root.factorise(&self.precision);
        self.step.set_product(self.white_slope.transposed(), self.white_residual.plain());
        for (step, &centre) in self.step.iter_mut().zip(mode.centre.iter()) {
            *step = *step - centre;
        }
        self.root.solve_lower(&mut self.step);
        let length = self.step.squared_norm();
        self.root.solve_upper(&mut self.step);

        let cost = (self.white_residual.squared_norm() + mode.centre.squared_norm()) * 0.5;
        mode.cost = cost.or_else(moving, mode.cost);
        mode.precision.set_where(moving, &self.root);
        for (centre, &step) in mode.centre.iter_mut().zip(self.step.iter()) {
            *centre += step.or_else(moving, Lanes::ZERO);
        }
        length
    }

    /// Each lane descends from `start` until it settles, or comes to one of the `known` modes.
    #[inline(always)]
    fn find(&mut self, mode: &mut Mode, start: f64, known: &[Mode], used: usize, context: &StepContext) {
        let length = (mode.centre.len() as f64).sqrt();
        mode.centre.fill(Lanes::splat(start / length));
        let mut is_new: Flags = each(|lane| lane < used);
        let mut moving = is_new;
        for _ in 0..ITERATIONS {
            let length = self.advance(mode, &moving, context);
            for other in known.iter().filter(|other| other.is_used()) {
                let distance = other.squared_distance(&mode.centre);
                is_new = each(|lane| is_new[lane] & !(other.is_found[lane] & (distance[lane] < 1.0)));
            }
            moving = each(|lane| moving[lane] & is_new[lane] & (length[lane] >= SETTLED));
            if !moving.contains(&true) {
                break;
            }
        }
        let size = mode.cost + mode.precision.determinant() + mode.centre.squared_norm();
        mode.is_found = each(|lane| is_new[lane] & size[lane].is_finite());
    }
}

impl<'a> Guide<'a> {
    pub fn new(spec: &'a Spec, incidents: &Incidents) -> Self {
        let m = spec.observation.dimension();
        Self {
            descent: Descent::new(spec, incidents),
            modes: std::array::from_fn(|_| Mode::new(m)),
            white: LaneMatrix::zeros(m, 1),
            offset: LaneMatrix::zeros(m, 1),
            noise: LaneMatrix::zeros(m, 1),
            sensor_root: LaneMatrix::zeros(m, m),
        }
    }

    /// Finds the modes for the parents in the first `used` lanes.
    pub fn aim(&mut self, parents: &mut Prepared, used: usize, context: &StepContext) {
        vectorised(
            #[inline(always)]
            || {
                let descent = &mut self.descent;
                self.noise.set_all(context.sensor_noise.mean());
                context.add_clean_observation(&mut self.noise);
                parents.update(&self.noise, context.spec, &mut descent.base);
                self.sensor_root.set_all(context.sensor_noise.root());
                descent.response.set_product(parents.gain.transposed(), self.sensor_root.plain());
                // A noise that varies is held at one estimate. The weights make up for that.
                descent.action_noise.evaluate(&descent.base, used, context.action, context.at);
                for (number, start) in STARTS.into_iter().enumerate() {
                    let (known, free) = self.modes.split_at_mut(number);
                    descent.find(&mut free[0], start, known, used, context);
                }
                self.share_out();
            },
        );
    }

    /// Gives each mode the share of ρβ that Laplace's approximation finds there.
    #[inline(always)]
    fn share_out(&mut self) {
        let mut least = Lanes::splat(f64::INFINITY);
        for mode in &self.modes {
            least = Lanes::from_fn(|lane| least[lane].min(mode.cost[lane])).or_else(&mode.is_found, least);
        }
        let mut total = Lanes::ZERO;
        for mode in self.modes.iter_mut().filter(|mode| mode.is_used()) {
            mode.share =
                ((least - mode.cost).exp() / mode.precision.determinant()).or_else(&mode.is_found, Lanes::ZERO);
            total += mode.share;
        }
        for mode in self.modes.iter_mut().filter(|mode| mode.is_used()) {
            mode.share = (mode.share * (1.0 - DEFENSIVE_SHARE) / total).or_else(&mode.is_found, Lanes::ZERO);
        }
    }

    /// How many times narrower than ρ a mode of the first lane is, at most.
    pub fn sharpness(&self) -> f64 {
        let found = self.modes.iter().filter(|mode| mode.is_found[0]);
        found.map(|mode| mode.precision.determinant()[0]).fold(0.0, f64::max)
    }

    /// Draws y, and returns log ρ(y|x) − log q(y).
    pub fn draw(
        &mut self,
        used: usize,
        context: &StepContext,
        stream: &mut Stream,
        observation: &mut LaneMatrix,
    ) -> Lanes {
        vectorised(
            #[inline(always)]
            || {
                self.draw_noise(used, &context.sensor_noise, stream, observation);
                let log_ratio = self.log_ratio(used, &context.sensor_noise, observation);
                context.add_clean_observation(observation);
                log_ratio
            },
        )
    }

    /// From a mode, or where none is picked from the `sensor`'s own law.
    #[inline(always)]
    fn draw_noise(&mut self, used: usize, sensor: &Noise, stream: &mut Stream, noise: &mut LaneMatrix) {
        sensor.sample_lanes(stream, used, noise);
        fill_normal(&mut self.white, stream);
        let pick = Lanes(stream.random());
        let mut reached = Lanes::ZERO;
        for mode in self.modes.iter().filter(|mode| mode.is_used()) {
            let passed = reached;
            reached += mode.share;
            self.offset.copy_from_slice(&self.white);
            mode.precision.solve_upper(&mut self.offset);
            for (offset, &centre) in self.offset.iter_mut().zip(mode.centre.iter()) {
                *offset += centre;
            }
            sensor.colour_lanes(&mut self.offset);
            noise.set_where(&each(|lane| (passed[lane] <= pick[lane]) & (pick[lane] < reached[lane])), &self.offset);
        }
    }

    /// The log of the `noise`'s true density over the proposal's.
    #[inline(always)]
    fn log_ratio(&mut self, used: usize, sensor: &Noise, noise: &[Lanes]) -> Lanes {
        let m = noise.len();
        for i in 0..m {
            self.white[i] = sensor.whitened(noise, i);
        }
        let mut aimed = Lanes::ZERO;
        let mut has_mode = [false; LANES];
        for mode in self.modes.iter().filter(|mode| mode.is_used()) {
            let shape = (mode.squared_distance(&self.white) * -0.5 - m as f64 * LOG_ROOT_TAU).exp();
            aimed += (mode.share * mode.precision.determinant() * shape).or_else(&mode.is_found, Lanes::ZERO);
            has_mode = each(|lane| has_mode[lane] | mode.is_found[lane]);
        }
        let volume: f64 = sensor.root().iter().step_by(m + 1).product();
        let log_prior = sensor.log_densities(noise, used);
        // A draw from a mode keeps the second term positive even where ρ underflows.
        let density = (log_prior.exp() * DEFENSIVE_SHARE + aimed / volume).or_else(&has_mode, Lanes::splat(1.0));
        (log_prior - density.ln()).or_else(&has_mode, Lanes::ZERO)
    }
}
