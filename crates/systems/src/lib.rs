//! The built-in systems, and users' own from TOML files.
//!
//! ```
//! use dipf_data::{Signal, Simulator};
//! use dipf_filters::{ForwardKind, Seed};
//! use dipf_systems::SystemSource;
//!
//! let growth = SystemSource::open("growth")?.build()?;
//! let dataset = Simulator::new(growth, ForwardKind::Pf.into())?.dataset("", 10, Seed::new(0))?;
//! assert_eq!(dataset.series().len(), 10);
//! assert_eq!(dataset.series()[0].values(Signal::Action).len(), 50);
//! # Ok::<(), dipf_data::DataError>(())
//! ```

mod any;
mod built_in;
mod family;
mod file;
mod formula;
mod from_toml;
mod parameters;
mod source;

pub use any::AnySystem;
pub use family::Family;
pub use formula::{Binary, Code, Expr, FeatureFormula, Listing, Matrix, Operand, Tape, Tracer, Unary, Value};
pub use from_toml::{Belief, Equations, Gaussian, Linearised, Situation, Track};
pub use source::SystemSource;
