//! The attacker's filters.
//!
//! A filter's whole state is one row of numbers that starts with its mean and covariance. The
//! I-PF can therefore hold any of them as a particle, and resample by copying rows.

mod approximation;
mod collapse;
mod correction;
mod filter;
mod gaussian;
mod imm;
mod lane_ekf;
mod particle;
mod prediction;
mod recursion;
mod settings;
mod sigma;

pub(crate) use correction::Correction;
pub use filter::ForwardFilter;
pub use gaussian::GaussianStep;
pub(crate) use lane_ekf::{LaneEkf, Prepared};
pub(crate) use recursion::Recursion;
pub use settings::{ForwardKind, ForwardSettings};
pub(crate) use sigma::{Rule, Sent, SigmaPoints};
