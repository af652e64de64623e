//! A dataset as the table that its file would be.

use super::Table;
use crate::series::{SCAN_COLUMNS, scan_flags};
use crate::tabular::{Cells, InMemory, Origin, Stretch};
use crate::{ColumnNames, Dataset, Meaning, Series, Signal};
use std::sync::Arc;

fn values(data: &Dataset, signal: Signal, component: usize) -> impl Iterator<Item = f64> {
    let width = data.layout().width(signal);
    data.series().iter().flat_map(move |series| series.values(signal)[component..].iter().step_by(width)).copied()
}

/// The sums of a series' gaps, which are its last input.
fn times(series: &Series) -> impl Iterator<Item = f64> {
    let mut time = 0.0;
    (0..series.steps()).map(move |index| {
        time += series.row(Signal::Input, index).last().unwrap_or(&0.0);
        time
    })
}

impl From<&Dataset> for Table {
    fn from(data: &Dataset) -> Self {
        let layout = data.layout();
        let mut names = ColumnNames::default();
        let mut columns = Vec::new();
        if layout.has_gap() {
            columns.push(("time".to_owned(), Cells::Seconds(data.series().iter().flat_map(times).collect())));
        }
        for &signal in Signal::ALL {
            for i in 0..layout.columns(signal) {
                let name = format!("{}_{i}", signal.prefix());
                let values = values(data, signal, i);
                let cells = match layout.meaning(signal, i) {
                    Meaning::Category(labels) => {
                        names.categories.push(name.clone());
                        let label = |code: f64| layout.category(i)?.place(code).map(|place| labels[place].clone());
                        Cells::Text(values.map(label).collect())
                    }
                    Meaning::Degrees => {
                        names.degrees.push(name.clone());
                        Cells::Numbers(values.map(f64::to_degrees).collect())
                    }
                    Meaning::Radians => {
                        names.radians.push(name.clone());
                        Cells::Numbers(values.collect())
                    }
                    Meaning::Bins => data.images().map_or_else(|| Cells::Numbers(values.collect()), Cells::Images),
                    Meaning::Number | Meaning::Gap => Cells::Numbers(values.collect()),
                };
                columns.push((name, cells));
            }
        }
        names.mark_profile(layout);
        if !data.series().is_empty() && data.series().iter().all(|series| series.scans().len() == series.steps()) {
            for (i, name) in SCAN_COLUMNS.into_iter().enumerate() {
                let flags = data.series().iter().flat_map(Series::scans).map(|&scan| scan_flags(scan)[i].into());
                columns.push((name.to_owned(), Cells::Integers(flags.collect())));
            }
        }
        let stretch = |series: &Series| Stretch { name: series.name().to_owned(), steps: series.steps() };
        let table = InMemory::unchecked(data.series().iter().map(stretch).collect(), columns);
        Self { origin: Origin::Memory(Arc::new(table)), names, is_settled: true }
    }
}
