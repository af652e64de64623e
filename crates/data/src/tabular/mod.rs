//! Reads tables row by row, from text or from memory, and writes CSV.

mod angles;
mod bind;
mod delimited;
mod fields;
mod gather;
mod header;
mod in_memory;
mod lines;
mod names;
mod numbers;
mod order;
mod part;
mod placement;
mod profile_columns;
mod records;
mod remarks;
mod rows;
mod time_column;
mod timing;
mod write;

pub(crate) use delimited::Delimited;
pub use gather::GapAsInput;
pub(crate) use header::Wanted;
pub use in_memory::{Cells, InMemory, Stretch};
pub use names::ColumnNames;
pub(crate) use names::plain_name;
pub(crate) use numbers::is_missing;
pub use order::Progress;
pub use part::Row;
pub(crate) use placement::in_use;
pub(crate) use records::Records;
pub use rows::{Origin, RowReader};
pub(crate) use time_column::{TimeColumn, letters};
pub use write::{CsvWriter, DatasetWriter};
