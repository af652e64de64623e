//! Users' formulas: parsed into one graph, differentiated on it, and compiled for blocks of particles.

mod feature;
mod function;
mod graph;
mod operation;
mod program;
mod scope;
mod slopes;
mod syntax;
#[cfg(test)]
mod tests;

pub use feature::FeatureFormula;
pub use function::{Formulas, Function};
pub use scope::Scope;
