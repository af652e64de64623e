//! Users' formulas: parsed into one graph, differentiated on it, and compiled for blocks of particles.

mod expression;
mod feature;
mod function;
mod graph;
mod instruction;
mod listing;
mod machine;
mod matrix;
mod operation;
mod product;
mod program;
mod scope;
mod slopes;
mod syntax;
mod tape;
#[cfg(test)]
mod tests;

pub use expression::Expr;
pub use feature::FeatureFormula;
pub use function::{Formulas, Function};
pub use listing::{Code, Listing, Value};
pub use matrix::Matrix;
pub use operation::{Binary, Unary};
pub use scope::{Definitions, Extent, Scope, Variable};
pub use tape::{Operand, Tape, Tracer};
