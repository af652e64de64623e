//! The one matrix product behind every kernel.

use crate::aligned::LINE;
use crate::simd::{vectors, vectors_mut};
use pulp::Simd;

/// Rows of the result that are held in registers together.
pub const BLOCK: usize = 4;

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

/// `result = onto + left · right`. The rows of `right` and `result` are `width` long, which is
/// whole cache lines, and `result` has whole blocks of `ROWS` rows.
#[inline(always)]
pub fn multiply<S: Simd, const ROWS: usize>(
    simd: S,
    result: &mut [f32],
    onto: Onto,
    left: Left,
    right: &[f32],
    width: usize,
) {
    if result.is_empty() {
        return;
    }
    assert!(width.is_multiple_of(LINE) && result.len().is_multiple_of(ROWS * width));
    let columns = width / S::F32_LANES;
    let right = vectors::<S>(right);
    for (i, rows) in vectors_mut::<S>(result).chunks_exact_mut(ROWS * columns).enumerate() {
        let left = Left { values: &left.values[i * ROWS * left.row_stride..], ..left };
        let mut column = 0;
        while column < columns {
            column += match columns - column {
                4.. if S::REGISTER_COUNT >= 32 || ROWS == 1 => {
                    block::<S, ROWS, 4>(simd, rows, onto, left, right, columns, column)
                }
                2.. => block::<S, ROWS, 2>(simd, rows, onto, left, right, columns, column),
                _ => block::<S, ROWS, 1>(simd, rows, onto, left, right, columns, column),
            };
        }
    }
}

/// Computes `ROWS × VECTORS` vectors of the result from column `first` on, and returns `VECTORS`.
#[inline(always)]
#[expect(unsafe_code, reason = "bounds checks in this loop would outnumber its multiplications")]
fn block<S: Simd, const ROWS: usize, const VECTORS: usize>(
    simd: S,
    result: &mut [S::f32s],
    onto: Onto,
    left: Left,
    right: &[S::f32s],
    columns: usize,
    first: usize,
) -> usize {
    let mut sums = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
    for (row, sums) in sums.iter_mut().enumerate() {
        match onto {
            Onto::Zero => {}
            Onto::Result => sums.copy_from_slice(&result[row * columns + first..][..VECTORS]),
            Onto::EveryRow(values) => sums.copy_from_slice(&vectors::<S>(values)[first..][..VECTORS]),
        }
    }
    if let Some(last) = left.inner.checked_sub(1) {
        assert!((ROWS - 1) * left.row_stride + last * left.inner_stride < left.values.len());
        assert!(last * columns + first + VECTORS <= right.len());
    }
    for k in 0..left.inner {
        // SAFETY: the range ends furthest at the last `k`, which the second assertion covers.
        let right = unsafe { right.get_unchecked(k * columns + first..k * columns + first + VECTORS) };
        for (row, sums) in sums.iter_mut().enumerate() {
            // SAFETY: the index is largest at the last row and `k`, which the first assertion covers.
            let factor =
                simd.splat_f32s(unsafe { *left.values.get_unchecked(row * left.row_stride + k * left.inner_stride) });
            for (sum, &right) in sums.iter_mut().zip(right) {
                *sum = simd.mul_add_e_f32s(factor, right, *sum);
            }
        }
    }
    for (row, sums) in sums.iter().enumerate() {
        result[row * columns + first..][..VECTORS].copy_from_slice(sums);
    }
    VECTORS
}
