//! Users' systems, written as formulas in a TOML file.

mod description;
mod feature;
mod formula;
mod syntax;
mod user;

pub use description::parse;
pub use feature::FeatureFormula;
pub use user::build;
