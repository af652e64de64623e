//! A random choice without a jump in the program, so that all particles run the same operations.

use dipf_systems::{Expr, Matrix};

/// A flag for each option, of which one is 1.
pub struct Choice<'t>(pub Vec<Expr<'t>>);

impl<'t> Choice<'t> {
    pub fn new(uniform: Expr<'t>, shares: &[Expr<'t>]) -> Self {
        let mut reached = Expr::ZERO;
        let mut is_taken = Expr::ZERO;
        let mut flags = Vec::new();
        for (number, &share) in shares.iter().enumerate() {
            reached = reached + share;
            let so_far = if number + 1 == shares.len() { Expr::ONE } else { uniform.is_below(reached) };
            flags.push(so_far - is_taken);
            is_taken = so_far;
        }
        Self(flags)
    }

    pub fn number(&self, of: impl Fn(usize) -> Expr<'t>) -> Expr<'t> {
        self.0.iter().enumerate().map(|(option, &flag)| of(option).when(flag)).sum()
    }

    pub fn matrix<'a>(&self, of: impl Fn(usize) -> &'a Matrix<'t>) -> Matrix<'t>
    where
        't: 'a,
    {
        Matrix::from_fn(of(0).rows(), of(0).columns(), |i, j| self.number(|option| of(option)[(i, j)]))
    }
}
