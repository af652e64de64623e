//! See [`Kalman`] for the model and the layout of its numbers.

use super::bridge::Operands;
use super::{columns, log_sum_exp};
use burn::tensor::Tensor;
use dipf_kernels::Kalman;

/// Each row's negative log-likelihood, `[rows, 1, 1]`. The `dynamics` are `[rows, 1, _]`, and the
/// `measurements` `[rows, measurements, _]`.
pub fn kalman_nll(kalman: Kalman, dynamics: Tensor<3>, measurements: Tensor<3>) -> Tensor<3> {
    #[cfg(feature = "wgpu")]
    if let Some(terms) = super::gpu::kalman_nll(kalman, &dynamics, &measurements) {
        return terms;
    }
    if let Some(operands) = Operands::of([&dynamics, &measurements]) {
        let given = operands.slices();
        let terms = kalman.nll(given[0], given[1]);
        return operands.finish(terms, [dynamics.dims()[0], 1, 1], move |given, upstream| {
            kalman.backward(given[0], given[1], upstream).into()
        });
    }
    let Kalman { series, dimension: n, .. } = kalman;
    let mut carried: Option<Belief> = None;
    let mut terms = Vec::new();
    for (dynamics, measurements) in dynamics.split(series, 0).into_iter().zip(measurements.split(series, 0)) {
        let matrix = columns(dynamics.clone(), 0, n * n).reshape([series, n, n]);
        let root = columns(dynamics.clone(), n * n + n, n * n).reshape([series, n, n]);
        let mut belief =
            Belief { mean: columns(dynamics, n * n, n), covariance: root.clone().matmul(root.transpose()) };
        if let Some(before) = &carried {
            belief.mean = belief.mean + before.mean.clone().matmul(matrix.clone().transpose());
            let moved = matrix.clone().matmul(before.covariance.clone()).matmul(matrix.transpose());
            // No update damps the skew part that rounding leaves, so an unstable A would blow it up.
            belief.covariance = belief.covariance + (moved.clone() + moved.transpose()) * 0.5;
        }
        belief.limit();
        carried = Some(belief.clone());
        let mut nlls = Vec::new();
        for (i, measurement) in measurements.iter_dim(1).enumerate() {
            nlls.push(belief.update(measurement));
            if i < kalman.kept {
                carried = Some(belief.clone());
            }
        }
        terms.push(Tensor::cat(nlls, 2).sum_dim(2));
    }
    Tensor::cat(terms, 0)
}

#[derive(Clone)]
struct Belief {
    /// `[series, 1, n]`.
    mean: Tensor<3>,
    /// `[series, n, n]`.
    covariance: Tensor<3>,
}

impl Belief {
    /// A covariance's largest entry is a variance.
    fn limit(&mut self) {
        let largest = self.covariance.clone().without_autodiff().max_dim(1).max_dim(2);
        let excess = (largest / Kalman::LARGEST_VARIANCE).clamp_min(1.0);
        self.mean = self.mean.clone() / excess.clone().sqrt();
        self.covariance = self.covariance.clone() / excess;
    }

    /// m ← m + P h ℓ′ and P ← P − P h hᵀ P ℓ″. Returns ℓ, the innovation's negative log-density.
    fn update(&mut self, measurement: Tensor<3>) -> Tensor<3> {
        let n = self.mean.dims()[2];
        let field = |start, width| columns(measurement.clone(), start, width);
        let slope = field(0, n);
        let presence = field(n + 4, 1).without_autodiff();
        let cross = slope.clone().matmul(self.covariance.clone());
        let innovation = field(n, 1) - (slope.clone() * self.mean.clone()).sum_dim(2);
        let variances = (slope * cross.clone()).sum_dim(2).clamp_min(0.0) + field(n + 1, 2);
        let terms = contaminated_terms(innovation.clone(), variances.clone(), field(n + 3, 1));
        let log_density = log_sum_exp(terms.clone(), 2);
        let weighted = (terms - log_density.clone()).exp() / variances.clone();
        let precision = weighted.clone().sum_dim(2);
        let doubt = (weighted / variances).sum_dim(2) - precision.clone().square();
        let first = innovation.clone() * precision.clone() * presence.clone();
        let second = (precision - innovation.square() * doubt) * presence.clone();
        self.mean = self.mean.clone() + cross.clone() * first;
        self.covariance = self.covariance.clone() - cross.clone().transpose() * (cross * second);
        log_density.neg() * presence
    }
}

/// log πⱼ N(`value`; 0, vⱼ) for the usual noise and the outlier, whose `variances` are the two
/// columns. `logit` is that of the outlier.
pub fn contaminated_terms(value: Tensor<3>, variances: Tensor<3>, logit: Tensor<3>) -> Tensor<3> {
    let logits = Tensor::cat(vec![logit.clone() * 0.0, logit], 2);
    let log_priors = logits.clone() - log_sum_exp(logits, 2);
    log_priors - (value.square() / variances.clone() + (variances * std::f64::consts::TAU).log()) * 0.5
}
