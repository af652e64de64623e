//! A tape's instructions, for devices that interpret them.

use super::operation::{Binary, Unary};

/// What an instruction works out. Operands are registers.
#[derive(Debug, Clone, Copy)]
pub enum Value {
    /// A number.
    Constant(f64),
    /// A column of the operands, counted over all of them.
    Argument(usize),
    /// One of the numbers that a series' particles share.
    Input(usize),
    /// A number times a register.
    Scaled(f64, usize),
    /// A function of one register.
    Unary(Unary, usize),
    /// A function of two.
    Binary(Binary, usize, usize),
}

/// One instruction.
#[derive(Debug, Clone, Copy)]
pub enum Code {
    /// Overwrites a register.
    Set {
        /// Which.
        target: usize,
        /// With what.
        value: Value,
    },
    /// Writes a result.
    Store {
        /// The register that holds it.
        source: usize,
        /// Its place among the results.
        column: usize,
    },
}

/// A program without branches.
#[derive(Debug, Clone)]
pub struct Listing {
    /// In the order in which it runs.
    pub code: Vec<Code>,
    /// How many it uses.
    pub registers: usize,
}
