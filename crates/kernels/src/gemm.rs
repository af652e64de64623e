//! The matrix products behind every kernel.

use crate::aligned::padded;
use crate::simd::{LaneSums, vectors, vectors_mut};
use pulp::{Simd, WithSimd};

/// The left factor, which is read one number at a time and so may be transposed for free.
#[derive(Clone, Copy)]
pub struct Left<'a> {
    values: &'a [f32],
    row_stride: usize,
    inner_stride: usize,
    inner: usize,
}

impl<'a> Left<'a> {
    /// The first `inner` columns of a matrix whose rows are `stride` apart.
    #[inline(always)]
    pub fn plain(values: &'a [f32], stride: usize, inner: usize) -> Self {
        Self { values, row_stride: stride, inner_stride: 1, inner }
    }

    /// The transpose of the first `inner` rows of such a matrix.
    #[inline(always)]
    pub fn transposed(values: &'a [f32], stride: usize, inner: usize) -> Self {
        Self { values, row_stride: 1, inner_stride: stride, inner }
    }
}

/// What the product is added to.
#[derive(Clone, Copy)]
pub enum Onto<'a> {
    Zero,
    Result,
    EveryRow(&'a [f32]),
}

/// `result = onto + left · right`. The rows of `right` and `result` have `width` numbers, padded to whole cache lines.
#[inline(always)]
pub fn multiply<S: Simd>(simd: S, result: &mut [f32], onto: Onto, left: Left, right: &[f32], width: usize) {
    if !result.is_empty() {
        simd.vectorize(Product { result, onto, left, right, width });
    }
}

struct Product<'a> {
    result: &'a mut [f32],
    onto: Onto<'a>,
    left: Left<'a>,
    right: &'a [f32],
    width: usize,
}

impl WithSimd for Product<'_> {
    type Output = ();

    /// A block takes most of the registers, since a sum is not ready for its next term for several cycles.
    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let is_one_row = self.result.len() == padded(self.width);
        let columns = self.width.div_ceil(S::F32_LANES);
        let mut column = 0;
        while column < columns {
            column += match columns - column {
                8.. if is_one_row => self.panel::<S, 1, 8>(simd, column),
                4.. if is_one_row => self.panel::<S, 1, 4>(simd, column),
                4.. if S::REGISTER_COUNT >= 32 => self.panel::<S, 6, 4>(simd, column),
                2.. => self.panel::<S, 6, 2>(simd, column),
                _ => self.panel::<S, 8, 1>(simd, column),
            };
        }
    }
}

impl Product<'_> {
    /// Computes `VECTORS` columns of vectors from `column` on, and returns that number.
    #[inline(always)]
    fn panel<S: Simd, const ROWS: usize, const VECTORS: usize>(&mut self, simd: S, column: usize) -> usize {
        let rows = self.result.len() / padded(self.width);
        let mut row = 0;
        while row < rows {
            row += match rows - row {
                rest if rest >= ROWS => self.block::<S, ROWS, VECTORS>(simd, row, column),
                4.. if ROWS > 4 => self.block::<S, 4, VECTORS>(simd, row, column),
                2.. if ROWS > 2 => self.block::<S, 2, VECTORS>(simd, row, column),
                _ => self.block::<S, 1, VECTORS>(simd, row, column),
            };
        }
        VECTORS
    }

    /// Computes `ROWS × VECTORS` vectors of the result, and returns `ROWS`.
    #[inline(always)]
    fn block<S: Simd, const ROWS: usize, const VECTORS: usize>(
        &mut self,
        simd: S,
        first_row: usize,
        column: usize,
    ) -> usize {
        let stride = padded(self.width) / S::F32_LANES;
        let Left { values, row_stride, inner_stride, inner } = self.left;
        let result = &mut vectors_mut::<S>(self.result)[first_row * stride + column..];
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
        match self.onto {
            Onto::Zero => {}
            Onto::Result => {
                for (row, sums) in sums.iter_mut().enumerate() {
                    sums.copy_from_slice(&result[row * stride..][..VECTORS]);
                }
            }
            Onto::EveryRow(values) => {
                for sums in &mut sums {
                    sums.copy_from_slice(&vectors::<S>(values)[column..][..VECTORS]);
                }
            }
        }
        if inner > 0 {
            let left = &values[first_row * row_stride..];
            let right = &vectors::<S>(self.right)[column..];
            // With one stride known, the rows share an index and need no pointer each.
            if inner_stride == 1 {
                add_terms(simd, &mut sums, Left::plain(left, row_stride, inner), right, stride);
            } else {
                add_terms(simd, &mut sums, Left { values: left, ..self.left }, right, stride);
            }
        }
        for (row, sums) in sums.iter().enumerate() {
            result[row * stride..][..VECTORS].copy_from_slice(sums);
        }
        ROWS
    }
}

