use super::gaussian::GaussianStep;
use crate::cloud::WeightedPoints;
use crate::incident::Incidents;
use crate::system::Modes;
use crate::{Channel, Moment, linalg};

/// The recursion of the interacting multiple model filter (Blom and Bar-Shalom, IEEE TAC 1988),
/// with an EKF for each mode.
///
/// Its row is the estimate's moments, then the logarithms of the modes' probabilities μ, then each mode's moments.
/// A μ that had underflowed to 0 could never recover.
pub(crate) struct ImmStep<'a> {
    modes: &'a Modes,
    state: &'a Channel,
    steps: Vec<GaussianStep<'a>>,
    mixed: Vec<f64>,
    shares: Vec<f64>,
    log_switching: Vec<f64>,
    log_predicted: Vec<f64>,
}

impl<'a> ImmStep<'a> {
    pub fn new(modes: &'a Modes, state: &'a Channel, incidents: &Incidents) -> Self {
        let count = modes.models.len();
        let n = state.dimension();
        Self {
            modes,
            state,
            steps: modes
                .models
                .iter()
                .map(|model| {
                    let mut step = GaussianStep::on_model(&**model, None, incidents);
                    step.restarts = Some(&**model);
                    step
                })
                .collect(),
            mixed: vec![0.0; count * (n + n * n)],
            shares: vec![0.0; count],
            log_switching: modes.switching.iter().map(|probability| probability.ln()).collect(),
            log_predicted: vec![0.0; count],
        }
    }

    fn moments_width(&self) -> usize {
        self.mixed.len() / self.steps.len()
    }

    /// Starts every mode from the moments with which `row` begins.
    pub fn start(&self, row: &mut [f64]) {
        let (moments, rest) = row.split_at_mut(self.moments_width());
        let (log_probabilities, beliefs) = rest.split_at_mut(self.steps.len());
        for (log, probability) in log_probabilities.iter_mut().zip(&self.modes.start) {
            *log = probability.ln();
        }
        for belief in beliefs.chunks_exact_mut(moments.len()) {
            belief.copy_from_slice(moments);
        }
    }

    pub fn shift(&self, row: &mut [f64], offset: &[f64]) {
        let width = self.moments_width();
        for belief in row[width + self.steps.len()..].chunks_exact_mut(width) {
            self.state.add(offset, belief);
        }
    }

    /// Returns the observation's log-likelihood, or `None` if no mode explains it.
    pub fn advance(&mut self, row: &mut [f64], observation: &[f64], at: Moment) -> Option<f64> {
        let count = self.steps.len();
        let width = self.moments_width();
        let (moments, rest) = row.split_at_mut(width);
        let (log_probabilities, beliefs) = rest.split_at_mut(count);

        // 1. Mixing: mode j starts from the modes i, weighted by pᵢⱼ μᵢ / c̄ⱼ, with c̄ⱼ = Σ pᵢⱼ μᵢ.
        for (j, mixed) in self.mixed.chunks_exact_mut(width).enumerate() {
            let log_flow = |i: usize| self.log_switching[i * count + j] + log_probabilities[i];
            let log_total = linalg::log_sum_exp((0..count).map(log_flow));
            for (i, share) in self.shares.iter_mut().enumerate() {
                *share = if log_total.is_finite() { log_flow(i) - log_total } else { log_probabilities[i] }.exp();
            }
            merge(beliefs, &self.shares, &self.state.angles, mixed);
            self.log_predicted[j] = if log_total.is_finite() { log_total } else { f64::NEG_INFINITY };
        }
        beliefs.copy_from_slice(&self.mixed);

        // 2. Each mode's own step, with its likelihood Λⱼ.
        for (j, belief) in beliefs.chunks_exact_mut(width).enumerate() {
            let log_likelihood = self.steps[j].advance_if_possible(belief, observation, at);
            self.shares[j] = self.log_predicted[j] + log_likelihood.unwrap_or(f64::NEG_INFINITY);
        }

        // 3. μⱼ ∝ c̄ⱼ Λⱼ.
        let log_total = linalg::log_sum_exp(self.shares.iter().copied());
        for (j, log) in log_probabilities.iter_mut().enumerate() {
            *log = if log_total.is_finite() { self.shares[j] - log_total } else { self.log_predicted[j] };
            self.shares[j] = log.exp();
        }

        // 4. The estimate has the moments of the mixture.
        merge(beliefs, &self.shares, &self.state.angles, moments);
        if observation.iter().all(|value| value.is_nan()) {
            Some(0.0)
        } else {
            log_total.is_finite().then_some(log_total)
        }
    }
}

/// The mean and covariance of a mixture of Gaussians.
fn merge(beliefs: &[f64], weights: &[f64], angles: &[bool], merged: &mut [f64]) {
    let cloud = WeightedPoints { rows: beliefs, width: merged.len(), weights, angles };
    let (mean, covariance) = merged.split_at_mut(angles.len());
    cloud.mean(mean);
    cloud.covariance(mean, covariance);
    for (belief, weight) in cloud.points() {
        for (total, of_mode) in covariance.iter_mut().zip(&belief[angles.len()..]) {
            *total += weight * of_mode;
        }
    }
}
