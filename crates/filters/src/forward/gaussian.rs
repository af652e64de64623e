use super::prediction::Prediction;
use super::{Correction, ForwardSettings, Rule};
use crate::{FilterError, Map, Moment, System, linalg};

/// The recursion of a Gaussian forward filter, as a function of a row that holds its mean and
/// then its covariance. It keeps nothing between calls.
pub struct GaussianStep<'a> {
    prediction: Prediction<'a>,
    pub(crate) correction: Correction<'a>,
}

impl<'a> GaussianStep<'a> {
    /// Refuses a particle filter.
    ///
    /// # Errors
    /// Also if the settings cannot run on `system`.
    pub fn new(system: &'a dyn System, settings: ForwardSettings) -> Result<Self, FilterError> {
        settings.check(system)?;
        if !settings.kind.is_gaussian() {
            return Err(FilterError::Invalid(format!(
                "this needs a Gaussian forward filter (ekf, ukf, ckf or qkf), not {}",
                settings.kind
            )));
        }
        Ok(Self::with_rule(system, settings.rule()))
    }

    /// Without a rule it linearises.
    pub(crate) fn with_rule(system: &'a dyn System, rule: Option<Rule>) -> Self {
        Self { prediction: Prediction::new(system, rule), correction: Correction::new(system, Map::Observation, rule) }
    }

    /// Predicts to the moment `at`, and updates on the observation.
    #[inline]
    pub fn advance(&mut self, row: &mut [f64], observation: &[f64], at: Moment) {
        self.prepare(row, observation, at);
        self.correction.apply(row, observation);
    }

    /// All of the step that does not depend on the observation's value.
    #[inline]
    pub(crate) fn prepare(&mut self, row: &mut [f64], observation: &[f64], at: Moment) {
        self.prediction.apply(row, at);
        self.correction.prepare(row, observation, at);
    }

    pub(crate) fn advance_if_possible(&mut self, row: &mut [f64], observation: &[f64], at: Moment) -> Option<f64> {
        self.prediction.apply(row, at);
        self.correction.apply_if_possible(row, observation, at)
    }

    /// K of the last step, row by row.
    pub fn gain(&self) -> &[f64] {
        &self.correction.gain
    }

    /// (I − KH)F of the EKF's last step: how its estimate depends on the one before.
    pub fn sensitivity(&self) -> Vec<f64> {
        let n = self.prediction.jacobian.len().isqrt();
        let mut sensitivity = vec![0.0; n * n];
        linalg::product(&mut sensitivity, &self.correction.remainder, &self.prediction.jacobian, n, n, n);
        sensitivity
    }
}
