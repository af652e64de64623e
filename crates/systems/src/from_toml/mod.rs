//! Users' systems, written as formulas in a TOML file.

mod attacker;
mod description;
mod equations;
mod key;
mod noise;
mod tracker;
mod user;

pub use attacker::build;
pub use description::parse;
pub use equations::{Belief, Equations, Gaussian, Linearised, Situation, Track};
