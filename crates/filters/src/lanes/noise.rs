//! A noise's draws, density and moments for a block of particles, of which `used` are in the first lanes.

use super::{LaneMatrix, Lanes, fill_normal, put, take};
use crate::channel::LocalNoise;
use crate::incident::Incidents;
use crate::{Channel, Dependence, Moment, Noise, Stream, limits};

impl Noise {
    /// As [`sample`](Self::sample).
    #[inline(always)]
    pub(crate) fn sample_lanes(&self, stream: &mut Stream, used: usize, values: &mut [Lanes]) {
        if self.is_gaussian() {
            fill_normal(values, stream);
            return self.colour_lanes(values);
        }
        let value = &mut [0.0; limits::DIMENSION][..values.len()];
        for lane in 0..used {
            self.sample(stream, value);
            put(values, lane, value);
        }
    }

    /// Turns standard normal numbers into draws from the Gaussian with its moments.
    #[inline(always)]
    pub(crate) fn colour_lanes(&self, values: &mut [Lanes]) {
        let n = values.len();
        for i in (0..n).rev() {
            let mut total = Lanes::splat(self.mean()[i]);
            for k in self.correlated_with(i) {
                total += values[k] * self.root()[i * n + k];
            }
            values[i] = total;
        }
    }

    /// Component `i` of the standard normal numbers that [`colour_lanes`](Self::colour_lanes) turns into `values`.
    #[inline(always)]
    pub(crate) fn whitened(&self, values: &[Lanes], i: usize) -> Lanes {
        let mut total = Lanes::ZERO;
        for k in self.correlated_with(i) {
            total += (values[k] - self.mean()[k]) * self.inverse_root()[i * values.len() + k];
        }
        total
    }

    /// As [`log_density`](Self::log_density).
    #[inline(always)]
    pub(crate) fn log_densities(&self, values: &[Lanes], used: usize) -> Lanes {
        let mut logs = Lanes::splat(self.log_normaliser());
        if self.is_gaussian() {
            for i in 0..values.len() {
                let white = self.whitened(values, i);
                logs += white * white * -0.5;
            }
            return Lanes::from_fn(|lane| if logs[lane].is_nan() { f64::NEG_INFINITY } else { logs[lane] });
        }
        let value = &mut [0.0; limits::DIMENSION][..values.len()];
        for lane in 0..used {
            take(values, lane, value);
            logs[lane] = self.log_density(value);
        }
        logs
    }
}

/// The mean and one matrix of a channel's noise, at each particle's own state.
pub struct LaneNoise<'a> {
    local: LocalNoise<'a>,
    depends_on_state: bool,
    state: Vec<f64>,
    matrix_of: fn(&Noise) -> &[f64],
    pub mean: LaneMatrix,
    pub matrix: LaneMatrix,
}

impl<'a> LaneNoise<'a> {
    pub fn new(channel: &'a Channel, matrix_of: fn(&Noise) -> &[f64], incidents: &Incidents) -> Self {
        let size = channel.dimension();
        Self {
            local: LocalNoise::new(channel, incidents),
            depends_on_state: channel.dependence() == Some(Dependence::State),
            state: Vec::new(),
            matrix_of,
            mean: LaneMatrix::zeros(size, 1),
            matrix: LaneMatrix::zeros(size, size),
        }
    }

    /// Components that are NaN in `measured` are marginalised out.
    #[inline(always)]
    pub fn evaluate(&mut self, states: &[Lanes], used: usize, measured: &[f64], at: Moment) {
        let state = &mut self.state;
        state.resize(states.len(), 0.0);
        for lane in 0..if self.depends_on_state { used } else { 1 } {
            take(states, lane, state);
            let noise = self.local.at(state, at).marginal(measured);
            if lane == 0 {
                self.mean.set_all(noise.mean());
                self.matrix.set_all((self.matrix_of)(&noise));
            } else {
                put(&mut self.mean, lane, noise.mean());
                put(&mut self.matrix, lane, (self.matrix_of)(&noise));
            }
        }
    }
}
