//! Reading and writing CSV files.

mod angles;
mod columns;
mod gather;
mod held;
mod lines;
mod names;
mod numbers;
mod part;
mod rows;
mod table;
mod time_column;
mod timing;
mod write;

pub use held::{Cells, HeldData};
pub use names::ColumnNames;
pub use part::Row;
pub use rows::{Progress, RowReader};
pub(crate) use table::{Table, plain_name};
pub(crate) use time_column::{TimeColumn, letters};
pub use write::{CsvWriter, DatasetWriter};
