//! How a table's rows make up series.

use super::Table;
use crate::memory::Holding;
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
        let mut holding = Holding::new(&self.name());
        let count = |row: &Row, is_first: bool| {
            if is_first {
                holding.add(size_of::<Stretch>() + row.series.len())?;
                series.push(Stretch { name: row.series.clone(), steps: 0 });
            }
            if let Some(last) = series.last_mut() {
                last.steps += 1;
            }
            Ok(())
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
