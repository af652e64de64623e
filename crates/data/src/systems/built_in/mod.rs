//! The paper's systems, and two more.

mod bearing;
mod gamma;
mod growth;
mod linear;
mod radar;

use super::parameters::Parameters;
use dipf_filters::{FilterError, System};
use std::sync::Arc;

pub struct BuiltIn {
    pub name: &'static str,
    pub defaults: &'static [(&'static str, f64)],
    pub build: fn(&Parameters) -> Result<Arc<dyn System>, FilterError>,
}

pub const BUILT_IN: [BuiltIn; 5] = [growth::SYSTEM, bearing::SYSTEM, gamma::SYSTEM, linear::SYSTEM, radar::SYSTEM];
