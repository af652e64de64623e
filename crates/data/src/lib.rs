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

mod columns;
mod error;
mod lines;
mod rows;
mod series;
mod simulate;
mod systems;
mod table;
mod tracks;
mod write;

pub use columns::ColumnNames;
pub use error::DataError;
pub use rows::{Row, RowReader, StepOrder};
pub use series::{Dataset, Layout, Series, Signal};
pub use simulate::Simulator;
pub use systems::SystemSource;
pub use tracks::{DroppedFix, Tracks};
pub use write::{CsvWriter, DatasetWriter};
