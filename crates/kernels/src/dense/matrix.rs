use crate::aligned::{Aligned, padded};
use crate::gemm::{Left, Onto, multiply, times_vector};
use crate::transpose::transpose;
use pulp::Simd;

/// A weight matrix, padded to whole cache lines.
pub struct Matrix {
    pub inputs: usize,
    pub outputs: usize,
    pub values: Aligned,
}

impl Matrix {
    pub fn new(weight: &[f32], outputs: usize) -> Self {
        let inputs = weight.len() / outputs;
        Self { inputs, outputs, values: Aligned::matrix(weight, inputs, outputs) }
    }

    pub fn zeros(inputs: usize, outputs: usize) -> Self {
        Self { inputs, outputs, values: Aligned::zeros(padded(inputs) * padded(outputs)) }
    }

    pub fn transposed(&self) -> Self {
        let mut transposed = Self::zeros(self.outputs, self.inputs);
        let shape = [self.inputs, self.outputs];
        transpose(&self.values, padded(self.outputs), &mut transposed.values, padded(self.inputs), shape);
        transposed
    }

    pub fn unpadded(&self) -> Vec<f32> {
        let mut values = vec![0.0; self.inputs * self.outputs];
        self.values.store(&mut values, self.outputs);
        values
    }

    /// Whether vectors are better filled along its inputs than along its few outputs.
    pub fn is_thin(&self) -> bool {
        self.outputs <= 3 && self.inputs >= 32
    }

    /// `result = onto + input · self`, for the first `rows` rows of two padded matrices.
    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, input: &[f32], rows: usize, onto: Onto, result: &mut [f32]) {
        let result = &mut result[..rows * padded(self.outputs)];
        if self.is_thin() {
            self.apply_thin(simd, input, rows, onto, result);
        } else {
            let left = Left::plain(input, padded(self.inputs), self.inputs);
            multiply(simd, result, onto, left, &self.values, self.outputs);
        }
    }

    #[inline(always)]
    fn apply_thin<S: Simd>(&self, simd: S, input: &[f32], rows: usize, onto: Onto, result: &mut [f32]) {
        let stride = padded(self.outputs);
        let mut scratch = Aligned::zeros(padded(self.inputs) + padded(rows));
        let (column, sums) = scratch.split_at_mut(padded(self.inputs));
        for output in 0..self.outputs {
            for (entry, row) in column.iter_mut().zip(self.values.chunks_exact(stride)) {
                *entry = row[output];
            }
            times_vector(simd, input, column, sums);
            for (row, sum) in result.chunks_exact_mut(stride).zip(&*sums) {
                row[output] = match onto {
                    Onto::Zero => *sum,
                    Onto::Result => row[output] + sum,
                    Onto::EveryRow(values) => values[output] + sum,
                };
            }
        }
    }

    /// `self += leftᵀ · right`, over `rows` padded rows.
    #[inline(always)]
    pub fn accumulate<S: Simd>(&mut self, simd: S, left: &[f32], right: &[f32], rows: usize) {
        let left = Left::transposed(left, padded(self.inputs), rows);
        let used = self.inputs * padded(self.outputs);
        multiply(simd, &mut self.values[..used], Onto::Result, left, right, self.outputs);
    }
}
