use super::forward::{Entry, Packed, TILE, in_first_group, scale, tiles_of};
use super::matrix::Matrix;
use super::{Copies, Dense, DenseGradients, DenseInput};
use crate::aligned::{Aligned, padded};
use crate::gemm::{Left, Onto, multiply};
use crate::rows::copy_row;
use crate::simd::{add_scaled, vectors_mut};
use pulp::{Simd, WithSimd};

/// The way back through one weight matrix.
struct Reverse {
    transposed: Matrix,
    gradient: Matrix,
    /// A layer with few outputs fills its vectors better by summing its gradient's transpose.
    flipped: bool,
}

impl Reverse {
    fn new(matrix: &Matrix) -> Self {
        let inputs = matrix.inputs;
        let outputs = matrix.outputs;
        // Where both ways waste as much, longer rows need fewer loads.
        let flipped = (outputs * padded(inputs), outputs) < (inputs * padded(outputs), inputs);
        Self {
            transposed: matrix.transposed(),
            gradient: if flipped { Matrix::zeros(outputs, inputs) } else { Matrix::zeros(inputs, outputs) },
            flipped,
        }
    }

    #[inline(always)]
    fn pass<S: Simd>(
        &mut self,
        simd: S,
        input: &[f32],
        upstream: &[f32],
        rows: usize,
        onto: Onto,
        downstream: &mut [f32],
    ) {
        let (left, right) = if self.flipped { (upstream, input) } else { (input, upstream) };
        self.gradient.accumulate(simd, left, right, rows);
        self.transposed.apply(simd, upstream, rows, onto, downstream);
    }

    fn finish(&self) -> Vec<f32> {
        if self.flipped { self.gradient.transposed().unpadded() } else { self.gradient.unpadded() }
    }
}

/// `total += ` each of the first `rows` rows of `tile`.
#[inline(always)]
fn add_rows<S: Simd>(simd: S, total: &mut [f32], tile: &[f32], rows: usize) {
    let width = total.len();
    multiply(simd, total, Onto::Result, Left::transposed(&[1.0], 0, rows), tile, width);
}

/// The way back through an [`Entry`].
struct ReverseEntry {
    of_rows: Reverse,
    of_context: Reverse,
    /// The upstream gradient, summed over each group.
    of_shifts: Aligned,
    outputs: usize,
}

impl ReverseEntry {
    fn new(entry: &Entry, groups: usize) -> Self {
        let outputs = entry.of_rows.outputs;
        Self {
            of_rows: Reverse::new(&entry.of_rows),
            of_context: Reverse::new(&entry.of_context),
            of_shifts: Aligned::zeros(padded(groups) * padded(outputs)),
            outputs,
        }
    }

    #[inline(always)]
    fn sum_groups<S: Simd>(&mut self, simd: S, upstream: &[f32], rows: &[usize], rows_per_group: usize) {
        let width = padded(self.outputs);
        let mut first = 0;
        while let Some(&row) = rows.get(first) {
            let count = in_first_group(&rows[first..], rows_per_group);
            let total = &mut self.of_shifts[row / rows_per_group * width..][..width];
            add_rows(simd, total, &upstream[first * width..], count);
            first += count;
        }
    }

    /// Adds to the context's gradient, and returns the weight's and the bias's.
    #[inline(always)]
    fn finish<S: Simd>(&mut self, simd: S, context: &[f32], groups: usize, of_context: &mut [f32]) -> [Vec<f32>; 2] {
        self.of_context.pass(simd, context, &self.of_shifts, groups, Onto::Result, of_context);
        let mut bias = vec![0.0; padded(self.outputs)];
        for shift in self.of_shifts.chunks_exact(bias.len()) {
            add_scaled(simd, &mut bias, 1.0, shift);
        }
        bias.truncate(self.outputs);
        [[self.of_rows.finish(), self.of_context.finish()].concat(), bias]
    }
}

/// Gives each row of a `tile` the sum of its copies' `values`, which lie from its place in `rows` to that in `ends`.
#[inline(always)]
fn pool(values: &[f32], width: usize, rows: &[usize], ends: &[usize], tile: &mut [f32]) {
    for ((&row, &end), total) in rows.iter().zip(ends).zip(tile.chunks_exact_mut(padded(width))) {
        copy_row(&values[row * width..], total, width);
        for copy in row + 1..end {
            for (total, value) in total.iter_mut().zip(&values[copy * width..][..width]) {
                *total += value;
            }
        }
    }
}

