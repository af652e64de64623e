//! What training differentiates: a rollout of the filter, and the two pre-training losses.

use super::config::Unroll;
use super::module::{Architecture, FilterModule, Mode};
use crate::batch::{BatchRow, LabelledBatch, TrainingWindow};
use crate::error::{ModelError, Result};
use crate::ops::{columns, log_sum_exp, per_particle};
use crate::particles::{Cloud, FilterContext, SinkhornStats};
use crate::parts::likelihood::LikelihoodForm;
use burn::tensor::Tensor;

/// The draws from the transition among which a score must pick out the label.
const NEGATIVE_SAMPLES: usize = 16;
/// A step whose action is less likely than this, in logs, adds no gradient.
const LEAST_EVIDENCE: f64 = -1e6;

/// A sum over some steps, and their number.
#[derive(Debug, Clone)]
pub struct LossSum {
    /// One number.
    pub sum: Tensor<1>,
    /// The steps that count.
    pub count: usize,
}

/// What a differentiable run of the filter gave. Padding and unlabelled rows hold zeros.
#[non_exhaustive]
pub struct Rollout {
    /// The posterior mean less the label, in each component's scale: `[rows, 1, x̂]`.
    pub errors: Tensor<3>,
    /// The posterior variances, in the same units.
    pub variances: Tensor<3>,
    /// Each component's scale in the data's units: `[1, 1, x̂]`.
    pub scales: Tensor<3>,
    /// 1 where a row has a label: `[rows, 1, 1]`.
    pub labelled: Tensor<3>,
    /// The number of such rows.
    pub labels: usize,
    /// The log-likelihood of the actions, in the data's units.
    pub evidence: Option<LossSum>,
    /// The effective sample size.
    pub ess: LossSum,
    /// The work of optimal transport.
    pub transport: SinkhornStats,
}

impl LabelledBatch<'_> {
    fn sum_where(&self, values: Tensor<3>, counts: impl Fn(&BatchRow) -> bool) -> LossSum {
        let mask: Vec<f32> = self.batch.rows.iter().map(|row| f32::from(counts(row))).collect();
        let count = mask.iter().filter(|&&flag| flag > 0.0).count();
        LossSum { sum: (values * self.compute.tensor(mask, [self.batch.rows.len(), 1, 1])).sum(), count }
    }

    /// Undoes the warp, so that means are those of the data.
    fn unwarped(&self, scaled: Tensor<3>) -> Tensor<3> {
        let axes = &self.scaling.estimate;
        if axes.iter().all(|axis| !axis.is_warped) {
            return scaled;
        }
        let column = |i| columns(scaled.clone(), i, 1);
        Tensor::cat((0..axes.len()).map(|i| if axes[i].is_warped { column(i).sinh() } else { column(i) }).collect(), 2)
    }
}