/// `sums += left · right`, where the rows of `right` are `stride` vectors apart. `left` has one column at least.
#[inline(always)]
#[expect(unsafe_code, reason = "bounds checks in this loop would outnumber its multiplications")]
fn add_terms<S: Simd, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    sums: &mut [[S::f32s; VECTORS]; ROWS],
    Left { values, row_stride, inner_stride, inner }: Left,
    right: &[S::f32s],
    stride: usize,
) {
    let left = &values[..=(ROWS - 1) * row_stride + (inner - 1) * inner_stride];
    let right = &right[..(inner - 1) * stride + VECTORS];
    for k in 0..inner {
        // SAFETY: the range ends furthest at the last `k`, and `right` was cut to end there.
        let right = unsafe { right.get_unchecked(k * stride..k * stride + VECTORS) };
        for (row, sums) in sums.iter_mut().enumerate() {
            // SAFETY: the index is largest at the last row and `k`, and `left` was cut to end there.
            let factor = simd.splat_f32s(unsafe { *left.get_unchecked(row * row_stride + k * inner_stride) });
            for (sum, &right) in sums.iter_mut().zip(right) {
                *sum = simd.mul_add_e_f32s(factor, right, *sum);
            }
        }
    }
}

/// `result = matrix · vector`. The vector is whole cache lines, and the matrix has whole blocks of eight rows.
#[inline(always)]
pub fn times_vector<S: Simd>(simd: S, matrix: &[f32], vector: &[f32], result: &mut [f32]) {
    simd.vectorize(TimesVector { matrix, vector, result });
}

/// A function of its own has all the registers for itself.
struct TimesVector<'a> {
    matrix: &'a [f32],
    vector: &'a [f32],
    result: &'a mut [f32],
}

impl WithSimd for TimesVector<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { matrix, vector, result } = self;
        let lane_sums = LaneSums::new();
        let vector = vectors::<S>(vector);
        let length = vector.len();
        for (result, block) in result.as_chunks_mut().0.iter_mut().zip(vectors::<S>(matrix).chunks_exact(8 * length)) {
            let mut rows = [vector; 8];
            for (i, row) in rows.iter_mut().enumerate() {
                *row = &block[i * length..][..length];
            }
            let mut sums = [simd.splat_f32s(0.0); 8];
            for (k, &factor) in vector.iter().enumerate() {
                for (sum, row) in sums.iter_mut().zip(rows) {
                    *sum = simd.mul_add_e_f32s(factor, row[k], *sum);
                }
            }
            *result = lane_sums.of(simd, sums);
        }
    }
}

/// `result = vector · matrix`, for an even number of rows of four vectors each. Four sums would wait for their own last
/// terms, so the odd rows get four more.
#[inline(always)]
pub fn vector_times<S: Simd>(simd: S, vector: &[f32], matrix: &[f32], result: &mut [f32]) {
    let mut sums = [simd.splat_f32s(0.0); 8];
    for (factors, rows) in vector.as_chunks::<2>().0.iter().zip(vectors::<S>(matrix).as_chunks::<8>().0) {
        for (i, sum) in sums.iter_mut().enumerate() {
            *sum = simd.mul_add_e_f32s(simd.splat_f32s(factors[i / 4]), rows[i], *sum);
        }
    }
    for (i, total) in vectors_mut::<S>(result)[..4].iter_mut().enumerate() {
        *total = simd.add_f32s(sums[i], sums[i + 4]);
    }
}
