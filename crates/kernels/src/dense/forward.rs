use super::matrix::Matrix;
use super::{Dense, DenseInput};
use crate::aligned::{Aligned, padded};
use crate::gemm::Onto;
use crate::rows::copy_row;
use crate::simd::{add_scaled, sigmoid, vectors, vectors_mut};
use pulp::{Simd, WithSimd};

/// Rows that go through the network together.
pub const TILE: usize = 64;

/// Groups with fewer rows than this do not get a product each.
const FEW_ROWS: usize = 8;

/// Tile by tile, where each run of copies begins and where it ends, given all their `bounds`.
#[inline(always)]
pub fn tiles_of(bounds: &[usize]) -> impl Iterator<Item = (&[usize], &[usize])> {
    bounds[..bounds.len() - 1].chunks(TILE).zip(bounds[1..].chunks(TILE))
}

/// How many of these rising `rows` are in the group of the first.
#[inline(always)]
pub fn in_first_group(rows: &[usize], rows_per_group: usize) -> usize {
    let end = (rows[0] + 1).next_multiple_of(rows_per_group);
    rows.partition_point(|&row| row < end)
}

/// A layer that reads the network's input. The context's share is computed once per group.
pub struct Entry {
    pub of_rows: Matrix,
    pub of_context: Matrix,
    shifts: Aligned,
}

impl Entry {
    #[inline(always)]
    fn new<S: Simd>(simd: S, weight: &[f32], bias: &[f32], input: DenseInput, context: &[f32]) -> Self {
        let outputs = bias.len();
        let (per_particle, shared) = weight.split_at(input.width() * outputs);
        let of_context = Matrix::new(shared, outputs);
        let mut shifts = Aligned::zeros(padded(input.groups) * padded(outputs));
        of_context.apply(simd, context, input.groups, Onto::EveryRow(&Aligned::matrix(bias, 1, outputs)), &mut shifts);
        Self { of_rows: Matrix::new(per_particle, outputs), of_context, shifts }
    }

    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, tile: &[f32], rows: &[usize], rows_per_group: usize, result: &mut [f32]) {
        let width = padded(self.of_rows.outputs);
        let shift = |row: usize| &self.shifts[row / rows_per_group * width..][..width];
        if rows_per_group < FEW_ROWS || self.of_rows.is_thin() {
            for (&row, result) in rows.iter().zip(result.chunks_exact_mut(width)) {
                copy_row(shift(row), result, width);
            }
            return self.of_rows.apply(simd, tile, rows.len(), Onto::Result, result);
        }
        let mut first = 0;
        while let Some(&row) = rows.get(first) {
            let count = in_first_group(&rows[first..], rows_per_group);
            let tile = &tile[first * padded(self.of_rows.inputs)..];
            self.of_rows.apply(simd, tile, count, Onto::EveryRow(shift(row)), &mut result[first * width..]);
            first += count;
        }
    }
}

/// A network laid out for the tile loop, with one tile's activations.
pub struct Packed {
    pub context: Aligned,
    pub first: Entry,
    pub skip: Option<Entry>,
    pub later: Vec<Matrix>,
    biases: Vec<Aligned>,
    pub tile: Aligned,
    /// Each layer's output.
    pub activations: Vec<Aligned>,
}

impl Packed {
    #[inline(always)]
    pub fn new<S: Simd>(simd: S, network: Dense, input: DenseInput) -> Self {
        let context = Aligned::matrix(input.context, input.groups, input.context_width());
        let head = network.layers[0];
        let rest = &network.layers[1..];
        let mut skip = None;
        if let Some(weight) = network.skip {
            skip = Some(Entry::new(simd, weight, &vec![0.0; rest.last().unwrap_or(&head).bias.len()], input, &context));
        }
        Self {
            first: Entry::new(simd, head.weight, head.bias, input, &context),
            skip,
            context,
            later: rest.iter().map(|layer| Matrix::new(layer.weight, layer.bias.len())).collect(),
            biases: rest.iter().map(|layer| Aligned::matrix(layer.bias, 1, layer.bias.len())).collect(),
            tile: Aligned::zeros(TILE * padded(input.width())),
            activations: Self::tiles(network),
        }
    }

