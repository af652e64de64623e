//! The recurrence of a gated recurrent unit over whole series (Cho et al., arXiv 1406.1078).
//!
//! With (zₓ, rₓ, nₓ) a step's input and (zₕ, rₕ, nₕ) = hW + b: z = σ(zₓ + zₕ), r = σ(rₓ + rₕ),
//! n = tanh(nₓ + r nₕ), and the next state is n + z (h − n).

use crate::aligned::{Aligned, padded};
use crate::gemm::{Left, Onto, multiply};
use crate::simd::{add_scaled, dispatch, sigmoid, vectors_mut};
use pulp::{Simd, WithSimd};

/// A GRU's recurrent parameters, and what it runs on.
#[derive(Debug, Clone, Copy)]
pub struct Gru<'a> {
    /// `[steps, series, 3 · units]`.
    pub inputs: &'a [f32],
    /// `[series, units]`.
    pub start: &'a [f32],
    /// `[units, 3 · units]`.
    pub weight: &'a [f32],
    /// `[3 · units]`.
    pub bias: &'a [f32],
}

impl Gru<'_> {
    /// The state after each step: `[steps, series, units]`.
    pub fn forward(self) -> Vec<f32> {
        dispatch(Forward(self))
    }

    /// The gradients of the four fields, given the `states` and their gradient.
    pub fn backward(self, states: &[f32], upstream: &[f32]) -> [Vec<f32>; 4] {
        dispatch(Backward { gru: self, states, upstream })
    }
}

/// One step's gates. Every row is padded to whole cache lines, and so is each third of it.
struct Cell {
    units: usize,
    stride: usize,
    weight: Aligned,
    bias: Aligned,
    state: Aligned,
    /// hW + b.
    recurrent: Aligned,
    /// z, r and n.
    gates: Aligned,
}

impl Cell {
    fn new(gru: Gru) -> Self {
        let units = gru.bias.len() / 3;
        let stride = padded(units);
        let rows = gru.start.len() / units;
        Self {
            units,
            stride,
            weight: Aligned::matrix(gru.weight, 3 * units, units),
            bias: Aligned::matrix(gru.bias, 3, units),
            state: Aligned::zeros(rows * stride),
            recurrent: Aligned::zeros(rows * 3 * stride),
            gates: Aligned::zeros(rows * 3 * stride),
        }
    }

    #[inline(always)]
    fn open_gates<S: Simd>(&mut self, simd: S, state: &[f32], input: &[f32]) {
        let width = 3 * self.stride;
        self.state.load(state, self.units);
        self.gates.load(input, self.units);
        let left = Left::plain(&self.state, self.stride, self.units);
        multiply(simd, &mut self.recurrent, Onto::EveryRow(&self.bias), left, &self.weight, width);
        for (gates, recurrent) in self.gates.chunks_exact_mut(width).zip(self.recurrent.chunks_exact(width)) {
            let (opened, new) = gates.split_at_mut(2 * self.stride);
            add_scaled(simd, opened, 1.0, recurrent);
            for gate in vectors_mut::<S>(opened) {
                *gate = sigmoid(simd, *gate);
            }
            // tanh x = 2σ(2x) − 1.
            for ((new, reset), recurrent) in
                new.iter_mut().zip(&opened[self.stride..]).zip(&recurrent[2 * self.stride..])
            {
                *new = 2.0 * (*new + reset * recurrent);
            }
            for new in vectors_mut::<S>(new) {
                *new = simd.mul_add_e_f32s(sigmoid(simd, *new), simd.splat_f32s(2.0), simd.splat_f32s(-1.0));
            }
        }
    }
}

struct Forward<'a>(Gru<'a>);

