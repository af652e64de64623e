//! Reading and writing CSV files.

mod columns;
mod lines;
mod rows;
mod table;
mod write;

pub use columns::ColumnNames;
pub use rows::{Row, RowReader, StepOrder};
pub(crate) use table::{Table, plain_name};
pub use write::{CsvWriter, DatasetWriter};
