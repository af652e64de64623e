//! A tracker's prediction, what its sensor would see, and what the network is told of that.

use super::departures::{Constants, factors};
use super::design::{Design, difference};
use super::particle::Particle;
use super::row::Row;
use dipf_systems::{Expr, Gaussian, Matrix, Tracer, Track};

/// The network's inputs are logs, held within ± this. So it takes every innovation beyond 7.3 deviations for the same.
pub const LARGEST_FEATURE: f64 = 4.0;
/// At rest, a tuning of 1 multiplies the process noise's deviation by the exponential of this.
const RESTING_TUNING: f64 = 0.3;

/// A noise's covariance as the system gives it, and with the learned constants.
pub struct Noise<'t> {
    pub rough: Matrix<'t>,
    pub learned: Matrix<'t>,
}

impl<'t> Noise<'t> {
    pub fn new(rough: Matrix<'t>, logs: &[Expr<'t>]) -> Self {
        Self { learned: rough.scaled(&factors(logs)), rough }
    }
}

pub struct Scan<'t> {
    pub constants: Constants<'t>,
    pub row: Row<'t>,
    pub parent: Particle<'t>,
    pub track: Track<'t>,
    /// P Hᵀ.
    pub cross: Matrix<'t>,
    /// The innovation that the target's plot has without its noise.
    pub miss: Matrix<'t>,
    pub process: Noise<'t>,
    pub assumed: Noise<'t>,
    pub met: Noise<'t>,
}

impl<'t> Scan<'t> {
    /// The EKF's prediction: f(x̂), and F P Fᵀ + Q.
    pub fn predict(tracer: &'t Tracer, design: &Design) -> Self {
        let equations = design.equations;
        let constants = Constants::read(tracer, design);
        let row = Row::read(tracer, design, constants.factors.clone());
        let parent = Particle::read(tracer, design, &row.previous);

        let (moved, noise) = equations.transition(&parent.mean, &row.at);
        let tuned: Expr =
            parent.tuning.iter().zip(&constants.tuning).map(|(&z, &width)| z * (width + RESTING_TUNING)).sum();
        let logs: Vec<Expr> = constants.process_noise.iter().map(|&log| log + tuned).collect();
        let process = Noise::new(noise.covariance, &logs);
        let covariance = &(&moved.jacobian * &parent.root).gram() + &process.learned;
        let prediction = Gaussian { mean: &moved.value + &noise.mean, covariance };

        let sensor = equations.expected(&prediction.mean, &row.at);
        let cross = &prediction.covariance * &sensor.jacobian.transposed();
        let spread = &sensor.jacobian * &cross;
        let expected =
            Gaussian { mean: sensor.value, covariance: Matrix::symmetric(design.p(), |i, j| spread[(i, j)]) };
        let track = Track { prediction, expected, misses: parent.misses };
        let assumed = equations.assumed_noise(&track, &row.at);
        let met = equations.plot_noise(&track, &row.at);
        let plot = &equations.plot(&row.at) + &met.mean;
        Self {
            miss: difference(&plot, &(&track.expected.mean + &assumed.mean), &equations.plot_angles),
            assumed: Noise::new(assumed.covariance, &constants.plot_noise),
            met: Noise::new(met.covariance, &constants.plot_noise),
            constants,
            row,
            parent,
            track,
            cross,
            process,
        }
    }

    /// The squared Mahalanobis distance from the prediction to the target.
    pub fn squared_distance(&self) -> Expr<'t> {
        (&self.track.expected.covariance + &self.assumed.learned).cholesky().solve(&self.miss).squared_norm()
    }

    /// The squared distance, and each component's square over its noise. A gate acts on the first, and a beam on the others.
    pub fn squared_misses(&self) -> Vec<Expr<'t>> {
        let components = (0..self.miss.rows()).map(|i| self.miss[i].square() / self.assumed.learned[(i, i)]);
        [self.squared_distance()]
            .into_iter()
            .chain(components)
            .map(|square| square.clamp(0.0, LARGEST_FEATURE.exp()))
            .collect()
    }

    /// Ratios that have no unit and no place, so that what is learned on one path holds on any.
    pub fn features(&self, design: &Design) -> Vec<Expr<'t>> {
        let mut ratios = vec![1.0 + self.squared_distance()];
        for i in 0..design.p() {
            let spread = self.track.expected.covariance[(i, i)];
            let noise = self.assumed.learned[(i, i)];
            let square = self.miss[i].square();
            ratios.extend([1.0 + square / noise, spread / noise]);
            if design.p() > 1 {
                ratios.push(1.0 + square / (spread + noise));
            }
        }
        if design.has_memory() {
            ratios.push(1.0 + self.parent.misses);
        }
        let logs = ratios.into_iter().map(|ratio| ratio.ln().clamp(-LARGEST_FEATURE, LARGEST_FEATURE));
        logs.chain([self.row.is_first()])
            .chain(self.parent.history.iter().chain(&self.parent.memory).copied())
            .collect()
    }
}
