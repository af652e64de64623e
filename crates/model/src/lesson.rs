//! Training's view of a batch: the only place where labels meet tensors.

use crate::error::Result;
use crate::filter::Cloud;
use crate::frame::{Batch, Excerpt, Row};
use crate::likelihood::Form;
use crate::network::{Engine, Mode};
use crate::ops::{columns, log_sum_exp, per_particle};
use crate::pass::{NoiseShape, Pass};
use crate::scaling::Scaling;
use crate::{Compute, ModelError, Network, TransportTally, Unroll};
use burn::tensor::Tensor;
use dipf_data::{Series, Signal};
use dipf_filters::Seed;
use std::ops::Range;

/// The draws from the transition among which a score must pick out the label.
const DECOYS: usize = 16;
/// A step whose action is less likely than this, in logs, adds no gradient.
const LEAST_EVIDENCE: f64 = -1e6;

/// Consecutive rows of a series, on which the filter starts afresh.
#[derive(Debug, Clone)]
pub struct Piece<'a> {
    /// Its series, with the model's widths.
    pub series: &'a Series,
    /// At least one row.
    pub rows: Range<usize>,
    /// The key of its particles' noise.
    pub seed: Seed,
}

/// A sum over some steps, and their number.
#[derive(Debug, Clone)]
pub struct Total {
    /// One number.
    pub sum: Tensor<1>,
    /// The steps that count.
    pub count: usize,
}

/// What a differentiable run of the filter gave. Padding and unlabelled rows hold zeros.
#[non_exhaustive]
pub struct Outcome {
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
    pub evidence: Option<Total>,
    /// The effective sample size.
    pub ess: Total,
    /// The work of optimal transport.
    pub transport: TransportTally,
}

/// A batch with its labels. Each tensor is `[rows, 1, _]`.
pub(crate) struct Lesson<'a> {
    pub batch: Batch<'a>,
    pub compute: &'a Compute,
    /// The scaled x̂, or zero.
    pub labels: Tensor<3>,
    pub labelled: Tensor<3>,
    /// 1 where a row has a label, and so has the row before it unless the filter starts there.
    pub paired: Tensor<3>,
    count: usize,
    pieces: &'a [Piece<'a>],
    scaling: &'a Scaling,
}

impl<'a> Lesson<'a> {
    fn new(network: &'a Network, pieces: &'a [Piece<'a>]) -> Self {
        let excerpt = |piece: &Piece<'a>| Excerpt {
            series: piece.series.visible(),
            rows: piece.rows.clone(),
            earlier_steps: 0,
            starts: true,
        };
        let batch = network.batch(&pieces.iter().map(excerpt).collect::<Vec<_>>());
        let scaling = &network.manifest.scaling;
        let compute = &network.compute;
        let rows = batch.rows.len();
        let mut labels = Vec::new();
        let mut labelled = Vec::new();
        let mut paired = Vec::new();
        for (row, piece) in batch.rows.iter().zip(pieces.iter().cycle()) {
            let label = piece.series.label(row.index).filter(|_| !row.is_padding);
            for (i, (axis, &bound)) in scaling.estimate.iter().zip(&scaling.bounds).enumerate() {
                let scaled = label.map_or(0.0, |label| axis.encode(label[i], row.state()));
                labels.push(scaled.clamp(-bound, bound) as f32);
            }
            labelled.push(f32::from(label.is_some()));
            paired.push(f32::from(label.is_some() && (row.starts || piece.series.label(row.index - 1).is_some())));
        }
        Self {
            count: labelled.iter().filter(|&&flag| flag > 0.0).count(),
            labels: compute.tensor(labels, [rows, 1, scaling.estimate.len()]),
            labelled: compute.tensor(labelled, [rows, 1, 1]),
            paired: compute.tensor(paired, [rows, 1, 1]),
            batch,
            compute,
            pieces,
            scaling,
        }
    }

    /// The labels followed by the scaled y, and a mask that drops y from its first gap on.
    pub fn with_observations(&self) -> [Tensor<3>; 2] {
        let mut raw = Vec::new();
        let mut values = Vec::new();
        let mut mask = Vec::new();
        for (row, piece) in self.batch.rows.iter().zip(self.pieces.iter().cycle()) {
            self.scaling.gather(row.series, row.index, &mut raw);
            let mut is_known = true;
            for (axis, &value) in self.scaling.observation.iter().zip(piece.series.row(Signal::Observation, row.index))
            {
                is_known &= !value.is_nan();
                values.push(if is_known { axis.encode(value, &raw) as f32 } else { 0.0 });
                mask.push(f32::from(is_known));
            }
        }
        let shape = [self.batch.rows.len(), 1, self.scaling.observation.len()];
        [(self.labels.clone(), values), (self.labels.ones_like(), mask)]
            .map(|(own, more)| Tensor::cat(vec![own, self.compute.tensor(more, shape)], 2))
    }

