use super::gaussian::GaussianStep;
use crate::incident::Incidents;
use crate::{Channel, FilterError, Moment, Snapshot, System};

/// A cloud whose variance is this many times too small has collapsed.
const SHORTFALL: f64 = 25.0;
/// A single step can be an outlier's doing, from which the process noise recovers.
const STEPS_IN_A_ROW: usize = 3;

/// Notices when a particle filter has lost its spread, which its own weights cannot show.
///
/// It runs the EKF's covariance along the cloud's mean, as what the measurements justify.
pub(super) struct CollapseWatch<'a> {
    step: GaussianStep<'a>,
    state: &'a Channel,
    /// The cloud's last mean, and the justified covariance.
    reference: Vec<f64>,
    short_steps: usize,
}

impl<'a> CollapseWatch<'a> {
    /// `start` holds the moments that the cloud was drawn from.
    pub fn new(model: &'a dyn System, start: &[f64]) -> Self {
        let state = &model.spec().state;
        let n = state.dimension();
        let step = GaussianStep::on_model(model, None, &Incidents::default());
        Self { step, state, reference: start[..n + n * n].to_vec(), short_steps: 0 }
    }

    pub fn save(&self, snapshot: &mut Snapshot) {
        snapshot.put("justified", &self.reference);
        snapshot.put("short_steps", &[self.short_steps as f64]);
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> Result<(), FilterError> {
        let mut short_steps = [0.0];
        snapshot.fill("short_steps", &mut short_steps)?;
        self.short_steps = short_steps[0] as usize;
        snapshot.fill("justified", &mut self.reference)
    }

    /// Takes the cloud's moments after a step.
    pub fn has_collapsed(&mut self, row: &[f64], observation: &[f64], at: Moment) -> bool {
        let n = self.state.dimension();
        let diagonal = (0..n).map(|i| i * n + i);
        // Where one step of the process noise restores the spread, no collapse can last.
        let is_restored = self
            .state
            .noise_at(&self.reference[..n], at.before())
            .is_ok_and(|noise| diagonal.clone().all(|i| SHORTFALL * noise.covariance()[i] >= self.reference[n + i]));
        let is_followed = !is_restored && self.step.advance_if_possible(&mut self.reference, observation, at).is_some();
        let is_short = is_followed && diagonal.clone().any(|i| SHORTFALL * row[n + i] < self.reference[n + i]);
        let renewed = if is_followed { n } else { n + n * n };
        self.reference[..renewed].copy_from_slice(&row[..renewed]);
        self.short_steps = if is_short { self.short_steps + 1 } else { 0 };
        self.short_steps >= STEPS_IN_A_ROW
    }
}
