//! A small matrix for each particle of a block.

use super::{Flags, Lanes, keep_to_lanes};
use std::ops::{Deref, DerefMut};

/// It is also the slice of its entries, row by row.
#[derive(Clone)]
pub struct LaneMatrix {
    rows: usize,
    columns: usize,
    entries: Vec<Lanes>,
}

/// A matrix or its transpose, as a factor.
#[derive(Clone, Copy)]
pub struct Factor<'a> {
    entries: &'a [Lanes],
    columns: usize,
    row_stride: usize,
    column_stride: usize,
}

impl Factor<'_> {
    /// Entry (i, j) of its product with `right`, added to `total`.
    #[inline(always)]
    fn add_product(self, right: Self, i: usize, j: usize, mut total: Lanes) -> Lanes {
        for k in 0..self.columns {
            total += self.entries[i * self.row_stride + k * self.column_stride]
                * right.entries[k * right.row_stride + j * right.column_stride];
        }
        total
    }
}

impl LaneMatrix {
    pub fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, columns, entries: vec![Lanes::ZERO; rows * columns] }
    }

    #[inline(always)]
    pub fn at(&self, row: usize, column: usize) -> Lanes {
        self.entries[row * self.columns + column]
    }

    #[inline(always)]
    fn set(&mut self, row: usize, column: usize, value: Lanes) {
        self.entries[row * self.columns + column] = value;
    }

    #[inline(always)]
    pub fn plain(&self) -> Factor<'_> {
        Factor { entries: &self.entries, columns: self.columns, row_stride: self.columns, column_stride: 1 }
    }

    #[inline(always)]
    pub fn transposed(&self) -> Factor<'_> {
        Factor { entries: &self.entries, columns: self.rows, row_stride: 1, column_stride: self.columns }
    }

    /// Gives every lane these `values`.
    #[inline(always)]
    pub fn set_all(&mut self, values: &[f64]) {
        for (entry, &value) in self.entries.iter_mut().zip(values) {
            *entry = Lanes::splat(value);
        }
    }

    /// Takes the `other`'s lanes where the `flags` hold.
    #[inline(always)]
    pub fn set_where(&mut self, flags: &Flags, other: &[Lanes]) {
        for (entry, other) in self.entries.iter_mut().zip(other) {
            *entry = other.or_else(flags, *entry);
        }
    }

    #[inline(always)]
    pub fn set_product(&mut self, left: Factor, right: Factor) {
        for i in 0..self.rows {
            for j in 0..self.columns {
                self.set(i, j, left.add_product(right, i, j, Lanes::ZERO));
            }
        }
    }

    /// Becomes `base` plus a product. Both are symmetric, and are mirrored so that rounding leaves them so.
    #[inline(always)]
    pub fn set_symmetric(&mut self, base: &Self, left: Factor, right: Factor) {
        for i in 0..self.rows {
            for j in 0..=i {
                let entry = left.add_product(right, i, j, base.at(i, j));
                self.set(i, j, entry);
                self.set(j, i, entry);
            }
        }
    }

    /// Becomes the identity less itself.
    #[inline(always)]
    pub fn complement(&mut self) {
        for i in 0..self.rows {
            for j in 0..self.columns {
                self.set(i, j, Lanes::splat(f64::from(i == j)) - self.at(i, j));
            }
        }
    }

    /// Adds an `offset` to a vector, and wraps its `angles`.
    #[inline(always)]
    pub fn shift(&mut self, offset: &[Lanes], angles: &[bool]) {
        for ((entry, &offset), &is_angle) in self.entries.iter_mut().zip(offset).zip(angles) {
            *entry = (*entry + offset).wrapped(is_angle);
            keep_to_lanes();
        }
    }

    /// The sum of the squares of its entries.
    #[inline(always)]
    pub fn squared_norm(&self) -> Lanes {
        let mut total = Lanes::ZERO;
        for &entry in &self.entries {
            total += entry * entry;
        }
        total
    }
}

impl Deref for LaneMatrix {
    type Target = [Lanes];

    #[inline(always)]
    fn deref(&self) -> &[Lanes] {
        &self.entries
    }
}

impl DerefMut for LaneMatrix {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [Lanes] {
        &mut self.entries
    }
}

/// L, where L Lᵀ is a positive definite matrix. In a lane where that is not so, it is not finite.
#[derive(Clone)]
pub struct Cholesky {
    pub root: LaneMatrix,
    /// Of its diagonal, since a division takes as long as many products.
    reciprocals: LaneMatrix,
}

impl Cholesky {
    pub fn zeros(size: usize) -> Self {
        Self { root: LaneMatrix::zeros(size, size), reciprocals: LaneMatrix::zeros(size, 1) }
    }

    #[inline(always)]
    pub fn factorise(&mut self, matrix: &LaneMatrix) {
        for i in 0..matrix.rows {
            for j in 0..=i {
                let mut rest = matrix.at(i, j);
                for k in 0..j {
                    rest = rest - self.root.at(i, k) * self.root.at(j, k);
                }
                self.root.set(i, j, if j < i { rest * self.reciprocals[j] } else { rest.sqrt() });
            }
            self.reciprocals[i] = Lanes::splat(1.0) / self.root.at(i, i);
        }
    }

    #[inline(always)]
    pub fn set_where(&mut self, flags: &Flags, other: &Self) {
        self.root.set_where(flags, &other.root);
        self.reciprocals.set_where(flags, &other.reciprocals);
    }

    /// Turns B into L⁻¹ B.
    #[inline(always)]
    pub fn solve_lower(&self, right: &mut LaneMatrix) {
        for i in 0..right.rows {
            for j in 0..right.columns {
                let mut rest = right.at(i, j);
                for k in 0..i {
                    rest = rest - self.root.at(i, k) * right.at(k, j);
                }
                right.set(i, j, rest * self.reciprocals[i]);
            }
        }
    }

    /// Turns B into L⁻ᵀ B.
    #[inline(always)]
    pub fn solve_upper(&self, right: &mut LaneMatrix) {
        for i in (0..right.rows).rev() {
            for j in 0..right.columns {
                let mut rest = right.at(i, j);
                for k in i + 1..right.rows {
                    rest = rest - self.root.at(k, i) * right.at(k, j);
                }
                right.set(i, j, rest * self.reciprocals[i]);
            }
        }
    }

    /// That of L.
    #[inline(always)]
    pub fn determinant(&self) -> Lanes {
        let mut product = Lanes::splat(1.0);
        for i in 0..self.root.rows {
            product = product * self.root.at(i, i);
        }
        product
    }
}
