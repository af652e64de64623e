//! Keeps a cloud of linear parts on track after a surprising action.
//!
//! All the weight would go to the cloud's edge, which is not far enough. So the parents first move
//! to where the Kalman smoother puts their mean.

use crate::device::Compute;
use crate::nn::Linearisation;
use crate::ops::{columns, contaminated_terms, log_sum_exp};
use crate::particles::Cloud;
use burn::tensor::Tensor;

/// A cloud's variance grows at most so many times in one step.
pub const MOST_INFLATION: f64 = 100.0;

/// With Σ the parents' covariance, ν the mean innovation, S its covariance and t = AᵀCᵀS⁻¹ν, the
/// parents move by Σt. Under linear parts the cloud is Gaussian, so it stands for the same law if
/// the log-weights fall by t·(s − mean) + ½ tᵀΣt.
///
/// An innovation that not even an outlier explains means that the model no longer holds, as when
/// the attacker loses track. Then Σ is inflated first, as in a fading-memory filter, and the
/// weights fall by what that gains in ½ νᵀS⁻¹ν, so that the step still shows as unlikely.
pub fn look_ahead(
    cloud: &Cloud,
    dynamics: [Tensor<3>; 3],
    local: Linearisation,
    presence: Tensor<3>,
    compute: &Compute,
) -> Cloud {
    let [batch, m, n] = local.slopes.dims();
    let [matrix, offset, root] = dynamics;
    let slopes = local.slopes * presence.clone();
    let reach = slopes.clone().matmul(matrix.reshape([batch, n, n]));
    let root = slopes.clone().matmul(root.reshape([batch, n, n]));

    let weights = (cloud.log_weights.clone() - log_sum_exp(cloud.log_weights.clone(), 1)).exp();
    let mean = weights.clone().transpose().matmul(cloud.particles.clone());
    let deviations = cloud.particles.clone() - mean.clone();
    let covariance = (deviations.clone() * weights).transpose().matmul(deviations.clone());
    let innovations =
        local.targets * presence - reach.clone().matmul(mean.clone().transpose()) - slopes.matmul(offset.transpose());

    // S has a part from the parents, and one from this step's noises.
    let identity = compute.tensor((0..m * m).map(|entry| f32::from(entry / m == entry % m)).collect(), [1, m, m]);
    let of_parents = reach.clone().matmul(covariance.clone()).matmul(reach.clone().transpose());
    let of_transition = root.clone().matmul(root.transpose());
    let spread = ((of_parents.clone() + of_transition.clone()) * identity.clone()).sum_dim(2);
    let of_noises =
        of_transition + identity.clone() * blended_variance(innovations.clone(), spread, local.variances, local.logits);

    let distance = |solution: Tensor<3>| (solution * innovations.clone()).sum_dim(1);
    let before = distance(solve(of_parents.clone() + of_noises.clone(), innovations.clone(), &identity));
    let inflation = (before.clone() / surprise_limit(m)).clamp(1.0, MOST_INFLATION);
    let solution = solve(of_parents * inflation.clone() + of_noises, innovations.clone(), &identity);
    let deviations = deviations * inflation.clone().sqrt();

    let tilt = reach.transpose().matmul(solution.clone());
    let shift = covariance.matmul(tilt.clone()).transpose() * inflation;
    let log_ratios =
        deviations.clone().matmul(tilt.clone()) + (shift.clone().matmul(tilt) + (before - distance(solution))) * 0.5;
    Cloud {
        particles: deviations + (mean + shift),
        log_weights: cloud.log_weights.clone() - log_ratios,
        dimension: cloud.dimension,
    }
}

/// A χ² of `m` degrees of freedom passes m + 2√(mx) + 2x with probability under e⁻ˣ (Laurent and
/// Massart, Annals of Statistics 2000). Here x is 6.
pub fn surprise_limit(m: usize) -> f64 {
    m as f64 + 2.0 * (6.0 * m as f64).sqrt() + 12.0
}

/// One variance in place of the usual noise's and the outlier's: their precisions, blended by how
/// far an `innovation` looks like an outlier. The prediction adds `spread` to both.
pub fn blended_variance(
    innovation: Tensor<3>,
    spread: Tensor<3>,
    variances: Tensor<3>,
    logits: Tensor<3>,
) -> Tensor<3> {
    let terms = contaminated_terms(innovation, variances.clone() + spread, logits);
    let shares = (terms.clone() - log_sum_exp(terms, 2)).exp();
    (shares / variances).sum_dim(2).recip()
}

/// S⁻¹ v by Gauss-Jordan elimination, for positive definite `[batch, m, m]` and `[batch, m, 1]`.
fn solve(matrix: Tensor<3>, vector: Tensor<3>, identity: &Tensor<3>) -> Tensor<3> {
    let m = matrix.dims()[1];
    let mut augmented = Tensor::cat(vec![matrix, vector], 2);
    for i in 0..m {
        let row = augmented.clone().narrow(1, i, 1);
        let row = row.clone() / columns(row, i, 1).clamp_min(1e-12);
        augmented = augmented.clone() - (columns(augmented, i, 1) - columns(identity.clone(), i, 1)) * row;
    }
    columns(augmented, m, 1)
}
