//! The look-ahead and the optimal proposal of small linear parts, as tapes. `look_ahead` and `conditioning` have the same
//! steps as tensors, with their formulas.
//!
//! Both move a cloud by an affine map that depends on its mean and covariance alone. So one tape finds that map for each
//! series, and another applies it to each particle.

use super::Proposed;
use super::look_ahead::{MOST_INFLATION, surprise_limit};
use crate::device::Compute;
use crate::nn::traced_sensor::{LinearShape, Measurement, TapeShelf, read_matrix, read_number};
use crate::ops::{columns, flat, for_each_particle, for_each_series, reweigh};
use crate::particles::Cloud;
use burn::tensor::Tensor;
use dipf_systems::{Expr, Matrix, Tape, Tracer};
use std::sync::Arc;

/// No component of a particle leaves ± this many scales. An attacker that loses track goes far
/// beyond any label, and the linear terms can follow it.
pub const BOUND: f32 = 1e4;

struct Tapes {
    plan_move: Arc<Tape>,
    make_move: Arc<Tape>,
    condition: Arc<Tape>,
    draw: Arc<Tape>,
}

/// One step of linear parts.
pub struct TracedStep<'a> {
    pub shape: LinearShape,
    pub dynamics: Tensor<3>,
    pub measurements: Tensor<3>,
    pub compute: &'a Compute,
}

impl TracedStep<'_> {
    fn tapes(&self) -> Arc<Tapes> {
        static TAPES: TapeShelf<Tapes> = TapeShelf::new();
        TAPES.get(self.shape, |shape| Tapes {
            plan_move: Arc::new(Tape::trace(|tracer| plan_move(Given::read(tracer, shape)))),
            make_move: Arc::new(Tape::trace(|tracer| make_move(tracer, shape))),
            condition: Arc::new(Tape::trace(|tracer| condition(Given::read(tracer, shape)))),
            draw: Arc::new(Tape::trace(|tracer| draw(tracer, shape))),
        })
    }

    fn plan(&self, tape: &Arc<Tape>, mean: Tensor<3>, covariance: Tensor<3>) -> Tensor<3> {
        for_each_series(tape, &[self.dynamics.clone(), self.measurements.clone(), mean, covariance], self.compute)
    }

    pub fn look_ahead(&self, cloud: &Cloud) -> Cloud {
        let tapes = self.tapes();
        let n = self.shape.dimension;
        let even = self.compute.zeros(cloud.log_weights.dims());
        let weights = reweigh(cloud.log_weights.clone(), even).log_weights.exp();
        let mean = (cloud.particles.clone() * weights.clone()).sum_dim(1);
        let deviations = cloud.particles.clone() - mean.clone();
        let covariance = (deviations.clone() * weights).transpose().matmul(deviations.clone());
        let plan = self.plan(&tapes.plan_move, mean, covariance);
        let moved = for_each_particle(&tapes.make_move, &[deviations, cloud.log_weights.clone(), plan], self.compute);
        Cloud { particles: columns(moved.clone(), 0, n), log_weights: columns(moved, n, 1), ..*cloud }
    }

    /// By standard normal `noise`.
    pub fn propose(&self, parents: Tensor<3>, noise: Tensor<3>) -> Proposed {
        let tapes = self.tapes();
        let [_, count, n] = parents.dims();
        let mean = parents.clone().mean_dim(1);
        let deviations = parents - mean.clone();
        let covariance = deviations.clone().transpose().matmul(deviations.clone()) / count as f64;
        let plan = self.plan(&tapes.condition, mean, covariance);
        let operands = [deviations, noise, plan, flat(self.measurements.clone())];
        let drawn = for_each_particle(&tapes.draw, &operands, self.compute);
        Proposed { particles: columns(drawn.clone(), 0, n), log_correction: Some(columns(drawn, n, 1)) }
    }
}

/// What a series has: A, b and G, the action, and the parents' mean and covariance.
struct Given<'t> {
    matrix: Matrix<'t>,
    offset: Matrix<'t>,
    root: Matrix<'t>,
    measurements: Vec<Measurement<'t>>,
    mean: Matrix<'t>,
    covariance: Matrix<'t>,
}

impl<'t> Given<'t> {
    fn read(tracer: &'t Tracer, shape: LinearShape) -> Self {
        let n = shape.dimension;
        Self {
            matrix: read_matrix(tracer, n, n),
            offset: read_matrix(tracer, n, 1),
            root: read_matrix(tracer, n, n),
            measurements: Measurement::read_all(tracer, shape),
            mean: read_matrix(tracer, n, 1),
            covariance: read_matrix(tracer, n, n),
        }
    }
}

fn times<'t>(matrix: &Matrix<'t>, factor: Expr<'t>) -> Matrix<'t> {
    matrix.map(|_, entry| entry * factor)
}

fn dot<'t>(one: &Matrix<'t>, other: &Matrix<'t>) -> Expr<'t> {
    one.entries().iter().zip(other.entries()).map(|(&a, &b)| a * b).sum()
}

