//! Small matrices of expressions.

use super::expression::Expr;
use std::ops::{Add, Index, Mul, Sub};

/// A pivot is at least this share of its diagonal entry, and at least the second number.
const LEAST_PIVOT: f64 = 1e-9;
const TINY: f64 = 1e-30;

/// A matrix, or with one column a vector.
#[derive(Debug, Clone)]
pub struct Matrix<'t> {
    rows: usize,
    columns: usize,
    entries: Vec<Expr<'t>>,
}

impl<'t> Matrix<'t> {
    /// From the `entry` at each row and column.
    pub fn from_fn(rows: usize, columns: usize, mut entry: impl FnMut(usize, usize) -> Expr<'t>) -> Self {
        Self { rows, columns, entries: (0..rows * columns).map(|i| entry(i / columns, i % columns)).collect() }
    }

    /// From the entries on and below the diagonal.
    pub fn symmetric(size: usize, entry: impl Fn(usize, usize) -> Expr<'t>) -> Self {
        Self::from_fn(size, size, |i, j| entry(i.max(j), i.min(j)))
    }

    /// With zeros off the diagonal.
    pub fn diagonal(size: usize, entry: impl Fn(usize) -> Expr<'t>) -> Self {
        Self::from_fn(size, size, |i, j| if i == j { entry(i) } else { Expr::ZERO })
    }

    /// A vector of `size` components.
    pub fn vector(size: usize, mut entry: impl FnMut(usize) -> Expr<'t>) -> Self {
        Self::from_fn(size, 1, |i, _| entry(i))
    }

    /// The number of rows.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// Row by row.
    pub fn entries(&self) -> &[Expr<'t>] {
        &self.entries
    }

    /// Those on the diagonal.
    pub fn diagonal_entries(&self) -> impl Iterator<Item = Expr<'t>> {
        (0..self.rows).map(|i| self[(i, i)])
    }

    /// With `change` applied to each entry and its row.
    #[must_use]
    pub fn map(&self, change: impl Fn(usize, Expr<'t>) -> Expr<'t>) -> Self {
        Self::from_fn(self.rows, self.columns, |i, j| change(i, self[(i, j)]))
    }

    /// Its transpose.
    #[must_use]
    pub fn transposed(&self) -> Self {
        Self::from_fn(self.columns, self.rows, |i, j| self[(j, i)])
    }

    /// A Aᵀ.
    #[must_use]
    pub fn gram(&self) -> Self {
        Self::symmetric(self.rows, |i, j| (0..self.columns).map(|k| self[(i, k)] * self[(j, k)]).sum())
    }

    /// D A D, for the diagonal D that has these `factors`.
    #[must_use]
    pub fn scaled(&self, factors: &[Expr<'t>]) -> Self {
        Self::symmetric(self.rows, |i, j| factors[i] * factors[j] * self[(i, j)])
    }

    /// The sum of the squares of its entries.
    pub fn squared_norm(&self) -> Expr<'t> {
        self.entries.iter().map(|entry| entry.square()).sum()
    }

    /// The lower Cholesky factor. No pivot is zero, whatever rounding has done to the matrix.
    #[must_use]
    pub fn cholesky(&self) -> Self {
        let n = self.rows;
        let mut root = Self::diagonal(n, |_| Expr::ZERO);
        for j in 0..n {
            let rest = |root: &Self, i| self[(i, j)] - (0..j).map(|k| root[(i, k)] * root[(j, k)]).sum::<Expr>();
            let pivot = rest(&root, j).at_least((self[(j, j)] * LEAST_PIVOT).at_least(TINY).held()).sqrt();
            root.entries[j * n + j] = pivot;
            for i in j + 1..n {
                root.entries[i * n + j] = rest(&root, i) * (1.0 / pivot);
            }
        }
        root
    }

    /// L⁻¹ B, where it is the lower triangle L.
    #[must_use]
    pub fn solve(&self, right: &Self) -> Self {
        self.substitute(right, &Vec::from_iter(0..self.rows), |i, k| self[(i, k)])
    }

    /// L⁻ᵀ B.
    #[must_use]
    pub fn solve_transposed(&self, right: &Self) -> Self {
        self.substitute(right, &Vec::from_iter((0..self.rows).rev()), |i, k| self[(k, i)])
    }

    fn substitute(&self, right: &Self, order: &[usize], entry: impl Fn(usize, usize) -> Expr<'t>) -> Self {
        let mut solution = right.clone();
        for (done, &i) in order.iter().enumerate() {
            for j in 0..right.columns {
                let known: Expr = order[..done].iter().map(|&k| entry(i, k) * solution[(k, j)]).sum();
                solution.entries[i * right.columns + j] = (right[(i, j)] - known) * (1.0 / entry(i, i));
            }
        }
        solution
    }
}

impl<'t> Index<(usize, usize)> for Matrix<'t> {
    type Output = Expr<'t>;

    fn index(&self, (row, column): (usize, usize)) -> &Expr<'t> {
        &self.entries[row * self.columns + column]
    }
}

impl<'t> Index<usize> for Matrix<'t> {
    type Output = Expr<'t>;

    fn index(&self, component: usize) -> &Expr<'t> {
        &self.entries[component]
    }
}

impl<'t> Add for &Matrix<'t> {
    type Output = Matrix<'t>;

    fn add(self, other: Self) -> Matrix<'t> {
        Matrix::from_fn(self.rows, self.columns, |i, j| self[(i, j)] + other[(i, j)])
    }
}

impl<'t> Sub for &Matrix<'t> {
    type Output = Matrix<'t>;

    fn sub(self, other: Self) -> Matrix<'t> {
        Matrix::from_fn(self.rows, self.columns, |i, j| self[(i, j)] - other[(i, j)])
    }
}

impl<'t> Mul for &Matrix<'t> {
    type Output = Matrix<'t>;

    fn mul(self, other: Self) -> Matrix<'t> {
        Matrix::from_fn(self.rows, other.columns, |i, j| (0..self.columns).map(|k| self[(i, k)] * other[(k, j)]).sum())
    }
}
