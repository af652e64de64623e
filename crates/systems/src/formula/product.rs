//! A program that is one dense matrix times its argument, as a wide linear system's f is.

use super::instruction::{Instruction, Work};
use dipf_filters::lanes::{LANES, Lanes};
use pulp::{Arch, Simd, WithSimd};

/// So many results share each load of the argument. Their sums fill a processor's pipelines.
const ROWS: usize = 4;

#[derive(Debug)]
pub struct Product {
    rows: usize,
    columns: usize,
    /// For each band of [`ROWS`] rows, its columns in turn.
    bands: Vec<[f64; ROWS]>,
}

impl Product {
    /// If each of the first table's `rows` results is a sum over all the same arguments, in their order.
    pub(super) fn of(instructions: &[Instruction], registers: usize, rows: usize) -> Option<Self> {
        let mut arguments = vec![None; registers];
        let mut matrix: Vec<Vec<f64>> = vec![Vec::new(); rows];
        for instruction in instructions {
            arguments[instruction.target] = match (&instruction.work, &instruction.stores[..]) {
                (Work::Argument(i), []) => Some(*i),
                (Work::Combination(terms), [place]) if place.table == 0 => {
                    let in_order = terms
                        .iter()
                        .zip(0..)
                        .map(|(term, i)| (arguments[term.operand] == Some(i)).then_some(term.coefficient));
                    matrix[place.column] = in_order.collect::<Option<_>>()?;
                    None
                }
                _ => return None,
            };
        }
        let columns = matrix.first()?.len();
        if columns < 2 * ROWS || matrix.iter().any(|row| row.len() != columns) {
            return None;
        }
        let column = |band: &[Vec<f64>], j: usize| std::array::from_fn(|i| band.get(i).map_or(0.0, |row| row[j]));
        let bands = matrix.chunks(ROWS).flat_map(|band| (0..columns).map(move |j| column(band, j))).collect();
        Some(Self { rows, columns, bands })
    }

    pub fn apply(&self, argument: &[Lanes], values: &mut [Lanes]) {
        Arch::new().dispatch(Multiply { product: self, argument, values });
    }
}

struct Multiply<'a> {
    product: &'a Product,
    argument: &'a [Lanes],
    values: &'a mut [Lanes],
}

impl WithSimd for Multiply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Product { rows, columns, ref bands } = *self.product;
        for (values, band) in self.values[..rows].chunks_mut(ROWS).zip(bands.chunks_exact(columns)) {
            for first in (0..LANES / S::F64_LANES).step_by(2) {
                let mut sums = [[simd.splat_f64s(0.0); 2]; ROWS];
                for (factors, column) in band.iter().zip(self.argument) {
                    let pair = &S::as_simd_f64s(&column.0).0[first..first + 2];
                    for (sums, &factor) in sums.iter_mut().zip(factors) {
                        for (sum, &entry) in sums.iter_mut().zip(pair) {
                            *sum = simd.mul_add_e_f64s(simd.splat_f64s(factor), entry, *sum);
                        }
                    }
                }
                for (value, sums) in values.iter_mut().zip(sums) {
                    S::as_mut_simd_f64s(&mut value.0).0[first..first + 2].copy_from_slice(&sums);
                }
            }
        }
    }
}
