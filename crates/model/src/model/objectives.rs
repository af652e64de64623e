//! What training differentiates: a rollout of the filter, and the losses of single parts.

use super::config::Unroll;
use super::module::{Architecture, FilterModule, FilterState, Mode};
use crate::batch::{BatchRow, LabelledBatch, TrainingWindow};
use crate::error::{ModelError, Result};
use crate::filter::{Moments, unwarped};
use crate::ops::{columns, log_sum_exp, per_particle};
use crate::particles::{Cloud, FilterContext, SinkhornStats};
use crate::parts::likelihood::LikelihoodForm;
use crate::parts::proposal::Forcing;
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
    /// 1 for each component that has a label: `[rows, 1, x̂]`.
    pub labelled: Tensor<3>,
    /// The rows with any label.
    pub labels: usize,
    /// The components with one, over all rows.
    pub entries: usize,
    /// The labels' negative log-density under the kernel density, if the resampler has one.
    pub kernel_nll: Option<LossSum>,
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
}

impl FilterModule {
    fn labelled_batch<'a>(&'a self, windows: &'a [TrainingWindow<'a>], state: &mut FilterState) -> LabelledBatch<'a> {
        let visible: Vec<_> = windows.iter().map(TrainingWindow::visible).collect();
        LabelledBatch::new(self.batch(&visible, state), windows, &self.metadata.scaling, &self.compute)
    }

    /// The posterior means less the labels, or zero without one.
    fn errors(&self, moments: &Moments, labelled: &LabelledBatch) -> Tensor<3> {
        let mut errors = moments.means.clone() - unwarped(labelled.labels.clone(), &labelled.scaling.estimate);
        if let Some(periods) = &self.periods {
            errors = periods.wrap(errors);
        }
        errors * labelled.presence.clone()
    }

    /// Adds to each row's `nll` that of the action's categories, where all of x̂ is known, and the loss of its bins.
    fn with_other_actions(&self, mut nll: Tensor<3>, labelled: &LabelledBatch) -> Tensor<3> {
        let Architecture::Particles { filter, .. } = &self.architecture else { return nll };
        if let Some(categorical) = &filter.categorical {
            nll = nll
                - categorical.log_likelihood(labelled.labels.clone(), &labelled.batch.whole())
                    * labelled.is_complete.clone();
        }
        if let Some(convolution) = &filter.convolution {
            nll = nll + labelled.contrast(convolution);
        }
        nll
    }

    fn context(&self, windows: &[TrainingWindow]) -> FilterContext {
        FilterContext::new(&self.compute, windows.iter().map(|window| window.seed))
    }

    /// Runs the filter over `windows`, and then sets its posteriors against their labels.
    ///
    /// # Errors
    /// If the device or a part fails.
    pub fn rollout(&self, windows: &[TrainingWindow], unroll: Unroll) -> Result<Rollout> {
        let mut state = self.start(windows.len(), unroll.particles);
        let labelled = self.labelled_batch(windows, &mut state);
        let mut context = self.context(windows);
        let mode = Mode::Training { truncate: unroll.truncate };
        let output = self.advance(&mut state.cloud, &labelled.batch, mode, &mut context)?;

        let moments = self.moments(&output.posterior);
        let mut kernel_nll = None;
        if let Some(kernel) = self.kernel() {
            let log_density = kernel.log_density(&output.posterior, &labelled.labels, Some(&labelled.presence));
            kernel_nll = Some(LossSum {
                sum: (log_density * labelled.presence.clone().max_dim(2)).sum().neg(),
                count: labelled.count,
            });
        }
        let weights = output.posterior.log_weights.without_autodiff().exp();
        let evidence = output.evidence.map(|terms| {
            let total = labelled.sum_where(terms.clamp_min(LEAST_EVIDENCE), |row| row.has_action());
            LossSum { sum: total.sum + labelled.batch.rows.iter().map(|row| row.log_jacobian).sum::<f64>(), ..total }
        });
        let scales: Vec<f64> = labelled.scaling.estimate.iter().map(|axis| axis.scale).collect();
        Ok(Rollout {
            errors: self.errors(&moments, &labelled),
            variances: moments.variances,
            scales: self.compute.precise(scales, [1, 1, state.cloud.dimension]),
            labelled: labelled.presence.clone(),
            labels: labelled.count,
            entries: labelled.entries,
            kernel_nll,
            evidence,
            ess: labelled.sum_where(weights.square().sum_dim(1).recip(), |row| !row.is_padding),
            transport: SinkhornStats::of(&context.take_convergence()?),
        })
    }

    /// The negative log-density of the labels under the proposal, and of the actions under the
    /// likelihood at the labels. It needs no particles.
    ///
    /// # Errors
    /// If the model has no such parts, or the device fails.
    pub fn individual_loss(&self, windows: &[TrainingWindow]) -> Result<LossSum> {
        let labelled = self.labelled_batch(windows, &mut self.start(windows.len(), 1));
        let unteachable = || ModelError::Invalid("this model has no parts that can be fitted alone".into());
        let Architecture::Particles { filter, .. } = &self.architecture else { return Err(unteachable()) };
        if let Some([loss]) = self.exact_losses(&labelled, [Forcing::Teacher]) {
            return Ok(loss);
        }
        let forced = filter.proposal.teacher_forced_nll(&labelled).ok_or_else(unteachable)?;
        let likelihood = filter.likelihood.as_ref().ok_or_else(unteachable)?;
        let input = labelled.batch.whole();
        let (labels, counted) = match forced.completed {
            Some(completed) => (completed, labelled.presence.clone().max_dim(2)),
            None => (labelled.labels.clone(), labelled.is_complete.clone()),
        };
        let log_likelihood = if self.metadata.config.likelihood.settings().form() == LikelihoodForm::Score {
            // The score that best tells the label from the transition's draws is the log-likelihood
            // (InfoNCE: van den Oord et al., arXiv 1807.03748).
            let mut context = labelled.context_per_row();
            let bootstrap = input.blind();
            let drawn =
                filter.proposal.propose(per_particle(forced.parents, NEGATIVE_SAMPLES), &bootstrap, &mut context)?;
            let negatives = columns(drawn.particles.without_autodiff(), 0, labelled.labels.dims()[2]);
            let scores = likelihood.log_likelihood(Tensor::cat(vec![labels, negatives], 1), &input)?;
            scores.clone().narrow(1, 0, 1) - log_sum_exp(scores, 1)
        } else {
            likelihood.log_likelihood(labels, &input)?.clamp_min(LEAST_EVIDENCE)
        };
        Ok(LossSum {
            sum: self.with_other_actions(forced.nll - input.where_acted(log_likelihood) * counted, &labelled).sum(),
            count: labelled.count,
        })
    }

    /// The negative log-likelihood of the actions, and of each label given the actions so far, under
    /// the Kalman filter that the particle filter tends to when both parts are linear.
    ///
    /// # Errors
    /// If they are not.
    pub fn kalman_loss(&self, windows: &[TrainingWindow]) -> Result<LossSum> {
        let labelled = self.labelled_batch(windows, &mut self.start(windows.len(), 1));
        let [loss] = self.exact_losses(&labelled, [Forcing::Free]).ok_or_else(ModelError::nonlinear)?;
        Ok(loss)
    }

    /// [`individual_loss`](Self::individual_loss) and [`kalman_loss`](Self::kalman_loss), from one pass of the networks.
    ///
    /// # Errors
    /// If the parts are not both linear.
    #[doc(hidden)]
    pub fn individual_and_kalman_losses(&self, windows: &[TrainingWindow]) -> Result<[LossSum; 2]> {
        let labelled = self.labelled_batch(windows, &mut self.start(windows.len(), 1));
        self.exact_losses(&labelled, [Forcing::Teacher, Forcing::Free]).ok_or_else(ModelError::nonlinear)
    }

    fn exact_losses<const N: usize>(&self, labelled: &LabelledBatch, forcings: [Forcing; N]) -> Option<[LossSum; N]> {
        let nlls: [Tensor<3>; N] =
            self.particle_filter()?.proposal.kalman_nlls(labelled, &forcings)?.try_into().ok()?;
        Some(nlls.map(|nll| labelled.sum_where(self.with_other_actions(nll, labelled), |row| !row.is_padding)))
    }

    /// ½ (log v + e²/v) for each label's error e and corrected variance v, which is least where v is
    /// the mean of e².
    ///
    /// # Errors
    /// If the model has no calibration, or the device fails.
    pub fn calibration_loss(&self, windows: &[TrainingWindow], particles: usize) -> Result<LossSum> {
        let calibration =
            self.calibration.as_ref().ok_or(ModelError::Invalid("this model has no calibration".into()))?;
        let mut state = self.start(windows.len(), particles);
        let labelled = self.labelled_batch(windows, &mut state);
        let moments = if self.metadata.filters_by_kalman() {
            self.run_kalman(&mut self.first_states(windows.len()), &labelled.batch)?.moments
        } else {
            let mut context = self.context(windows);
            self.moments(
                &self.advance(&mut state.cloud, &labelled.batch, Mode::Filtering, &mut context)?.posterior.detached(),
            )
        };
        let correction = calibration.correct(&moments, &labelled.batch.whole());
        let variances = moments.variances.clone() * correction.factors + correction.added;
        let terms =
            variances.clone().log() * labelled.presence.clone() + self.errors(&moments, &labelled).square() / variances;
        Ok(LossSum { sum: terms.sum() * 0.5, count: labelled.entries })
    }

    /// A learned resampler's own loss, on the clouds that the filter meets in `windows`.
    ///
    /// # Errors
    /// If the resampler has no weights, or the device fails.
    pub fn resampler_loss(&self, windows: &[TrainingWindow], particles: usize) -> Result<LossSum> {
        let mut state = self.start(windows.len(), particles);
        let labelled = self.labelled_batch(windows, &mut state);
        let mut context = self.context(windows);
        let output = self.advance(&mut state.cloud, &labelled.batch, Mode::Systematic, &mut context)?;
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
