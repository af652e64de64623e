//! How a table's rows make up series.

use super::Table;
use crate::tabular::{Row, Stretch};
use crate::{ColumnNames, DataError, Layout};

/// What a table holds, without its values.
pub struct Outline {
    /// In order of first appearance.
    pub series: Vec<Stretch>,
    /// For each step of each series, the line that it is on. `None` if that is the table's own order.
    pub lines: Option<Vec<usize>>,
    /// What the header calls the columns in use.
    pub names: ColumnNames,
    /// Its widths and labels.
    pub layout: Layout,
}

impl Table {
    /// Checks every row. It holds none of them, unless they have to be sorted.
    #[doc(hidden)]
    pub fn outline(&self) -> Result<Outline, DataError> {
        let mut reader = self.rows(None)?;
        let mut series = Vec::<Stretch>::new();
        let mut lines = None;
        let count = |row: &Row, is_first: bool| match series.last_mut() {
            Some(last) if !is_first => last.steps += 1,
            _ => series.push(Stretch { name: row.series.clone(), steps: 1 }),
        };
        if !reader.is_in_order(count)? {
            reader = self.rows(None)?;
            let sorted = reader.sorted()?;
            series = sorted.stretches();
            lines = Some(sorted.lines());
            reader.assemble(sorted)?;
        }
        Ok(Outline { series, lines, names: reader.column_names(), layout: reader.layout().clone() })
    }
}
