//! What the auxiliary, regularised and MCMC-move filters add to the I-PF's recursion.

use super::InverseKind;
use super::context::StepContext;
use super::ipf::InverseParticleFilter;
use crate::random::fill_normal;
use crate::resampling::copy_rows;
use crate::{Estimate, angle, linalg};
use rand::RngExt;

impl InverseParticleFilter<'_> {
    /// The auxiliary filter's first stage: picks parents by how well their expected child
    /// explains the action, and undoes that in their weights. Returns the log of the total
    /// weight, which belongs to the step's likelihood.
    ///
    /// Parent i is picked by ωⁱ λⁱ and then weighs 1/λⁱ (Pitt and Shephard, JASA 1999). Here
    /// λⁱ = (1 + βⁱ / Σ ωʲβʲ)/2, with βⁱ the likelihood at its expected child.
    pub fn look_ahead(&mut self, context: &StepContext) -> f64 {
        if self.settings.kind != InverseKind::IpfAuxiliary || !context.has_action() {
            return 0.0;
        }
        self.children.copy_from_slice(&self.parents);
        for child in self.children.chunks_exact_mut(self.width) {
            self.sampler.expect(child, context, &mut self.stream);
        }
        self.sampler.log_likelihoods(&self.children, context, &mut self.log_factors);
        let Some(log_mean) = self.weights.clone().multiply(&self.log_factors) else { return 0.0 };
        // The expected child can be far from the real one. Leaving half of the choice to the old
        // weights bounds the correction by two.
        let log_preferences: Vec<f64> = self
            .log_factors
            .iter()
            .map(|promise| linalg::log_sum_exp([promise - log_mean, 0.0].into_iter()) - 2_f64.ln())
            .collect();
        let mut preferred = self.weights.clone();
        preferred.multiply(&log_preferences);
        if !self.is_due(preferred.ess()) {
            return 0.0;
        }
        self.settings.resampling.draw(preferred.values(), &mut self.stream, &mut self.ancestors);
        self.recorder.note_resampling(&self.ancestors);
        copy_rows(&self.parents, &self.ancestors, &mut self.children);
        std::mem::swap(&mut self.parents, &mut self.children);
        for (correction, &ancestor) in self.log_factors.iter_mut().zip(&self.ancestors) {
            *correction = -log_preferences[ancestor];
        }
        self.weights.reset();
        self.weights.multiply(&self.log_factors).unwrap_or(0.0)
    }

    /// Spreads the resampled particles by a Gaussian kernel of Silverman's bandwidth. They are
    /// first drawn towards the mean, so that the cloud keeps its covariance.
    ///
    /// x̂ ← m + √(1 − h²) (x̂ − m) + h P^½ ξ (Liu and West, 2001), with h = (4 / ((n + 2) N))^(1/(n + 4)).
    pub fn regularise(&mut self, context: &StepContext, estimate: &Estimate) {
        let Some(covariance) = &estimate.covariance else { return };
        let n = estimate.mean.len();
        let bandwidth = (4.0 / ((n + 2) * self.ancestors.len()) as f64).powf(1.0 / (n + 4) as f64).min(1.0);
        let pull = 1.0 - (1.0 - bandwidth * bandwidth).sqrt();
        let mut root = vec![0.0; n * n];
        let mut draw = vec![0.0; n];
        let mut offset = vec![0.0; n];
        linalg::cholesky(&mut root, covariance, n);
        for row in self.parents.chunks_exact_mut(self.width) {
            fill_normal(&mut draw, &mut self.stream);
            linalg::fill(&mut offset, n, 1, |i, _| {
                let to_mean = angle::difference(estimate.mean[i], row[i], context.spec.state.angles[i]);
                pull * to_mean + bandwidth * linalg::row_dot(&root, i, &draw, 0, n)
            });
            self.sampler.shift(row, &offset);
        }
    }

    /// Offers each resampled particle a fresh child of its own parent. The offer comes from the
    /// prior, so Metropolis-Hastings accepts it by the ratio of the likelihoods: with probability
    /// min(1, β(a | x̂′) / β(a | x̂)). This is resample-move (Gilks and Berzuini, JRSS B 2001).
    pub fn resample_and_move(&mut self, context: &StepContext) {
        let mut moved = vec![0.0; self.parents.len()];
        copy_rows(&self.parents, &self.ancestors, &mut moved);
        for (row, &ancestor) in moved.chunks_exact_mut(self.width).zip(&self.ancestors) {
            self.sampler.draw(row, context, &mut self.stream);
            let mut offered = [0.0];
            self.sampler.log_likelihoods(row, context, &mut offered);
            let log_ratio = offered[0] - self.log_factors[ancestor];
            let accepted = self.stream.random::<f64>().ln() < log_ratio;
            if !accepted {
                row.copy_from_slice(&self.children[ancestor * self.width..][..self.width]);
            }
        }
        self.parents = moved;
    }
}
