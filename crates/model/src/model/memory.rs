//! How much memory a job will take, so that one that cannot fit is refused before it starts.

use super::config::{Filtering, Kind, Unroll};
use super::metadata::Metadata;
use super::module::{Architecture, FilterModule};
use crate::device::Compute;
use crate::nn::ParameterStore;

impl Metadata {
    /// Roughly the memory that one series of `steps` takes, with `pair_width` numbers in a matrix's entry.
    pub fn bytes(&self, compute: &Compute, unroll: Unroll, steps: usize, is_training: bool, pair_width: usize) -> f64 {
        let is_fused = compute.has_kernels();
        let particles = if self.config.kind == Kind::Gru { 16.0 } else { unroll.particles as f64 };
        let activations = if is_fused { 0 } else { 12 * self.config.hidden.iter().sum::<usize>() };
        let copies = 60 + self.config.resampler.settings().copies();
        let per_particle = (activations + copies * self.scaling.estimate.len() + 60 + self.tracker_numbers()) as f64;
        let kept = if is_training { steps as f64 } else { 1.0 };
        let matrices = self.matrices(compute, is_training);
        let quadratic = matrices.map_or(0.0, |count| 1.0 + (count * pair_width) as f64 * kept);
        let recorded = 6.0 * (self.scaling.estimate.len() + 1) as f64 * steps as f64;
        let per_step = 20 * (self.linear_entries() + self.config.summary) + self.bin_numbers(is_training, is_fused);
        4.0 * (particles * (per_particle * kept + recorded + particles * quadratic) + (per_step * steps) as f64)
    }

    /// What each row's cells take: their bumps, and for a gradient their patches and perhaps the layers too.
    fn bin_numbers(&self, is_training: bool, is_fused: bool) -> usize {
        let Some(bins) = &self.scaling.bins else { return 0 };
        let kept = if is_training { 2 * bins.patch_width() + if is_fused { 0 } else { 400 } } else { 0 };
        bins.scored_cells() * (24 + kept)
    }

    /// What a tracker's particle keeps of a step: some copies of its covariance and of its network's layers.
    fn tracker_numbers(&self) -> usize {
        let n = self.scaling.estimate.len();
        self.config.tracker().map_or(0, |tracker| 6 * (n * n + tracker.width + tracker.memory))
    }

    fn matrices(&self, compute: &Compute, is_training: bool) -> Option<usize> {
        let resampler = self.config.resampler.settings();
        let is_fused = compute.has_kernels() || compute.is_gpu() && resampler.has_gpu_kernel();
        let resamples_as_trained = is_training || self.config.filtering == Filtering::AsTrained;
        if resamples_as_trained { resampler.matrices(is_fused) } else { None }
    }

    /// Linear parts keep matrices of this size for each step, whatever the particles.
    fn linear_entries(&self) -> usize {
        let linear = self.config.proposal.settings().as_linear();
        let dimension = linear.and_then(|linear| linear.dimension(self.widths()).ok()).unwrap_or(0);
        dimension * (dimension + self.scaling.action.len() + self.scaling.motion.width())
    }
}

impl FilterModule {
    /// The numbers that the resampler's matrices have for each pair of particles.
    pub(super) fn pair_width(&self) -> usize {
        match &self.architecture {
            Architecture::Particles { filter, trained, .. } if trained.is_marginal() => {
                filter.proposal.pair_width().unwrap_or(1)
            }
            _ => 1,
        }
    }

    /// The bytes that one series of `steps` has in the largest tensor on a GPU.
    pub(super) fn largest_buffer(
        &self,
        parameters: &ParameterStore,
        particles: usize,
        steps: usize,
        is_training: bool,
    ) -> f64 {
        let metadata = &self.metadata;
        let dimension = metadata.scaling.estimate.len();
        let widest_layer = parameters.tensors.iter().flat_map(|entry| entry.shape.clone()).max().unwrap_or(1);
        let (particles, width) = match self.particle_filter() {
            Some(filter) => (particles, dimension + filter.proposal.carried()),
            None => (2 * dimension + 1, dimension),
        };
        let registers = self.particle_filter().map_or(0, |filter| filter.proposal.registers(is_training));
        let of_resampler = match metadata.matrices(&self.compute, is_training) {
            None => 0,
            // Transport keeps a record for each particle, and pads their number.
            Some(0) => 2 * (18 + 4 * width),
            Some(_) => particles * self.pair_width(),
        };
        let per_particle = widest_layer.max(of_resampler).max(steps * dimension).max(registers);
        let per_step = widest_layer.max(metadata.linear_entries()).max(metadata.bin_numbers(is_training, true));
        4.0 * (particles as f64 * per_particle as f64).max((steps * per_step) as f64)
    }
}
