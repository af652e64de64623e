//! A trained model behind the interface that all inverse filters share.

use super::config::Unroll;
use super::module::FilterModule;
use super::running::{Running, Setup};
use super::screen::Screened;
use super::streaming::Streaming;
use crate::batch::Window;
use crate::error::Result;
use dipf_filters::{Estimate, Estimator, FilterError, InverseFilter, Outputs, Seed, StepError, Visible};
use std::sync::Arc;

/// Series are filtered about this many particles at a time.
const PARTICLES_AT_ONCE: usize = 2048;
/// And this many steps at a time.
pub(super) const STEPS_AT_ONCE: usize = 32;

/// A trained filter on a device. It is an [`Estimator`], as the known-model filters are.
///
/// It takes and gives angles in radians, even if it was trained on degrees, and labels as their [codes](dipf_data::Layout::code_of).
/// The job `Filter` works in a table's own units.
pub struct LearnedFilter {
    pub(super) module: Arc<FilterModule>,
    pub(crate) particles: usize,
    /// The bytes that each series has in the largest tensor.
    pub(super) largest_buffer: f64,
    pub(super) outputs: Outputs,
}

impl LearnedFilter {
    /// What its training and validation data looked like.
    #[doc(hidden)]
    pub fn profile(&self) -> Option<dipf_data::Profile> {
        let metadata = &self.module.metadata;
        let profile = metadata.profile.clone()?;
        let has_fewer = self.particles < metadata.config.particles && !metadata.filters_by_kalman();
        Some(if has_fewer { profile.with_fewer_particles() } else { profile })
    }

    /// The filter of another `model`, on this one's device and with as many particles.
    #[doc(hidden)]
    pub fn like(&self, model: &super::Model) -> Result<Self> {
        model.filter(&self.module.compute, Some(self.particles))
    }

    fn setup(&self) -> Setup<'_> {
        Setup { module: &self.module, particles: self.particles, outputs: self.outputs }
    }

    fn run_screened(&self, group: &[Visible], seed: Seed) -> std::result::Result<Vec<Vec<Estimate>>, StepError> {
        let screened: Vec<Screened> = group.iter().map(|&series| Screened::of(&self.module.metadata, series)).collect();
        let sound: Vec<Visible> = screened.iter().map(Screened::visible).collect();
        let mut estimates = self.run_together(&sound, seed)?;
        for (Screened { glitches, .. }, estimates) in screened.into_iter().zip(&mut estimates) {
            for (index, glitch) in glitches {
                glitch.report(&mut estimates[index]);
            }
        }
        Ok(estimates)
    }

    fn run_together(&self, group: &[Visible], seed: Seed) -> std::result::Result<Vec<Vec<Estimate>>, StepError> {
        let mut running =
            Running::new(self.setup(), group.iter().map(|series| seed.for_filtering(series.name())).collect());
        let mut estimates: Vec<_> = group.iter().map(|series| Vec::with_capacity(series.steps())).collect();
        for start in (0..group.iter().map(Visible::steps).max().unwrap_or(0)).step_by(STEPS_AT_ONCE) {
            let windows: Vec<_> = group
                .iter()
                .map(|&series| {
                    let rows = start.min(series.steps())..(start + STEPS_AT_ONCE).min(series.steps());
                    Window { series, rows, earlier_steps: 0, starts: start == 0, blank: 0..0 }
                })
                .collect();
            let found =
                running.advance(&windows).map_err(|error| FilterError::from(error).at(group[0].name(), start + 1))?;
            for (i, estimate) in found.into_iter().enumerate() {
                let series = group[i % group.len()];
                let so_far = &mut estimates[i % group.len()];
                if let Some(estimate) = estimate {
                    so_far.push(estimate.checked().map_err(|error| error.at(series.name(), so_far.len() + 1))?);
                }
            }
        }
        if !self.outputs.smooth {
            return Ok(estimates);
        }
        running.smooth(&mut estimates);
        group.iter().zip(estimates).map(|(series, smoothed)| series.checked(smoothed)).collect()
    }
}

impl Estimator for LearnedFilter {
    fn start(&self, seed: Seed) -> std::result::Result<Box<dyn InverseFilter + '_>, FilterError> {
        self.outputs.check_stepwise()?;
        Ok(Box::new(Streaming::new(self.setup(), seed)))
    }

    fn run(&self, batch: &[Visible], seed: Seed) -> std::result::Result<Vec<Vec<Estimate>>, StepError> {
        for series in batch {
            self.module.check_images(series.images()).map_err(|error| error.at(series.name(), 1))?;
            for i in 0..series.steps() {
                let checked = self.module.check_row(i + 1, series.state(i), series.input(i), series.action(i));
                checked.map_err(|error| error.at(series.name(), i + 1))?;
            }
        }
        let most = if self.module.compute.is_gpu() { 32 * PARTICLES_AT_ONCE } else { PARTICLES_AT_ONCE };
        let together = (most / self.particles).min((self.module.compute.buffer_limit() / self.largest_buffer) as usize);
        // Series of like length go together, so that little work is spent on padding.
        let mut order: Vec<usize> = (0..batch.len()).filter(|&i| batch[i].steps() > 0).collect();
        order.sort_by_key(|&i| batch[i].steps());
        let mut estimates = vec![Vec::new(); batch.len()];
        let alike = order.chunk_by(|&a, &b| batch[a].steps().ilog2() == batch[b].steps().ilog2());
        for places in alike.flat_map(|places| places.chunks(together.max(1))) {
            let group: Vec<Visible> = places.iter().map(|&i| batch[i]).collect();
            for (&i, found) in places.iter().zip(self.run_screened(&group, seed)?) {
                estimates[i] = found;
            }
        }
        Ok(estimates)
    }

    fn with_outputs(&self, outputs: Outputs) -> std::result::Result<Box<dyn Estimator>, FilterError> {
        if outputs.actions && self.module.metadata.scaling.bins.is_some() {
            let cause =
                "this checkpoint cannot forecast actions: its score of the bins ranks the particles, and is no density";
            return Err(FilterError::Invalid(cause.into()));
        }
        let filter = self.module.particle_filter();
        let mut offered = Outputs::default();
        offered.actions = self.module.can_forecast();
        offered.particles = filter.is_some();
        offered.smooth = filter.is_some_and(|filter| filter.proposal.sees_parent());
        offered.attacker_covariance = self.module.metadata.rough.is_some();
        offered.missed = offered.attacker_covariance;
        outputs.check("this checkpoint", offered)?;
        Ok(Box::new(Self { module: self.module.clone(), outputs, ..*self }))
    }

    fn bytes_per_filter(&self) -> u64 {
        let unroll = Unroll { particles: self.particles, truncate: 0 };
        self.module.metadata.bytes(&self.module.compute, unroll, STEPS_AT_ONCE, false, self.module.pair_width()) as u64
    }
}
