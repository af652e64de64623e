use burn::tensor::Tensor;

/// log Σ exp along `axis`, which is kept with length 1.
pub fn log_sum_exp(values: Tensor<3>, axis: usize) -> Tensor<3> {
    let largest = values.clone().detach().max_dim(axis);
    (values - largest.clone()).exp().sum_dim(axis).log() + largest
}
