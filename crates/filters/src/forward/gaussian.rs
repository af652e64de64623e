use super::correction::Correction;
use super::prediction::Prediction;
use super::settings::{ForwardKind, ForwardSettings};
use super::sigma::Rule;
use crate::incident::Incidents;
use crate::{Attacker, FilterError, Map, Moment, System, linalg};

/// About as many numbers as a block's Jacobians or sigma points may take, to stay in the cache.
const BLOCK_NUMBERS: usize = 4096;
const MOST_ROWS: usize = 256;

/// The recursion of a Gaussian forward filter, as a function of a row that holds its mean and
/// then its covariance.
pub struct GaussianStep<'a> {
    prediction: Prediction<'a>,
    pub(crate) correction: Correction<'a>,
    /// The current block of rows, before and after the prediction.
    before: Vec<f64>,
    predicted: Vec<f64>,
    /// The model, if this is the attacker's own filter and so may start again.
    pub(super) restarts: Option<&'a dyn System>,
}

impl<'a> GaussianStep<'a> {
    /// The step of `system`'s attacker, on the model that it believes in. Refuses a filter that is not Gaussian.
    ///
    /// # Errors
    /// Also if the settings cannot run on `system`.
    pub fn new(system: &'a dyn System, settings: ForwardSettings) -> Result<Self, FilterError> {
        settings.check_alone(system)?;
        if !settings.kind.is_gaussian() {
            return Err(FilterError::Invalid(format!(
                "this needs a Gaussian forward filter (ekf, ukf, ckf, qkf or fixed-gain), not {}",
                settings.kind
            )));
        }
        Ok(Self::of_attacker(system, settings, &Incidents::default()))
    }

    pub(crate) fn of_attacker(system: &'a dyn System, settings: ForwardSettings, incidents: &Incidents) -> Self {
        let mut step = Self::on_model(Attacker::model_of(system), settings.rule(), incidents);
        step.restarts = Some(Attacker::model_of(system));
        if settings.kind == ForwardKind::FixedGain {
            step.correction.fixed_gain = system.spec().attacker.gain.as_deref();
        }
        step
    }

    /// Without a rule it linearises.
    pub(super) fn on_model(model: &'a dyn System, rule: Option<Rule>, incidents: &Incidents) -> Self {
        Self {
            prediction: Prediction::new(model, rule, incidents),
            correction: Correction::new(model, Map::Observation, rule, incidents),
            before: Vec::new(),
            predicted: Vec::new(),
            restarts: None,
        }
    }

    /// Predicts to the moment `at`, and updates on the observation.
    #[inline]
    pub fn advance(&mut self, row: &mut [f64], observation: &[f64], at: Moment) {
        self.restart(row, observation, at);
        self.predict([&*row], at);
        self.prepare(0, row, observation, at);
        self.correction.apply(row, observation);
    }

    /// As [`advance`](Self::advance), with the observation's log-likelihood. If that is not finite,
    /// the row keeps its prediction.
    pub(super) fn advance_if_possible(&mut self, row: &mut [f64], observation: &[f64], at: Moment) -> Option<f64> {
        self.advance(row, observation, at);
        let log_likelihood = self.correction.log_likelihood();
        if log_likelihood.is_none() {
            row.copy_from_slice(&self.predicted);
        }
        log_likelihood
    }

    /// Starts the row again if the model wants that on this observation, and says whether it did.
    #[inline]
    pub(crate) fn restart(&self, row: &mut [f64], observation: &[f64], at: Moment) -> bool {
        if at.step != 2 {
            return false;
        }
        let Some(model) = self.restarts else { return false };
        let (mean, covariance) = row.split_at_mut(model.spec().state.dimension());
        let is_restarted = model.restart_attacker(observation, at, mean);
        if is_restarted {
            covariance.copy_from_slice(model.spec().attacker_start.covariance());
        }
        is_restarted
    }

    /// How many rows to [`predict`](Self::predict) at once.
    pub(crate) fn block_rows(&self) -> usize {
        let transition = &self.prediction.transition;
        (BLOCK_NUMBERS / (transition.n * transition.point_count().max(transition.n))).clamp(1, MOST_ROWS)
    }

    /// Begins the step for a block of rows, with one call of f and one of h for all of them.
    pub(crate) fn predict<'r>(&mut self, rows: impl IntoIterator<Item = &'r [f64]>, at: Moment) {
        self.before.clear();
        for row in rows {
            self.before.extend_from_slice(row);
        }
        self.predicted.clone_from(&self.before);
        self.prediction.apply(&mut self.predicted, at);
        self.correction.sensor.evaluate(&self.predicted, at);
    }

    /// Writes row `index` of the block after all of the step that does not depend on the observation's value.
    #[inline]
    pub(crate) fn prepare(&mut self, index: usize, row: &mut [f64], observation: &[f64], at: Moment) {
        let place = index * row.len()..(index + 1) * row.len();
        row.copy_from_slice(&self.predicted[place.clone()]);
        self.correction.prepare(index, row, observation, at, || self.prediction.root(index, &self.before[place], at));
    }

    /// K of the last step, row by row.
    pub fn gain(&self) -> &[f64] {
        &self.correction.gain
    }

    /// (I − KH)F of the last step of a filter that linearises: how its estimate depends on the one before.
    pub fn sensitivity(&self) -> Vec<f64> {
        let transition = &self.prediction.transition;
        let n = transition.n;
        let mut sensitivity = vec![0.0; n * n];
        linalg::product(&mut sensitivity, &self.correction.remainder, &transition.jacobians, n, n, n);
        sensitivity
    }
}