/// Shares each row of a `tile` among its copies' `values`.
#[inline(always)]
fn share<S: Simd>(simd: S, tile: &mut [f32], rows: &[usize], ends: &[usize], values: &mut [f32], width: usize) {
    for ((&row, &end), total) in rows.iter().zip(ends).zip(tile.chunks_exact_mut(padded(width).max(1))) {
        let part = simd.splat_f32s(((end - row) as f32).recip());
        for total in vectors_mut::<S>(total) {
            *total = simd.mul_f32s(*total, part);
        }
        for copy in row..end {
            copy_row(total, &mut values[copy * width..], width);
        }
    }
}

pub struct Backward<'a> {
    pub network: Dense<'a>,
    pub input: DenseInput<'a>,
    pub upstream: &'a [f32],
    pub copies: Copies,
}

impl WithSimd for Backward<'_> {
    type Output = DenseGradients;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> DenseGradients {
        let Self { network, input, upstream, copies } = self;
        let last = network.layers.len() - 1;
        let width = input.width();
        let outputs = network.layers[last].bias.len();
        let mut packed = Packed::new(simd, network, input);
        let mut slopes = Packed::tiles(network);
        let mut deltas = Packed::tiles(network);
        let mut first = ReverseEntry::new(&packed.first, input.groups);
        let mut skip = packed.skip.as_ref().map(|skip| ReverseEntry::new(skip, input.groups));
        let mut later: Vec<Reverse> = packed.later.iter().map(Reverse::new).collect();
        let mut biases: Vec<Matrix> = packed.later.iter().map(|layer| Matrix::zeros(1, layer.outputs)).collect();
        let mut of_rows = vec![0.0; input.rows.len()];
        let mut of_tile = Aligned::zeros(TILE * padded(width));

        let bounds = match copies {
            Copies::Apart => (0..=input.count()).collect(),
            Copies::Pooled => input.distinct_rows(),
        };
        for (rows, ends) in tiles_of(&bounds) {
            let count = rows.len();
            packed.run(simd, input, rows, last, Some(&mut slopes));
            let span = rows[0]..ends[count - 1];
            let has_copies = span.len() > count;
            if has_copies {
                pool(upstream, outputs, rows, ends, &mut deltas[last]);
            } else {
                deltas[last].load(&upstream[span.start * outputs..span.end * outputs], outputs);
            }
            for layer in (0..last).rev() {
                let (below, above) = deltas.split_at_mut(layer + 1);
                let bias = &mut biases[layer];
                add_rows(simd, &mut bias.values[..padded(bias.outputs)], &above[0], count);
                later[layer].pass(simd, &packed.activations[layer], &above[0], count, Onto::Zero, &mut below[layer]);
                scale(simd, &mut below[layer], &slopes[layer]);
            }
            first.sum_groups(simd, &deltas[0], rows, input.rows_per_group);
            first.of_rows.pass(simd, &packed.tile, &deltas[0], count, Onto::Zero, &mut of_tile);
            if let Some(skip) = &mut skip {
                skip.sum_groups(simd, &deltas[last], rows, input.rows_per_group);
                skip.of_rows.pass(simd, &packed.tile, &deltas[last], count, Onto::Result, &mut of_tile);
            }
            if has_copies {
                share(simd, &mut of_tile, rows, ends, &mut of_rows, width);
            } else {
                of_tile.store(&mut of_rows[span.start * width..span.end * width], width);
            }
        }

        let mut of_context = Matrix::zeros(input.groups, input.context_width());
        let mut parameters = Vec::from(first.finish(simd, &packed.context, input.groups, &mut of_context.values));
        parameters.extend(later.iter().zip(&biases).flat_map(|(weight, bias)| [weight.finish(), bias.unpadded()]));
        if let Some(skip) = &mut skip {
            let [weight, _] = skip.finish(simd, &packed.context, input.groups, &mut of_context.values);
            parameters.push(weight);
        }
        DenseGradients { rows: of_rows, context: of_context.unpadded(), parameters }
    }
}