    /// A pass in which each row has its own stream.
    fn pass_over_rows(&self) -> Pass {
        let rows = self.batch.rows.iter().zip(self.pieces.iter().cycle());
        Pass::new(self.compute, rows.map(|(row, piece)| piece.seed.numbered(row.step as u64)))
    }

    /// Standard normal numbers in the labels' shape.
    pub fn noise(&self) -> Tensor<3> {
        self.pass_over_rows().noise(1, NoiseShape { normals: self.scaling.estimate.len(), choice: false })
    }

    fn total(&self, values: Tensor<3>, counts: impl Fn(&Row) -> bool) -> Total {
        let mask: Vec<f32> = self.batch.rows.iter().map(|row| f32::from(counts(row))).collect();
        let count = mask.iter().filter(|&&flag| flag > 0.0).count();
        Total { sum: (values * self.compute.tensor(mask, [self.batch.rows.len(), 1, 1])).sum(), count }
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

impl Network {
    fn pass(&self, pieces: &[Piece]) -> Pass {
        Pass::new(&self.compute, pieces.iter().map(|piece| piece.seed))
    }

    /// Runs the filter over `pieces`, and then sets its posteriors against their labels.
    pub fn unroll(&self, pieces: &[Piece], unroll: Unroll) -> Result<Outcome> {
        let lesson = Lesson::new(self, pieces);
        let mut pass = self.pass(pieces);
        let mut cloud = self.start(pieces.len(), unroll.particles);
        let mode = Mode::Training { truncate: unroll.truncate };
        let trace = self.advance(&mut cloud, &lesson.batch, mode, &mut pass)?;

        let points = lesson.unwarped(trace.posterior.particles);
        let weights = trace.posterior.log_weights.exp();
        let means = (points.clone() * weights.clone()).sum_dim(1);
        let evidence = trace.evidence.map(|terms| {
            let total = lesson.total(terms.clamp_min(LEAST_EVIDENCE), |row| row.has_action());
            Total { sum: total.sum + lesson.batch.rows.iter().map(|row| row.log_slope).sum::<f64>(), ..total }
        });
        let scales: Vec<f64> = lesson.scaling.estimate.iter().map(|axis| axis.scale).collect();
        Ok(Outcome {
            errors: (means.clone() - lesson.unwarped(lesson.labels.clone())) * lesson.labelled.clone(),
            variances: ((points - means).square() * weights.clone()).sum_dim(1),
            scales: self.compute.precise(scales, [1, 1, cloud.dimension]),
            labelled: lesson.labelled.clone(),
            labels: lesson.count,
            evidence,
            ess: lesson.total(weights.without_autodiff().square().sum_dim(1).recip(), |row| !row.is_padding),
            transport: TransportTally::of(&pass.take_convergence()?),
        })
    }

    /// The negative log-density of the labels under the proposal, and of the actions under the
    /// likelihood at the labels. It needs no particles.
    pub fn misfit_of_parts(&self, pieces: &[Piece]) -> Result<Total> {
        let lesson = Lesson::new(self, pieces);
        let unteachable = || ModelError::Invalid("this model has no parts that can be fitted alone".into());
        let Engine::Particles { filter, .. } = &self.engine else { return Err(unteachable()) };
        let taught = filter.proposal.teach(&lesson).ok_or_else(unteachable)?;
        let now = lesson.batch.whole();
        let fit = if self.manifest.config.likelihood.recipe().form() == Form::Score {
            // The score that best tells the label from the transition's draws is the log-likelihood.
            let mut pass = lesson.pass_over_rows();
            let mut blind = now;
            blind.is_blind = true;
            let drawn = filter.proposal.propose(per_particle(taught.parents, DECOYS), &blind, &mut pass)?;
            let decoys = columns(drawn.particles.without_autodiff(), 0, lesson.labels.dims()[2]);
            let scores = filter.likelihood.log_likelihood(Tensor::cat(vec![lesson.labels.clone(), decoys], 1), &now)?;
            scores.clone().narrow(1, 0, 1) - log_sum_exp(scores, 1)
        } else {
            filter.likelihood.log_likelihood(lesson.labels.clone(), &now)?.clamp_min(LEAST_EVIDENCE)
        };
        Ok(Total { sum: (taught.misfit - now.where_acted(fit) * lesson.labelled).sum(), count: lesson.count })
    }

    /// A learned resampler's own loss, on the clouds that the filter meets in `pieces`.
    pub fn misfit_of_resampler(&self, pieces: &[Piece], particles: usize) -> Result<Total> {
        let lesson = Lesson::new(self, pieces);
        let mut pass = self.pass(pieces);
        let trace =
            self.advance(&mut self.start(pieces.len(), particles), &lesson.batch, Mode::Systematic, &mut pass)?;
        let misfit = match &self.engine {
            Engine::Particles { trained, .. } => trained.misfit(&Cloud::detached(trace.posterior), &pass),
            Engine::Recurrent(_) => None,
        };
        let misfit = misfit.ok_or(ModelError::Invalid("this model's resampler has no weights".into()))?;
        Ok(lesson.total(misfit, |row| !row.is_padding))
    }
}