    /// A tile of zeros for each layer's output.
    pub fn tiles(network: Dense) -> Vec<Aligned> {
        network.layers.iter().map(|layer| Aligned::zeros(TILE * padded(layer.bias.len()))).collect()
    }

    /// Runs these rows through the first `depth` layers. All but the network's last are
    /// activated, and with `slopes` SiLU's derivatives are kept.
    #[inline(always)]
    pub fn run<S: Simd>(
        &mut self,
        simd: S,
        input: DenseInput,
        rows: &[usize],
        depth: usize,
        mut slopes: Option<&mut [Aligned]>,
    ) {
        let width = input.width();
        for (row, target) in rows.iter().zip(self.tile.chunks_exact_mut(padded(width).max(1))) {
            copy_row(&input.rows[row * width..], target, width);
        }
        for layer in 0..depth {
            let (earlier, current) = self.activations.split_at_mut(layer);
            let current = &mut *current[0];
            match layer.checked_sub(1) {
                None => self.first.apply(simd, &self.tile, rows, input.rows_per_group, current),
                Some(i) => self.later[i].apply(simd, &earlier[i], rows.len(), Onto::EveryRow(&self.biases[i]), current),
            }
            let used = current.len() / TILE * rows.len();
            match &mut slopes {
                _ if layer == self.later.len() => {}
                Some(slopes) => silu_with_slope(simd, &mut current[..used], &mut slopes[layer]),
                None => silu(simd, &mut current[..used]),
            }
        }
    }
}

#[inline(always)]
fn silu<S: Simd>(simd: S, values: &mut [f32]) {
    for value in vectors_mut::<S>(values) {
        *value = simd.mul_f32s(*value, sigmoid(simd, *value));
    }
}

#[inline(always)]
fn silu_with_slope<S: Simd>(simd: S, values: &mut [f32], slopes: &mut [f32]) {
    for (value, slope) in vectors_mut::<S>(values).iter_mut().zip(vectors_mut::<S>(slopes)) {
        let open = sigmoid(simd, *value);
        *value = simd.mul_f32s(*value, open);
        *slope = simd.mul_add_e_f32s(*value, simd.sub_f32s(simd.splat_f32s(1.0), open), open);
    }
}

/// `values *= factors`.
#[inline(always)]
pub fn scale<S: Simd>(simd: S, values: &mut [f32], factors: &[f32]) {
    for (value, &factor) in vectors_mut::<S>(values).iter_mut().zip(vectors::<S>(factors)) {
        *value = simd.mul_f32s(*value, factor);
    }
}

pub struct Forward<'a> {
    pub network: Dense<'a>,
    pub input: DenseInput<'a>,
}

impl WithSimd for Forward<'_> {
    type Output = Vec<f32>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f32> {
        let Self { network, input } = self;
        let depth = network.layers.len();
        let outputs = network.layers[depth - 1].bias.len();
        let mut packed = Packed::new(simd, network, input);
        let mut output = vec![0.0; input.count() * outputs];
        let mut skipped = Aligned::zeros(TILE * padded(outputs));
        let distinct = input.distinct_rows();
        for (rows, ends) in tiles_of(&distinct) {
            packed.run(simd, input, rows, depth, None);
            if let Some(skip) = &packed.skip {
                skip.apply(simd, &packed.tile, rows, input.rows_per_group, &mut skipped);
                add_scaled(simd, &mut packed.activations[depth - 1], 1.0, &skipped);
            }
            let found = packed.activations[depth - 1].chunks_exact(padded(outputs));
            for ((&row, &end), found) in rows.iter().zip(ends).zip(found) {
                for copy in row..end {
                    copy_row(found, &mut output[copy * outputs..], outputs);
                }
            }
        }
        output
    }
}
