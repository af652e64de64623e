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

mod error;
mod labels;
mod profile;
mod series;
mod simulate;
mod systems;
mod tabular;
mod tracks;
mod warnings;

pub use error::DataError;
pub use profile::{Monitor, Profile};
pub use series::{Dataset, Layout, Series, Signal};
pub use simulate::Simulator;
pub use systems::{FeatureFormula, SystemSource};
pub use tabular::{ColumnNames, CsvWriter, DatasetWriter, Row, RowReader, StepOrder};
pub use tracks::{DroppedFix, Tracks};
pub use warnings::StepWarnings;
