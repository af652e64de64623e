//! Users' systems, written as formulas in a TOML file.

mod description;
mod formula;
mod syntax;
mod user;

pub use description::parse;
pub use user::build;
