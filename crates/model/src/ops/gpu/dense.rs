//! A dense layer with its bias, its context and its SiLU: one launch forward, and two or three back.

use super::group::Group;
use super::launch::{CubeTensor, Grid, Operands, UNITS, buffer, empty, empty_like, size};
use burn::tensor::Tensor;
use cubecl::prelude::*;

/// A workgroup of the weights' gradient is this many outputs wide, and as many rows deep.
const SIDE: usize = UNITS.isqrt();
/// The rows that one of its units takes in each lap.
const LAP: usize = 4;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
struct Widths {
    per_particle: usize,
    shared: usize,
    outputs: usize,
    is_activated: bool,
}

#[cube]
pub fn sigmoid(value: f32) -> f32 {
    1.0 / (1.0 + f32::exp(f32::min(-value, 30.0)))
}

/// `slopes` gets SiLU's derivative, for the way back.
#[cube(launch)]
fn forward(
    rows: &[f32],
    context: &[f32],
    weight: &[f32],
    bias: &[f32],
    result: &mut [f32],
    slopes: &mut [f32],
    count: usize,
    particles: usize,
    #[comptime] widths: Widths,
) {
    let row = ABSOLUTE_POS / widths.outputs;
    let output = ABSOLUTE_POS % widths.outputs;
    if row < count {
        let mut total = bias[output];
        for k in 0..widths.shared {
            total += context[row / particles * widths.shared + k]
                * weight[(k + widths.per_particle) * widths.outputs + output];
        }
        for k in 0..widths.per_particle {
            total += rows[row * widths.per_particle + k] * weight[k * widths.outputs + output];
        }
        if comptime!(widths.is_activated) {
            let open = sigmoid(total);
            total *= open;
            slopes[ABSOLUTE_POS] = open + total * (1.0 - open);
        }
        result[ABSOLUTE_POS] = total;
    }
}

/// The gradient before the activation.
#[cube]
fn delta(upstream: &[f32], slopes: &[f32], place: usize, #[comptime] widths: Widths) -> f32 {
    if comptime!(widths.is_activated) { upstream[place] * slopes[place] } else { upstream[place] }
}

#[cube(launch)]
fn of_rows(
    upstream: &[f32],
    slopes: &[f32],
    weight: &[f32],
    gradient: &mut [f32],
    count: usize,
    #[comptime] widths: Widths,
) {
    let row = ABSOLUTE_POS / widths.per_particle;
    let input = ABSOLUTE_POS % widths.per_particle;
    if row < count {
        let mut total = 0.0f32;
        for output in 0..widths.outputs {
            total += delta(upstream, slopes, row * widths.outputs + output, widths)
                * weight[input * widths.outputs + output];
        }
        gradient[ABSOLUTE_POS] = total;
    }
}

/// A workgroup sums over one series' particles, for one number of its context.
#[cube(launch)]
fn of_context(
    upstream: &[f32],
    slopes: &[f32],
    weight: &[f32],
    gradient: &mut [f32],
    size: usize,
    particles: usize,
    #[comptime] widths: Widths,
) {
    if CUBE_POS < size {
        let first = CUBE_POS / widths.shared * particles * widths.outputs;
        let input = CUBE_POS % widths.shared + widths.per_particle;
        let mut total = 0.0f32;
        for place in range_stepped(UNIT_POS as usize, particles * widths.outputs, UNITS) {
            total += delta(upstream, slopes, first + place, widths)
                * weight[input * widths.outputs + place % widths.outputs];
        }
        let mut group = Group::new(UNITS);
        let sum = group.sum(total);
        if UNIT_POS == 0 {
            gradient[CUBE_POS] = sum;
        }
    }
}

/// A workgroup sums over the rows for one input and some outputs. The bias is the weight of a last input of 1.
#[cube(launch)]
fn of_parameters(
    upstream: &[f32],
    slopes: &[f32],
    rows: &[f32],
    context: &[f32],
    of_weight: &mut [f32],
    of_bias: &mut [f32],
    count: usize,
    particles: usize,
    #[comptime] widths: Widths,
) {
    let mut sums = Shared::<[f32]>::new_slice(UNITS);
    let inputs = comptime!(widths.per_particle + widths.shared);
    let blocks = comptime!(widths.outputs.div_ceil(SIDE));
    let unit = UNIT_POS as usize;
    let input = CUBE_POS / blocks;
    let output = CUBE_POS % blocks * SIDE + unit % SIDE;
    let is_used = input <= inputs && output < widths.outputs;
    let mut total = 0.0f32;
    if is_used {
        for first in range_stepped(unit / SIDE, count, SIDE * LAP) {
            #[unroll]
            for k in 0..LAP {
                let row = first + k * SIDE;
                if row < count {
                    let mut factor = 1.0f32;
                    if input < widths.per_particle {
                        factor = rows[row * widths.per_particle + input];
                    } else if input < inputs {
                        factor = context[row / particles * widths.shared + input - widths.per_particle];
                    }
                    total += factor * delta(upstream, slopes, row * widths.outputs + output, widths);
                }
            }
        }
    }
    sums[unit] = total;
    sync_cube();
    if is_used && unit < SIDE {
        for depth in 1..SIDE {
            total += sums[depth * SIDE + unit];
        }
        if input < inputs {
            of_weight[input * widths.outputs + output] = total;
        } else {
            of_bias[output] = total;
        }
    }
}