impl WithSimd for Forward<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let mut cell = Cell::new(self.0);
        let mut state = self.0.start.to_vec();
        let mut states = Vec::with_capacity(self.0.inputs.len() / 3);
        for input in self.0.inputs.chunks_exact(3 * state.len()) {
            cell.open_gates(simd, &state, input);
            for (row, gates) in state.chunks_exact_mut(cell.units).zip(cell.gates.chunks_exact(3 * cell.stride)) {
                for ((value, update), new) in row.iter_mut().zip(gates).zip(&gates[2 * cell.stride..]) {
                    *value = new + update * (*value - new);
                }
            }
            states.extend_from_slice(&state);
        }
        states
    }
}

struct Backward<'a> {
    gru: Gru<'a>,
    states: &'a [f32],
    upstream: &'a [f32],
}

impl WithSimd for Backward<'_> {
    type Output = [Vec<f32>; 4];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Vec<f32>; 4] {
        let Self { gru, states, upstream } = self;
        let mut cell = Cell::new(gru);
        let Cell { units, stride, .. } = cell;
        let width = 3 * stride;
        let size = gru.start.len();
        let mut transposed = Aligned::zeros(width * stride);
        for (i, row) in cell.weight.chunks_exact(width).take(units).enumerate() {
            for (j, &weight) in row.iter().enumerate() {
                transposed[j * stride + i] = weight;
            }
        }

        let mut of_inputs = vec![0.0; gru.inputs.len()];
        let mut of_state = Aligned::zeros(cell.state.len());
        let mut of_recurrent = Aligned::zeros(cell.recurrent.len());
        let mut of_weight = Aligned::zeros(stride * width);
        let mut of_bias = Aligned::zeros(width);
        for step in (0..states.len() / size).rev() {
            let before = if step == 0 { gru.start } else { &states[(step - 1) * size..][..size] };
            cell.open_gates(simd, before, &gru.inputs[3 * step * size..][..3 * size]);
            for series in 0..size / units {
                let row = step * size + series * units;
                let [update, reset, new] = thirds(&mut cell.gates[series * width..], stride, units);
                let [_, _, recurrent] = thirds(&mut cell.recurrent[series * width..], stride, units);
                let [of_update, of_reset, of_new] = thirds(&mut of_inputs[3 * row..], units, units);
                let [to_update, to_reset, to_new] = thirds(&mut of_recurrent[series * width..], stride, units);
                let of_state = &mut of_state[series * stride..][..units];
                let before = &before[series * units..][..units];
                let upstream = &upstream[row..][..units];
                for i in 0..units {
                    let total = of_state[i] + upstream[i];
                    of_update[i] = total * (before[i] - new[i]) * update[i] * (1.0 - update[i]);
                    of_new[i] = total * (1.0 - update[i]) * (1.0 - new[i] * new[i]);
                    of_reset[i] = of_new[i] * recurrent[i] * reset[i] * (1.0 - reset[i]);
                    to_new[i] = of_new[i] * reset[i];
                    of_state[i] = total * update[i];
                }
                to_update.copy_from_slice(of_update);
                to_reset.copy_from_slice(of_reset);
                add_scaled(simd, &mut of_bias, 1.0, &of_recurrent[series * width..]);
            }
            let left = Left::transposed(&cell.state, stride, size / units);
            multiply(simd, &mut of_weight, Onto::Result, left, &of_recurrent, width);
            let left = Left::plain(&of_recurrent, width, width);
            multiply(simd, &mut of_state, Onto::Result, left, &transposed, stride);
        }
        let unpadded = |padded: &Aligned, like: &[f32]| {
            let mut values = vec![0.0; like.len()];
            padded.store(&mut values, units);
            values
        };
        [of_inputs, unpadded(&of_state, gru.start), unpadded(&of_weight, gru.weight), unpadded(&of_bias, gru.bias)]
    }
}

/// The first `units` numbers of each of three parts that lie `stride` apart.
#[inline(always)]
fn thirds(row: &mut [f32], stride: usize, units: usize) -> [&mut [f32]; 3] {
    let (first, rest) = row.split_at_mut(stride);
    let (second, third) = rest.split_at_mut(stride);
    [&mut first[..units], &mut second[..units], &mut third[..units]]
}
