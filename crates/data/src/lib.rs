//! The attacker-defender simulator, tables, and what their columns mean.
//!
//! Files and columns in memory only produce a [`Table`]. [`Table::bind`] holds one against a [`Schema`], and gives a [`Dataset`].
//!
//! ```
//! use dipf_data::{Cells, ColumnNames, Signal, Table};
//!
//! let mut names = ColumnNames::default();
//! names.a.push("bearing".into());
//! names.degrees.push("bearing".into());
//! let table = Table::from_columns([("bearing", Cells::Numbers(vec![0.0, 180.0]))])?.named(names);
//! assert_eq!(table.bind(None)?.series()[0].values(Signal::Action), [0.0, std::f64::consts::PI]);
//! # Ok::<(), dipf_data::DataError>(())
//! ```

pub mod files;
pub mod memory;

mod bins;
mod categories;
mod error;
mod estimates;
mod glitches;
mod groups;
mod guard;
mod gzip;
mod labels;
mod layout;
mod manoeuvre;
mod message;
mod npz;
mod observer;
mod pairing;
mod player;
mod profile;
mod rates;
mod ridge;
mod schema;
mod series;
mod simulate;
mod sources;
pub mod statistics;
mod table;
mod tabular;
mod time;
mod tracks;
mod warnings;

pub use bins::{BinPlace, Bins};
pub use error::{DataError, quoted};
pub use glitches::Glitches;
pub use guard::{Guard, Input};
pub use layout::{Category, Layout, Meaning, Signal, TimeStep};
pub use manoeuvre::Manoeuvre;
pub use message::{Message, Remedy, Setting};
pub use observer::{Event, Observer, Validation};
pub use profile::{Findings, GateRow, Monitor, NoiseFinding, Profile, Tally};
pub use ridge::Ridge;
pub use schema::{Field, Schema};
pub use series::{Dataset, Series};
pub use simulate::Simulator;
pub use sources::Sources;
pub use table::{Outline, Table};
pub use tabular::{
    Cells, ColumnNames, CsvWriter, DatasetWriter, GapAsInput, InMemory, Origin, Progress, Row, RowReader, Stretch,
};
pub use tracks::{DroppedFix, TrackOptions, Tracks};
pub use warnings::StepWarnings;
