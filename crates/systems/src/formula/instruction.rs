//! What a program is made of.

use super::operation::{Binary, Unary};

/// While compiling, an operand is a node. Afterwards it is a register.
#[derive(Debug, Clone)]
pub(super) enum Work {
    Constant(f64),
    Argument(usize),
    Input(usize),
    Step,
    Unary(Unary, usize),
    Binary(Binary, usize, usize),
    /// Σ coefficient · operand, in the order written: one row of a sparse matrix product.
    Combination(Vec<Term>),
}

#[derive(Debug, Clone, Copy)]
pub(super) struct Term {
    pub coefficient: f64,
    pub operand: usize,
}

#[derive(Debug)]
pub(super) struct Instruction {
    pub work: Work,
    pub target: usize,
    /// Whether all particles get the same number.
    pub is_uniform: bool,
    pub stores: Vec<Place>,
}

/// An entry of each row of one of the two tables that a program fills.
#[derive(Debug, Clone, Copy)]
pub struct Place {
    pub table: usize,
    pub column: usize,
}
