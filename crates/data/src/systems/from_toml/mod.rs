//! Users' systems, written as formulas in a TOML file.

mod attacker;
mod description;
mod key;
mod noise;
mod user;

pub use attacker::build;
pub use description::parse;