impl FilterModule {
    fn labelled_batch<'a>(&'a self, windows: &'a [TrainingWindow<'a>]) -> LabelledBatch<'a> {
        let visible: Vec<_> = windows.iter().map(TrainingWindow::visible).collect();
        LabelledBatch::new(self.batch(&visible), windows, &self.metadata.scaling, &self.compute)
    }

    fn context(&self, windows: &[TrainingWindow]) -> FilterContext {
        FilterContext::new(&self.compute, windows.iter().map(|window| window.seed))
    }

    /// Runs the filter over `windows`, and then sets its posteriors against their labels.
    ///
    /// # Errors
    /// If the device or a part fails.
    pub fn rollout(&self, windows: &[TrainingWindow], unroll: Unroll) -> Result<Rollout> {
        let labelled = self.labelled_batch(windows);
        let mut context = self.context(windows);
        let mut cloud = self.start(windows.len(), unroll.particles);
        let mode = Mode::Training { truncate: unroll.truncate };
        let output = self.advance(&mut cloud, &labelled.batch, mode, &mut context)?;

        let points = labelled.unwarped(output.posterior.particles);
        let weights = output.posterior.log_weights.exp();
        let means = (points.clone() * weights.clone()).sum_dim(1);
        let evidence = output.evidence.map(|terms| {
            let total = labelled.sum_where(terms.clamp_min(LEAST_EVIDENCE), |row| row.has_action());
            LossSum { sum: total.sum + labelled.batch.rows.iter().map(|row| row.log_jacobian).sum::<f64>(), ..total }
        });
        let scales: Vec<f64> = labelled.scaling.estimate.iter().map(|axis| axis.scale).collect();
        Ok(Rollout {
            errors: (means.clone() - labelled.unwarped(labelled.labels.clone())) * labelled.is_labelled.clone(),
            variances: ((points - means).square() * weights.clone()).sum_dim(1),
            scales: self.compute.precise(scales, [1, 1, cloud.dimension]),
            labelled: labelled.is_labelled.clone(),
            labels: labelled.count,
            evidence,
            ess: labelled.sum_where(weights.without_autodiff().square().sum_dim(1).recip(), |row| !row.is_padding),
            transport: SinkhornStats::of(&context.take_convergence()?),
        })
    }

    /// The negative log-density of the labels under the proposal, and of the actions under the
    /// likelihood at the labels. It needs no particles.
    ///
    /// # Errors
    /// If the model has no such parts, or the device fails.
    pub fn individual_loss(&self, windows: &[TrainingWindow]) -> Result<LossSum> {
        let labelled = self.labelled_batch(windows);
        let unteachable = || ModelError::Invalid("this model has no parts that can be fitted alone".into());
        let Architecture::Particles { filter, .. } = &self.architecture else { return Err(unteachable()) };
        let forced = filter.proposal.teacher_forced_nll(&labelled).ok_or_else(unteachable)?;
        let input = labelled.batch.whole();
        let log_likelihood = if self.metadata.config.likelihood.settings().form() == LikelihoodForm::Score {
            // The score that best tells the label from the transition's draws is the log-likelihood
            // (InfoNCE: van den Oord et al., arXiv 1807.03748).
            let mut context = labelled.context_per_row();
            let mut bootstrap = input;
            bootstrap.is_bootstrap = true;
            let drawn =
                filter.proposal.propose(per_particle(forced.parents, NEGATIVE_SAMPLES), &bootstrap, &mut context)?;
            let negatives = columns(drawn.particles.without_autodiff(), 0, labelled.labels.dims()[2]);
            let scores =
                filter.likelihood.log_likelihood(Tensor::cat(vec![labelled.labels.clone(), negatives], 1), &input)?;
            scores.clone().narrow(1, 0, 1) - log_sum_exp(scores, 1)
        } else {
            filter.likelihood.log_likelihood(labelled.labels.clone(), &input)?.clamp_min(LEAST_EVIDENCE)
        };
        Ok(LossSum {
            sum: (forced.nll - input.where_acted(log_likelihood) * labelled.is_labelled).sum(),
            count: labelled.count,
        })
    }

    /// A learned resampler's own loss, on the clouds that the filter meets in `windows`.
    ///
    /// # Errors
    /// If the resampler has no weights, or the device fails.
    pub fn resampler_loss(&self, windows: &[TrainingWindow], particles: usize) -> Result<LossSum> {
        let labelled = self.labelled_batch(windows);
        let mut context = self.context(windows);
        let output =
            self.advance(&mut self.start(windows.len(), particles), &labelled.batch, Mode::Systematic, &mut context)?;
        let loss = match &self.architecture {
            Architecture::Particles { trained, .. } => {
                trained.pretraining_loss(&Cloud::detached(output.posterior), &context)
            }
            Architecture::Gru(_) => None,
        };
        let loss = loss.ok_or(ModelError::Invalid("this model's resampler has no weights".into()))?;
        Ok(labelled.sum_where(loss, |row| !row.is_padding))
    }
}