/// `[rows, context] · weight + bias`, through SiLU if it `is_activated`.
pub fn affine(
    rows: &Tensor<3>,
    context: Option<&Tensor<3>>,
    weight: &Tensor<2>,
    bias: &Tensor<1>,
    is_activated: bool,
) -> Option<Tensor<3>> {
    let mut operands = Operands::of([rows])?;
    let [batch, particles, per_particle] = rows.dims();
    operands.push(weight)?;
    operands.push(bias)?;
    if let Some(context) = context {
        operands.push(context)?;
    }
    let tracks_context = context.is_some_and(Tensor::is_tracked);
    let [inputs, outputs] = weight.dims();
    let widths = Widths { per_particle, shared: inputs - per_particle, outputs, is_activated };
    let total = batch * particles;
    let given = &operands.values;
    let result = empty(&given[0], [batch, particles, outputs]);
    let slopes = empty(&result, [if is_activated { size(&result) } else { 1 }]);
    let Grid { count, dim } = Grid::of_units(&result, size(&result));
    let rows = buffer(&given[0]);
    let context = buffer(context_among(given));
    let weight = buffer(&given[1]);
    let bias = buffer(&given[2]);
    let found = buffer(&result);
    let kept = buffer(&slopes);
    forward::launch(&result.client, count, dim, rows, context, weight, bias, found, kept, total, particles, widths);

    Some(operands.attach(result, move |given, upstream| {
        let gradients: Vec<_> = given.iter().map(empty_like).collect();
        let client = &upstream.client;
        let Grid { count, dim } = Grid::of_units(&upstream, total * per_particle);
        let above = buffer(&upstream);
        let kept = buffer(&slopes);
        let weight = buffer(&given[1]);
        let found = buffer(&gradients[0]);
        of_rows::launch(client, count, dim, above, kept, weight, found, total, widths);
        let Grid { count, dim } = Grid::of_groups(&upstream, (inputs + 1) * outputs.div_ceil(SIDE), UNITS);
        let above = buffer(&upstream);
        let kept = buffer(&slopes);
        let rows = buffer(&given[0]);
        let context = buffer(context_among(given));
        let weight = buffer(&gradients[1]);
        let bias = buffer(&gradients[2]);
        of_parameters::launch(client, count, dim, above, kept, rows, context, weight, bias, total, particles, widths);
        if tracks_context {
            let numbers = size(&gradients[3]);
            let Grid { count, dim } = Grid::of_groups(&upstream, numbers, UNITS);
            let above = buffer(&upstream);
            let kept = buffer(&slopes);
            let weight = buffer(&given[1]);
            let found = buffer(&gradients[3]);
            of_context::launch(client, count, dim, above, kept, weight, found, numbers, particles, widths);
        }
        gradients
    }))
}

/// Writes the gradients of the weight and the bias that took `rows` to the outputs whose gradient is `upstream`.
pub fn parameter_gradients(rows: &CubeTensor, upstream: &CubeTensor, of_weight: &CubeTensor, of_bias: &CubeTensor) {
    let outputs = size(of_bias);
    let inputs = size(of_weight) / outputs;
    let Grid { count, dim } = Grid::of_groups(upstream, (inputs + 1) * outputs.div_ceil(SIDE), UNITS);
    of_parameters::launch(
        &upstream.client,
        count,
        dim,
        buffer(upstream),
        buffer(upstream),
        buffer(rows),
        buffer(rows),
        buffer(of_weight),
        buffer(of_bias),
        size(rows) / inputs,
        1,
        Widths { per_particle: inputs, shared: 0, outputs, is_activated: false },
    );
}

/// Without a context any buffer will do, since none of it is read.
fn context_among(given: &[CubeTensor]) -> &CubeTensor {
    given.get(3).unwrap_or(&given[0])
}
