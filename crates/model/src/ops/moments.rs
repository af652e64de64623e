use super::bridge::Operands;
use super::columns;
use burn::tensor::Tensor;
use dipf_kernels::Moments;

/// The means and the variances of `points` under `weights`, each `[rows, 1, _]`.
pub fn moments(points: Tensor<3>, weights: Tensor<3>) -> [Tensor<3>; 2] {
    let [rows, particles, width] = points.dims();
    if let Some(operands) = Operands::of([&points, &weights]) {
        let given = operands.slices();
        let found = Moments { particles, points: given[0], weights: given[1] }.forward();
        let both = operands.finish(found, [rows, 1, 2 * width], move |given, upstream| {
            Moments { particles, points: given[0], weights: given[1] }.backward(upstream).into()
        });
        return [0, width].map(|start| columns(both.clone(), start, width));
    }
    let means = (points.clone() * weights.clone()).sum_dim(1);
    let variances = ((points - means.clone()).square() * weights).sum_dim(1);
    [means, variances]
}