/// A clamp that passes NaN on, so that it cannot turn a failure into a result.
fn bounded(value: Expr<'_>, low: f64, high: f64) -> Expr<'_> {
    value.clamp(low, high) + (value - value.held()).held()
}

/// The parents' new mean, the tilt t, what their deviations are multiplied by, and what all their log-weights fall by.
fn plan_move(given: Given<'_>) -> Vec<Expr<'_>> {
    let Given { matrix, offset, root, measurements, mean, covariance } = given;
    let m = measurements.len();
    let slopes = Matrix::from_fn(m, mean.rows(), |i, j| measurements[i].slope[j] * measurements[i].presence);
    let reach = &slopes * &matrix;
    let predicted = &(&matrix * &mean) + &offset;
    let innovations = Matrix::vector(m, |i| measurements[i].residual(&predicted) * measurements[i].presence);
    let of_parents = &(&reach * &covariance) * &reach.transposed();
    let of_transition = (&slopes * &root).gram();
    let noise = |i: usize| measurements[i].blended_variance(innovations[i], of_parents[(i, i)] + of_transition[(i, i)]);
    let of_noises = &of_transition + &Matrix::diagonal(m, noise);
    let solve = |inflation| {
        let root = (&times(&of_parents, inflation) + &of_noises).cholesky();
        root.solve_transposed(&root.solve(&innovations))
    };

    let before = dot(&solve(Expr::ONE), &innovations);
    let inflation = (before / surprise_limit(m)).clamp(1.0, MOST_INFLATION);
    let solution = solve(inflation);
    let tilt = &reach.transposed() * &solution;
    let shift = times(&(&covariance * &tilt), inflation);
    let fall = (dot(&shift, &tilt) + before - dot(&solution, &innovations)) * 0.5;
    [(&mean + &shift).entries(), tilt.entries(), &[inflation.sqrt(), fall]].concat()
}

/// A parent and its log-weight, from its deviation, its old log-weight and the plan.
fn make_move(tracer: &Tracer, shape: LinearShape) -> Vec<Expr<'_>> {
    let vector = || read_matrix(tracer, shape.dimension, 1);
    let deviation = vector();
    let log_weight = read_number(tracer);
    let mean = vector();
    let tilt = vector();
    let deviation = times(&deviation, read_number(tracer));
    let fall = read_number(tracer) + dot(&deviation, &tilt);
    [(&mean + &deviation).entries(), &[log_weight - fall]].concat()
}

/// A child of the parent with deviation δ is N(c + M δ, G Gᵀ). Gives, for each component of the action, its innovation
/// ν − β·δ as ν and β, with that one's precision and the noise's. Then c, M, G, and the constant of the log-ratio.
fn condition(given: Given<'_>) -> Vec<Expr<'_>> {
    let Given { mut matrix, offset, mut root, measurements, mean, covariance } = given;
    let mut centre = &(&matrix * &mean) + &offset;
    let mut plan = Vec::new();
    let mut constant = Expr::ZERO;
    for measurement in &measurements {
        let presence = measurement.presence;
        let projected = &measurement.slope * &root;
        let response = &measurement.slope * &matrix;
        let innovation = measurement.residual(&centre);
        let spread = projected.squared_norm();
        let scatter = dot(&(&response * &covariance), &response).at_least(0.0);
        let noise = measurement.blended_variance(innovation, spread + scatter);
        let total = spread + noise;
        let gain = times(&(&root * &projected.transposed()), presence / total);
        root = &root - &(&gain * &times(&projected, 1.0 / ((noise / total).sqrt() + 1.0)));
        centre = &centre + &times(&gain, innovation);
        matrix = &matrix - &(&gain * &response);
        plan.extend([&[innovation], response.entries(), &[presence / total, presence / noise]].concat());
        constant = constant + presence * (noise / total).ln() * 0.5;
    }
    [&plan, centre.entries(), matrix.entries(), root.entries(), &[constant]].concat()
}

/// A child and log(transition / proposal), from its parent's deviation, its noise, the plan and the measurements.
fn draw(tracer: &Tracer, shape: LinearShape) -> Vec<Expr<'_>> {
    let n = shape.dimension;
    let deviation = read_matrix(tracer, n, 1);
    let noise = read_matrix(tracer, n, 1);
    let mut distance = Expr::ZERO;
    let mut precisions = Vec::new();
    for _ in 0..shape.actions {
        let innovation = read_number(tracer) - dot(&read_matrix(tracer, n, 1), &deviation);
        distance = distance + innovation.square() * read_number(tracer);
        precisions.push(read_number(tracer));
    }
    let centre = read_matrix(tracer, n, 1);
    let mean = &centre + &(&read_matrix(tracer, n, n) * &deviation);
    let bound = f64::from(BOUND);
    let child = (&mean + &(&read_matrix(tracer, n, n) * &noise)).map(|_, entry| bounded(entry, -bound, bound));
    let constant = read_number(tracer);
    for (measurement, precision) in Measurement::read_all(tracer, shape).iter().zip(precisions) {
        distance = distance - measurement.residual(&child).square() * precision;
    }
    [child.entries(), &[constant - distance * 0.5]].concat()
}
