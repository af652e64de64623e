use crate::channel::LocalNoise;
use crate::incident::Incidents;
use crate::lanes::{self, LANES, LaneMatrix, Lanes, vectorised};
use crate::{Channel, Dependence, Map, Moment, System};

/// Particles whose expected measurements are held at once.
const BLOCK: usize = 256;

/// The density of an observation or an action, at each particle of a cloud.
pub(crate) struct Likelihood<'a> {
    system: &'a dyn System,
    map: Map,
    channel: &'a Channel,
    noise: LocalNoise<'a>,
    expected: Vec<f64>,
    states: LaneMatrix,
    residuals: LaneMatrix,
}

impl<'a> Likelihood<'a> {
    pub fn new(system: &'a dyn System, map: Map, incidents: &Incidents) -> Self {
        let channel = system.spec().channel(map);
        Self {
            system,
            map,
            channel,
            noise: LocalNoise::new(channel, incidents),
            expected: Vec::new(),
            states: LaneMatrix::zeros(system.spec().state.dimension(), 1),
            residuals: LaneMatrix::zeros(channel.dimension(), 1),
        }
    }

    /// Adds log p(`measured` | state) to each factor, for the state with which its row begins.
    pub fn add_logs(&mut self, rows: &[f64], measured: &[f64], at: Moment, log_factors: &mut [f64]) {
        let n = self.system.spec().state.dimension();
        let m = measured.len();
        let width = rows.len() / log_factors.len();
        for (rows, log_factors) in rows.chunks(BLOCK * width).zip(log_factors.chunks_mut(BLOCK)) {
            self.expected.resize(log_factors.len() * m, 0.0);
            self.system.apply_to_rows(self.map, rows, width, at, &mut self.expected);
            let residuals = self.expected.chunks_exact_mut(m).zip(log_factors);
            if self.channel.dependence() == Some(Dependence::State) {
                for (row, (residual, log_factor)) in rows.chunks_exact(width).zip(residuals) {
                    self.channel.residual(measured, residual);
                    *log_factor += self.noise.at(&row[..n], at).marginal(measured).log_density(residual);
                }
            } else {
                let noise = self.noise.at(&rows[..n], at).marginal(measured);
                for (residual, log_factor) in residuals {
                    self.channel.residual(measured, residual);
                    *log_factor += noise.log_density(residual);
                }
            }
        }
    }

    /// The same but for the last digits, and faster.
    pub fn add_logs_in_lanes(&mut self, rows: &[f64], measured: &[f64], at: Moment, log_factors: &mut [f64]) {
        if self.channel.dependence() == Some(Dependence::State) {
            return self.add_logs(rows, measured, at, log_factors);
        }
        let width = rows.len() / log_factors.len();
        let noise = self.noise.at(&rows[..self.states.len()], at).marginal(measured);
        vectorised(
            #[inline(always)]
            || {
                for (rows, log_factors) in rows.chunks(LANES * width).zip(log_factors.chunks_mut(LANES)) {
                    lanes::load(&mut self.states, rows, width);
                    self.system.apply_to_lanes(self.map, &self.states, at, &mut self.residuals);
                    for ((expected, &measured), &is_angle) in
                        self.residuals.iter_mut().zip(measured).zip(&self.channel.angles)
                    {
                        *expected = expected.residual(Lanes::splat(measured), is_angle);
                    }
                    let logs = noise.log_densities(&self.residuals, log_factors.len());
                    for (log_factor, log) in log_factors.iter_mut().zip(logs.0) {
                        *log_factor += log;
                    }
                }
            },
        );
    }
}
