//! The step of an EKF, for a block of filters at once.

use super::correction::SHARP;
use crate::incident::Incidents;
use crate::lanes::{self, Cholesky, Flags, LaneMatrix, LaneNoise, Lanes, each};
use crate::{GaussianStep, Map, Moment, Noise, Spec, System};

/// Some Gaussian filters, after all of their step that does not depend on the observation's value.
pub(crate) struct Prepared {
    /// The predicted mean, and the updated covariance.
    pub mean: LaneMatrix,
    pub covariance: LaneMatrix,
    /// Kᵀ.
    pub gain: LaneMatrix,
    /// The observation that each expects.
    expected: LaneMatrix,
    residual: LaneMatrix,
    change: LaneMatrix,
}

impl Prepared {
    pub fn new(spec: &Spec) -> Self {
        let n = spec.state.dimension();
        let m = spec.observation.dimension();
        Self {
            mean: LaneMatrix::zeros(n, 1),
            covariance: LaneMatrix::zeros(n, n),
            gain: LaneMatrix::zeros(m, n),
            expected: LaneMatrix::zeros(m, 1),
            residual: LaneMatrix::zeros(m, 1),
            change: LaneMatrix::zeros(n, 1),
        }
    }

    /// Takes the `row` that `step` has just prepared into one `lane`.
    pub fn put(&mut self, lane: usize, row: &[f64], step: &GaussianStep) {
        let n = self.mean.len();
        let m = self.expected.len();
        lanes::put(&mut self.mean, lane, row);
        lanes::put(&mut self.covariance, lane, &row[n..]);
        lanes::put(&mut self.expected, lane, &step.correction.expected);
        for (i, gains) in step.gain().chunks_exact(m).enumerate() {
            for (j, &gain) in gains.iter().enumerate() {
                self.gain[j * n + i][lane] = gain;
            }
        }
    }

    /// Writes m + K (y − h(m)) to `estimate`.
    #[inline(always)]
    pub fn update(&mut self, observation: &[Lanes], spec: &Spec, estimate: &mut LaneMatrix) {
        for (i, &is_angle) in spec.observation.angles.iter().enumerate() {
            self.residual[i] = self.expected[i].residual(observation[i], is_angle);
        }
        self.change.set_product(self.gain.transposed(), self.residual.plain());
        estimate.copy_from_slice(&self.mean);
        estimate.shift(&self.change, &spec.state.angles);
    }
}

/// It has none of [`GaussianStep`]'s care for hard cases, and says which lanes need that.
pub(crate) struct LaneEkf<'a> {
    model: &'a dyn System,
    process_noise: LaneNoise<'a>,
    sensor_noise: LaneNoise<'a>,
    drift: LaneMatrix,
    /// F, and later I − KH.
    transition: LaneMatrix,
    /// That times P.
    carried: LaneMatrix,
    /// H.
    slope: LaneMatrix,
    innovation: LaneMatrix,
    innovation_root: Cholesky,
    gain_error: LaneMatrix,
    /// K R Kᵀ.
    of_noise: LaneMatrix,
    zeros: LaneMatrix,
}

impl<'a> LaneEkf<'a> {
    pub fn new(model: &'a dyn System, incidents: &Incidents) -> Self {
        let spec = model.spec();
        let n = spec.state.dimension();
        let m = spec.observation.dimension();
        Self {
            model,
            process_noise: LaneNoise::new(&spec.state, Noise::covariance, incidents),
            sensor_noise: LaneNoise::new(&spec.observation, Noise::covariance, incidents),
            drift: LaneMatrix::zeros(n, 1),
            transition: LaneMatrix::zeros(n, n),
            carried: LaneMatrix::zeros(n, n),
            slope: LaneMatrix::zeros(m, n),
            innovation: LaneMatrix::zeros(m, m),
            innovation_root: Cholesky::zeros(m),
            gain_error: LaneMatrix::zeros(n, m),
            of_noise: LaneMatrix::zeros(n, n),
            zeros: LaneMatrix::zeros(n, n),
        }
    }

    /// Prepares the filters of a block's `rows`. Returns the lanes whose result cannot be trusted.
    #[inline(always)]
    pub fn prepare(&mut self, rows: &[f64], at: Moment, filters: &mut Prepared) -> Flags {
        let n = filters.mean.len();
        let width = n + n * n;
        lanes::load(&mut filters.mean, rows, width);
        lanes::load(&mut filters.covariance, &rows[n..], width);
        self.predict(filters, rows.len() / width, at.before());
        self.correct(filters, rows.len() / width, at);
        self.hard_cases(filters)
    }

    /// m ← f(m) and P ← F P Fᵀ + Q.
    #[inline(always)]
    fn predict(&mut self, Prepared { mean, covariance, .. }: &mut Prepared, used: usize, at: Moment) {
        self.process_noise.evaluate(mean, used, &[], at);
        self.model.linearise_lanes(Map::Transition, mean, at, &mut self.drift, &mut self.transition);
        self.carried.set_product(self.transition.plain(), covariance.plain());
        covariance.set_symmetric(&self.process_noise.matrix, self.carried.plain(), self.transition.transposed());
        std::mem::swap(mean, &mut self.drift);
        mean.shift(&self.process_noise.mean, &self.model.spec().state.angles);
    }

    /// S = H P Hᵀ + R, Kᵀ = S⁻¹ H P, and Joseph's form P ← (I − KH) P (I − KH)ᵀ + K R Kᵀ.
    #[inline(always)]
    fn correct(&mut self, Prepared { mean, covariance, gain, expected, .. }: &mut Prepared, used: usize, at: Moment) {
        self.sensor_noise.evaluate(mean, used, &[], at);
        self.model.linearise_lanes(Map::Observation, mean, at, expected, &mut self.slope);
        expected.shift(&self.sensor_noise.mean, &self.model.spec().observation.angles);

        gain.set_product(self.slope.plain(), covariance.plain());
        self.innovation.set_symmetric(&self.sensor_noise.matrix, gain.plain(), self.slope.transposed());
        self.innovation_root.factorise(&self.innovation);
        self.innovation_root.solve_lower(gain);
        self.innovation_root.solve_upper(gain);

        self.transition.set_product(gain.transposed(), self.slope.plain());
        self.transition.complement();
        self.carried.set_product(self.transition.plain(), covariance.plain());
        self.gain_error.set_product(gain.transposed(), self.sensor_noise.matrix.plain());
        self.of_noise.set_symmetric(&self.zeros, self.gain_error.plain(), gain.plain());
        covariance.set_symmetric(&self.of_noise, self.carried.plain(), self.transition.transposed());
    }

    /// Those where a number is not finite, or the update is so sharp that it needs square roots.
    #[inline(always)]
    fn hard_cases(&self, filters: &Prepared) -> Flags {
        let mut size =
            filters.mean.squared_norm() + filters.expected.squared_norm() + filters.covariance.squared_norm();
        for i in 0..filters.expected.len() {
            let pivot = self.innovation_root.root.at(i, i);
            let noise = self.sensor_noise.matrix.at(i, i);
            let variance = self.innovation.at(i, i);
            let is_sharp = each(|lane| variance[lane] > SHARP * noise[lane].min(pivot[lane] * pivot[lane]));
            size = Lanes::splat(f64::NAN).or_else(&is_sharp, size);
        }
        each(|lane| !size[lane].is_finite())
    }
}
