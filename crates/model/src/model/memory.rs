use super::config::{Filtering, Kind, Unroll};
use super::metadata::Metadata;
use crate::device::Compute;

impl Metadata {
    /// Roughly the memory that one series of `steps` takes.
    pub fn bytes(&self, compute: &Compute, unroll: Unroll, steps: usize, is_training: bool) -> f64 {
        let is_fused = compute.has_kernels();
        let particles = if self.config.kind == Kind::Gru { 16.0 } else { unroll.particles as f64 };
        let activations = if is_fused { 0 } else { 12 * self.config.hidden.iter().sum::<usize>() };
        let per_particle = (activations + 60 * self.scaling.estimate.len() + 60) as f64;
        let resamples_as_trained = is_training || self.config.filtering == Filtering::AsTrained;
        let matrices = self.config.resampler.settings().matrices(is_fused).filter(|_| resamples_as_trained);
        let kept = if is_training { steps as f64 } else { 1.0 };
        let quadratic = match matrices {
            Some(count) => 1.0 + count as f64 * kept,
            None => f64::from(compute.is_gpu()),
        };
        let recorded = 6.0 * (self.scaling.estimate.len() + 1) as f64 * steps as f64;
        // Linear parts keep some matrices for each step, whatever the particles.
        let linear = self
            .config
            .proposal
            .settings()
            .as_linear()
            .and_then(|linear| linear.dimension(self.widths()).ok())
            .unwrap_or(0);
        let per_step =
            20 * linear * (linear + self.scaling.action.len() + self.scaling.motion.width()) + 20 * self.config.summary;
        4.0 * (particles * (per_particle * kept + recorded + particles * quadratic) + (per_step * steps) as f64)
    }
}
