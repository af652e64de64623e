use super::bridge::Operands;
use super::{log_sum_exp, squared_distances};
use burn::tensor::Tensor;
use dipf_kernels::Attention;

/// For each query qᵢ, Σⱼ αᵢⱼ vⱼ with αᵢⱼ = softmaxⱼ(log wⱼ − ½ |qᵢ − kⱼ|²). All are `[batch, particles, _]`.
pub fn attend(queries: &Tensor<3>, keys: &Tensor<3>, log_weights: &Tensor<3>, values: &Tensor<3>) -> Tensor<3> {
    let Some(operands) = Operands::of([queries, keys, log_weights, values]) else {
        let logits = log_weights.clone().transpose() - squared_distances(queries, keys) * 0.5;
        return (logits.clone() - log_sum_exp(logits, 2)).exp().matmul(values.clone());
    };
    let [batch, particles, width] = values.dims();
    let kernel = Attention { particles, dimension: keys.dims()[2], width };
    let given = operands.slices();
    let averages = kernel.forward(std::array::from_fn(|i| given[i]));
    operands.finish(averages, [batch, particles, width], move |given, upstream| {
        kernel.backward(std::array::from_fn(|i| given[i]), upstream).into()
    })
}
