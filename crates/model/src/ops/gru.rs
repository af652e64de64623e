use super::bridge::Operands;
use burn::tensor::Tensor;
use burn::tensor::activation::sigmoid;
use dipf_kernels::Gru;

/// A GRU's state after each step, `[steps · series, 1, units]`; see [`Gru`] for the formula. The
/// `inputs` of its gates are `[steps · series, 1, 3 · units]`, and `start` is `[series, 1, units]`.
pub fn gru(inputs: Tensor<3>, start: Tensor<3>, weight: Tensor<3>, bias: Tensor<3>) -> Tensor<3> {
    #[cfg(feature = "wgpu")]
    if let Some(states) = super::gpu::gru(&inputs, &start, &weight, &bias) {
        return states;
    }
    let rows = inputs.dims()[0];
    let [series, _, units] = start.dims();
    if let Some(operands) = Operands::of([&inputs, &start, &weight, &bias]) {
        let states = kernel(&operands.slices()).forward();
        return operands.finish(states.clone(), [rows, 1, units], move |given, upstream| {
            kernel(given).backward(&states, upstream).into()
        });
    }
    let third = |gates: &Tensor<3>, i: usize| gates.clone().narrow(2, i * units, units);
    let mut state = start.reshape([1, series, units]);
    let mut states = Vec::new();
    for input in inputs.reshape([rows / series, series, 3 * units]).iter_dim(0) {
        let recurrent = state.clone().matmul(weight.clone()) + bias.clone();
        let update = sigmoid(third(&input, 0) + third(&recurrent, 0));
        let reset = sigmoid(third(&input, 1) + third(&recurrent, 1));
        let new = (third(&input, 2) + reset * third(&recurrent, 2)).tanh();
        state = new.clone() + update * (state - new);
        states.push(state.clone());
    }
    Tensor::cat(states, 0).reshape([rows, 1, units])
}

fn kernel<'a>(given: &[&'a [f32]]) -> Gru<'a> {
    Gru { inputs: given[0], start: given[1], weight: given[2], bias: given[3] }
}
