//! What the command and the Python package share: they name systems, filters, devices and configs by text.

mod configs;
mod device;
mod named_filter;
mod names;
mod transport;

pub use crate::jobs::filter::{Collector, Question, Reading, Standing, Step, Stepper, Subject};
pub use configs::{Changes, Starting};
pub use device::Device;
pub use dipf_data::{Origin, Outline, Sources, Stretch};
pub use dipf_filters::Precision;
pub use dipf_model::Sinkhorn;
pub use named_filter::NamedFilter;
pub use names::{choice, named_config, open_system};
pub use transport::{Resampled, Transport};
