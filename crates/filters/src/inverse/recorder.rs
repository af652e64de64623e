//! What the I-PF gives besides its estimate. None of it changes the filter's own draws.

use super::context::StepContext;
use super::sampler::Sampler;
use crate::cloud::WeightedPoints;
use crate::{Estimate, FilterError, Forecast, Generation, Outputs, ParticleSmoother, Particles, Seed, Stream};

pub(super) struct Recorder {
    pub outputs: Outputs,
    pub stream: Stream,
    pub smoother: Option<ParticleSmoother>,
    /// Where each parent was among the children of the step before.
    ancestors: Vec<usize>,
}

impl Recorder {
    pub fn new(outputs: Outputs, angles: &[bool], particles: usize, seed: Seed) -> Self {
        Self {
            outputs,
            stream: seed.named("forecast").stream(),
            smoother: outputs.smooth.then(|| ParticleSmoother::new(angles.to_vec(), particles, outputs.particles)),
            ancestors: if outputs.smooth { (0..particles).collect() } else { Vec::new() },
        }
    }

    /// Draws children of its own, since the filter's may have the action in view.
    pub fn forecast(
        &mut self,
        sampler: &mut dyn Sampler,
        parents: &[f64],
        weights: &[f64],
        context: &StepContext,
    ) -> Result<Option<Forecast>, FilterError> {
        if !self.outputs.actions {
            return Ok(None);
        }
        let missing = vec![f64::NAN; context.action.len()];
        let blind = StepContext { action: &missing, ..context.clone() };
        let mut children = parents.to_vec();
        sampler.propagate(parents, &mut children, &mut weights.to_vec(), &blind, &mut self.stream);
        sampler.forecast(&children, weights, context, &mut self.stream)
    }

    pub fn note_resampling(&mut self, ancestors: &[usize]) {
        if self.smoother.is_some() {
            self.ancestors = ancestors.iter().map(|&ancestor| self.ancestors[ancestor]).collect();
        }
    }

    /// Takes the weighted `children` of the `parents`, and adds to their `estimate`.
    pub fn record(
        &mut self,
        [parents, children]: [&[f64]; 2],
        weights: &[f64],
        angles: &[bool],
        estimate: &mut Estimate,
    ) {
        if let Some(smoother) = &mut self.smoother {
            smoother.push(Generation { children, weights, parents, ancestors: &self.ancestors });
            self.ancestors = (0..weights.len()).collect();
        }
        estimate.particles = self.outputs.particles.then(|| Particles::of(children, weights, angles));
        if self.outputs.attacker_covariance {
            let n = angles.len();
            let mut mean = vec![0.0; n * n];
            for (row, weight) in
                (WeightedPoints { rows: children, width: children.len() / weights.len(), weights, angles }).points()
            {
                for (total, entry) in mean.iter_mut().zip(&row[n..]) {
                    *total += weight * entry;
                }
            }
            estimate.attacker_covariance = Some(mean);
        }
    }
}
