//! Systems, the attacker-defender simulator, and the files that hold datasets.
//!
//! ```
//! use dipf_data::{Signal, Simulator, SystemSource};
//! use dipf_filters::{ForwardKind, Seed};
//!
//! let growth = SystemSource::open("growth")?.build()?;
//! let dataset = Simulator::new(growth, ForwardKind::Pf.into())?.dataset("", 10, Seed::new(0))?;
//! assert_eq!(dataset.series().len(), 10);
//! assert_eq!(dataset.series()[0].values(Signal::Action).len(), 50);
//! # Ok::<(), dipf_data::DataError>(())
//! ```

pub mod files;
pub mod memory;
pub mod supervision;

mod categories;
mod error;
mod family;
mod labels;
mod layout;
mod profile;
mod series;
mod simulate;
mod sources;
pub mod statistics;
mod systems;
mod tabular;
mod time;
mod tracks;
mod warnings;

pub use error::DataError;
pub use family::Family;
pub use layout::{Category, Layout, Signal, TimeStep};
pub use profile::{Monitor, Profile};
pub use series::{Dataset, Series};
pub use simulate::Simulator;
pub use sources::Sources;
pub use systems::{FeatureFormula, SystemSource};
pub use tabular::{Cells, ColumnNames, CsvWriter, DatasetWriter, HeldData, Progress, Row, RowReader};
pub use tracks::{DroppedFix, TrackOptions, Tracks};
pub use warnings::StepWarnings;
