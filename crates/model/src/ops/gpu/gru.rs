//! A GRU's recurrence, with a unit for each number of the state: one launch for each step each way.
//! [`Gru`](dipf_kernels::Gru) has the formula.

use super::dense::{parameter_gradients, sigmoid};
use super::launch::{Grid, Operands, buffer, empty, empty_like};
use burn::tensor::Tensor;
use cubecl::prelude::*;

/// What a step keeps of each number for the way back: z, r, n and nₕ.
const KEPT: usize = 4;

/// `earlier` gets the state before the step.
#[cube(launch)]
fn forward(
    inputs: &[f32],
    start: &[f32],
    weight: &[f32],
    bias: &[f32],
    states: &mut [f32],
    earlier: &mut [f32],
    gates: &mut [f32],
    step: usize,
    size: usize,
    #[comptime] units: usize,
) {
    if ABSOLUTE_POS < size {
        let unit = ABSOLUTE_POS % units;
        let place = step * size + ABSOLUTE_POS;
        let mut of_update = bias[unit];
        let mut of_reset = bias[unit + units];
        let mut of_new = bias[unit + 2 * units];
        for k in 0..units {
            let mut value = start[ABSOLUTE_POS - unit + k];
            if step > 0 {
                value = states[place - size - unit + k];
            }
            if k == unit {
                earlier[place] = value;
            }
            of_update += value * weight[3 * k * units + unit];
            of_reset += value * weight[(3 * k + 1) * units + unit];
            of_new += value * weight[(3 * k + 2) * units + unit];
        }
        let input = 3 * (place - unit) + unit;
        let update = sigmoid(inputs[input] + of_update);
        let reset = sigmoid(inputs[input + units] + of_reset);
        let new = 2.0 * sigmoid(2.0 * (inputs[input + 2 * units] + reset * of_new)) - 1.0;
        states[place] = new + update * (earlier[place] - new);
        gates[KEPT * place] = update;
        gates[KEPT * place + 1] = reset;
        gates[KEPT * place + 2] = new;
        gates[KEPT * place + 3] = of_new;
    }
}

/// Finds the gradient of the state after `taken` steps, and from it those of the last of these steps. Between launches
/// `of_state` holds what passes the update gate.
#[cube(launch)]
fn backward(
    upstream: &[f32],
    weight: &[f32],
    earlier: &[f32],
    gates: &[f32],
    of_inputs: &mut [f32],
    of_recurrent: &mut [f32],
    of_state: &mut [f32],
    taken: usize,
    steps: usize,
    size: usize,
    #[comptime] units: usize,
) {
    if ABSOLUTE_POS < size {
        let unit = ABSOLUTE_POS % units;
        let mut total = 0.0f32;
        if taken < steps {
            total = of_state[ABSOLUTE_POS];
            let next = 3 * (taken * size + ABSOLUTE_POS - unit);
            for k in 0..comptime!(3 * units) {
                total += of_recurrent[next + k] * weight[3 * unit * units + k];
            }
        }
        if taken > 0 {
            let place = (taken - 1) * size + ABSOLUTE_POS;
            let update = gates[KEPT * place];
            let reset = gates[KEPT * place + 1];
            let new = gates[KEPT * place + 2];
            total += upstream[place];
            let of_update = total * (earlier[place] - new) * update * (1.0 - update);
            let of_new = total * (1.0 - update) * (1.0 - new * new);
            let of_reset = of_new * gates[KEPT * place + 3] * reset * (1.0 - reset);
            let input = 3 * (place - unit) + unit;
            of_inputs[input] = of_update;
            of_inputs[input + units] = of_reset;
            of_inputs[input + 2 * units] = of_new;
            of_recurrent[input] = of_update;
            of_recurrent[input + units] = of_reset;
            of_recurrent[input + 2 * units] = of_new * reset;
            total *= update;
        }
        of_state[ABSOLUTE_POS] = total;
    }
}

pub fn gru(inputs: &Tensor<3>, start: &Tensor<3>, weight: &Tensor<3>, bias: &Tensor<3>) -> Option<Tensor<3>> {
    let operands = Operands::of([inputs, start, weight, bias])?;
    let rows = inputs.dims()[0];
    let [series, _, units] = start.dims();
    let steps = rows / series;
    let size = series * units;
    let given = &operands.values;
    let states = empty(&given[0], [rows, 1, units]);
    let earlier = empty_like(&states);
    let gates = empty(&states, [rows * units * KEPT]);
    for step in 0..steps {
        let Grid { count, dim } = Grid::of_units(&states, size);
        forward::launch(
            &states.client,
            count,
            dim,
            buffer(&given[0]),
            buffer(&given[1]),
            buffer(&given[2]),
            buffer(&given[3]),
            buffer(&states),
            buffer(&earlier),
            buffer(&gates),
            step,
            size,
            units,
        );
    }
    Some(operands.attach(states, move |given, upstream| {
        let gradients: Vec<_> = given.iter().map(empty_like).collect();
        let of_recurrent = empty_like(&given[0]);
        for taken in (0..=steps).rev() {
            let Grid { count, dim } = Grid::of_units(&upstream, size);
            backward::launch(
                &upstream.client,
                count,
                dim,
                buffer(&upstream),
                buffer(&given[2]),
                buffer(&earlier),
                buffer(&gates),
                buffer(&gradients[0]),
                buffer(&of_recurrent),
                buffer(&gradients[1]),
                taken,
                steps,
                size,
                units,
            );
        }
        parameter_gradients(&earlier, &of_recurrent, &gradients[2], &gradients[3]);
        gradients
    }))
}
