//! Proposals for the echo's noise v, and for the false plots, that have the action in view.
//!
//! If the echo is taken, then a ≈ g(x̂₀) + G K (v − E v) + e, with x̂₀ the update on the mean echo. Conditioning v on
//! that is one Kalman update. The importance weight makes up for misses and the linearisation. A false plot is aimed
//! in the same way, from the prediction: once a track is lost, hardly any that is left to chance explains its jump.

use super::models::NoisyMap;
use super::quantity::Noises;
use dipf_filters::{FilterError, Moment, Noise, Stream, angle, linalg};
use rand::RngExt;
use rand_distr::Poisson;

/// The share of draws left to the sensor's own noise, which bounds the weights.
const DEFENSIVE_SHARE: f64 = 0.25;
/// The share of scans that are given one more false plot, where the action points.
const PLANTED_SHARE: f64 = 0.15;

/// The Poisson process of one scan's false plots.
pub struct Clutter<'a> {
    pub mean: f64,
    pub half_widths: &'a [f64],
}

impl Clutter<'_> {
    /// Overwrites `offsets` with those of the `most` first plots from the expected one.
    pub fn draw(&self, most: usize, stream: &mut Stream, offsets: &mut Vec<f64>) {
        // There is no Poisson distribution of mean 0.
        let count = Poisson::new(self.mean).map_or(0, |law| stream.sample::<f64, _>(law) as usize);
        let half_widths = self.half_widths.iter().cycle().take(self.half_widths.len() * count.min(most));
        offsets.clear();
        offsets.extend(half_widths.map(|half| half * stream.random_range(-1.0..1.0)));
    }
}

pub struct Guide<'a> {
    action: &'a [f64],
    angles: &'a [bool],
    /// g and its Jacobian at each row's x̂₀.
    values: Vec<f64>,
    jacobians: Vec<f64>,
    noises: Noises<'a>,
    proposal: Option<Noise>,
    /// The Gaussian with the moments of the last row's false plots.
    spread_over_box: Option<Noise>,
}

impl<'a> Guide<'a> {
    /// Each of the `rows` begins with its x̂₀, of `n` components.
    pub fn new(g: &'a NoisyMap, action: &'a [f64], rows: &[f64], width: usize, n: usize, at: Moment) -> Self {
        let p = g.angles.len();
        let mut values = vec![0.0; rows.len() / width * p];
        let mut jacobians = vec![0.0; values.len() * n];
        g.map.function.linearise(rows, width, at, &mut values, &mut jacobians);
        let noises = g.noise.at(rows, width, at);
        Self {
            action: &action[..p],
            angles: &g.angles,
            values,
            jacobians,
            noises,
            proposal: None,
            spread_over_box: None,
        }
    }

    /// Draws v into `noise`, and returns the log of its density over the proposal's.
    pub fn draw(&mut self, row: usize, gain: &[f64], sensor: &Noise, stream: &mut Stream, noise: &mut [f64]) -> f64 {
        let is_aimed = self.aim(row, gain, sensor).is_ok();
        let Some(proposal) = self.proposal.as_ref().filter(|proposal| is_aimed && !proposal.is_singular()) else {
            sensor.sample(stream, noise);
            return 0.0;
        };
        let source = if stream.random_bool(DEFENSIVE_SHARE) { sensor } else { proposal };
        source.sample(stream, noise);
        let odds = (proposal.log_density(noise) - sensor.log_density(noise)).exp();
        -(DEFENSIVE_SHARE + (1.0 - DEFENSIVE_SHARE) * odds).ln()
    }

    /// May add an aimed one to the false plots' `offsets`, and returns the log of their density over the proposal's.
    ///
    /// A Poisson process of intensity λ with one more point from q has Σᵢ q(zᵢ) / λ(zᵢ) times the density.
    pub fn plant(
        &mut self,
        row: usize,
        gain: &[f64],
        clutter: &Clutter,
        stream: &mut Stream,
        offsets: &mut Vec<f64>,
    ) -> f64 {
        let Clutter { mean, half_widths } = *clutter;
        let m = half_widths.len();
        let mut prior = self.spread_over_box.take();
        let mut covariance = vec![0.0; m * m];
        linalg::fill(&mut covariance, m, m, |i, j| if i == j { half_widths[i].powi(2) / 3.0 } else { 0.0 });
        if prior.as_ref().is_none_or(|prior| prior.covariance() != covariance) {
            prior = Noise::gaussian(&vec![0.0; m], &covariance).ok();
        }
        let is_aimed = mean > 0.0 && prior.as_ref().is_some_and(|prior| self.aim(row, gain, prior).is_ok());
        self.spread_over_box = prior;
        let Some(proposal) = self.proposal.as_ref().filter(|proposal| is_aimed && !proposal.is_singular()) else {
            return 0.0;
        };
        if stream.random_bool(PLANTED_SHARE) {
            // Anywhere in the list, since a cap on their number keeps the first ones.
            let place = m * stream.random_range(0..=offsets.len() / m);
            offsets.splice(place..place, std::iter::repeat_n(0.0, m));
            proposal.sample(stream, &mut offsets[place..][..m]);
            if offsets[place..].iter().zip(half_widths).any(|(offset, half)| offset.abs() > *half) {
                return f64::NEG_INFINITY;
            }
        }
        let intensity = mean / half_widths.iter().map(|half| 2.0 * half).product::<f64>();
        let odds: f64 = offsets.chunks_exact(m).map(|offset| proposal.log_density(offset).exp() / intensity).sum();
        -(1.0 - PLANTED_SHARE + PLANTED_SHARE * odds).ln()
    }

    fn aim(&mut self, row: usize, gain: &[f64], sensor: &Noise) -> Result<(), FilterError> {
        let p = self.action.len();
        let m = sensor.dimension();
        let n = gain.len() / m;
        let error = self.noises.of(row)?.marginal(self.action);
        let mut room = vec![0.0; 2 * p * m + 2 * p * p + p + m + m * m];
        let mut rest = &mut room[..];
        let mut take = |count| rest.split_off_mut(..count).unwrap_or_default();
        let response = take(p * m);
        let cross = take(m * p);
        let total = take(p * p);
        let root = take(p * p);
        let residual = take(p);
        let mean = take(m);
        let covariance = take(m * m);

        linalg::product(response, &self.jacobians[row * p * n..], gain, p, n, m);
        for (i, &seen) in self.action.iter().enumerate() {
            if seen.is_nan() {
                response[i * m..][..m].fill(0.0);
            } else {
                residual[i] = angle::difference(seen, self.values[row * p + i] + error.mean()[i], self.angles[i]);
            }
        }
        linalg::fill(cross, m, p, |i, j| linalg::row_dot(sensor.covariance(), i, response, j, m));
        linalg::fill_symmetric(total, p, |i, j| {
            error.covariance()[i * p + j] + linalg::sum(m, |k| response[i * m + k] * cross[k * p + j])
        });
        linalg::cholesky(root, total, p);
        linalg::solve_lower(root, residual, p);
        for line in cross.chunks_exact_mut(p) {
            linalg::solve_lower(root, line, p);
        }
        linalg::fill(mean, m, 1, |i, _| sensor.mean()[i] + linalg::row_dot(cross, i, residual, 0, p));
        linalg::fill_symmetric(covariance, m, |i, j| {
            sensor.covariance()[i * m + j] - linalg::row_dot(cross, i, cross, j, p)
        });
        self.proposal.get_or_insert_with(|| sensor.clone()).set_gaussian(mean, covariance)
    }
}
