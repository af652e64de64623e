//! The mean and variance of a posterior, as tensors.

use crate::nn::KernelDensity;
use crate::ops::{columns, moments};
use crate::particles::{Cloud, Periods};
use crate::scaling::Axis;
use burn::tensor::Tensor;

/// Each tensor is `[rows, 1, x̂]`, in scales and without any warp.
#[derive(Clone)]
pub(crate) struct Moments {
    pub means: Tensor<3>,
    pub variances: Tensor<3>,
    /// What a kernel density adds to the cloud's own variances. It is included in them.
    pub of_kernel: Option<Tensor<3>>,
}

/// Applies `function` to the columns that are warped, and `otherwise` to the rest.
fn by_warp(
    scaled: Tensor<3>,
    axes: &[Axis],
    function: fn(Tensor<3>) -> Tensor<3>,
    otherwise: fn(Tensor<3>) -> Tensor<3>,
) -> Tensor<3> {
    if axes.iter().all(|axis| !axis.is_warped) {
        return otherwise(scaled);
    }
    let column = |i: usize| {
        let values = columns(scaled.clone(), i, 1);
        if axes[i].is_warped { function(values) } else { otherwise(values) }
    };
    Tensor::cat((0..axes.len()).map(column).collect(), 2)
}

/// Undoes the warp, so that means are those of the data.
pub(crate) fn unwarped(scaled: Tensor<3>, axes: &[Axis]) -> Tensor<3> {
    by_warp(scaled, axes, Tensor::sinh, |column| column)
}

impl Moments {
    /// Angles are averaged at their turns nearest to the mean direction, if `periods` are given.
    pub fn of(cloud: &Cloud, axes: &[Axis], periods: Option<&Periods>, kernel: Option<&KernelDensity>) -> Self {
        let mut points = unwarped(cloud.particles.clone(), axes);
        let weights = cloud.log_weights.clone().exp();
        if let Some(periods) = periods {
            points = periods.nearest(points.clone(), periods.direction(points, weights.clone()));
        }
        let [means, mut variances] = moments(points, weights.clone());
        let mut of_kernel = None;
        if let Some(kernel) = kernel {
            // Undoing a warp stretches each kernel by the derivative there.
            let stretch =
                by_warp(cloud.particles.clone(), axes, |column| column.cosh().square(), |column| column.ones_like());
            let added = (stretch * weights).sum_dim(1) * kernel.variances();
            variances = variances + added.clone();
            of_kernel = Some(added);
        }
        Self { means, variances, of_kernel }
    }
}
