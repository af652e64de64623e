use super::bridge::Operands;
use burn::tensor::Tensor;
use burn::tensor::activation::sigmoid;

/// Moves each unit of `memory` towards tanh(candidate) by sigmoid(gate). `controls` holds the
/// gates, then the candidates.
pub fn gate(memory: Tensor<3>, controls: Tensor<3>) -> Tensor<3> {
    let Some(operands) = Operands::of([&memory, &controls]) else { return by_tensors(memory, controls) };
    let values = operands.slices();
    let units = memory.dims()[2];
    let next = dipf_kernels::gate(values[0], values[1], units);
    operands.finish(next, memory.dims(), move |values, upstream| {
        dipf_kernels::gate_backward(values[0], values[1], units, upstream).into()
    })
}

fn by_tensors(memory: Tensor<3>, controls: Tensor<3>) -> Tensor<3> {
    let units = memory.dims()[2];
    memory.clone() + sigmoid(controls.clone().narrow(2, 0, units)) * (controls.narrow(2, units, units).tanh() - memory)
}
