//! Reads a whole dataset, whatever the order of its rows.

use super::names::ColumnNames;
use super::rows::{Progress, RowReader};
use super::timing::Gaps;
use crate::error::quoted;
use crate::{DataError, Dataset, Series, Signal, Sources, TimeStep, memory};
use std::collections::HashMap;
use std::path::Path;

/// A series' rows in the files' order.
struct Unsorted {
    name: String,
    places: Vec<Place>,
    values: Vec<f64>,
}

struct Place {
    step: Option<usize>,
    time: Option<f64>,
    stamp: Box<str>,
    file: usize,
    line: usize,
    offset: usize,
}

impl RowReader<'_> {
    /// Reads all remaining rows, and sorts them into series.
    ///
    /// # Errors
    /// As [`advance`](Self::advance), and if a series repeats or skips a step or the rows exceed the memory.
    pub fn dataset(&mut self) -> Result<Dataset, DataError> {
        let groups = self.sorted_groups()?;
        self.assemble(groups)
    }

    /// As [`dataset`](Self::dataset), for a filter that is yet to be trained. The layout gets the
    /// usual time step, and uneven gaps become the last input if it `may_add_gap`.
    ///
    /// # Errors
    /// As [`dataset`](Self::dataset), and if gaps that it would add can be read in two ways.
    pub fn training_set(&mut self, may_add_gap: bool) -> Result<Dataset, DataError> {
        let groups = self.sorted_groups()?;
        let mut gaps = Gaps::default();
        let mut goes_back = false;
        for pair in groups.iter().flat_map(|group| group.places.windows(2)) {
            if let Some((earlier, later)) = pair[0].time.zip(pair[1].time) {
                gaps.add(later - earlier);
                goes_back |= later < earlier;
            }
        }
        if let Some(usual) =
            gaps.usual().filter(|_| self.layout.time_step().is_none() && self.timing.given_up.is_none() && !goes_back)
        {
            let is_input = may_add_gap && gaps.are_uneven() && !gaps.are_coarse();
            match self.timing.dispute.take() {
                Some(dispute) if may_add_gap => return Err(dispute),
                Some(_) => {}
                None => self.set_time_step(TimeStep { usual, is_input }),
            }
        }
        self.assemble(groups)
    }

    fn sorted_groups(&mut self) -> Result<Vec<Unsorted>, DataError> {
        let mut positions = HashMap::new();
        let mut groups = Vec::<Unsorted>::new();
        let width: usize = Signal::ALL.iter().map(|&signal| self.layout.width(signal)).sum();
        let mut rows = 0_usize;
        while self.advance()? {
            let row = &self.row;
            let position = positions.get(&row.series).copied().unwrap_or_else(|| {
                positions.insert(row.series.clone(), groups.len());
                groups.push(Unsorted { name: row.series.clone(), places: Vec::new(), values: Vec::new() });
                groups.len() - 1
            });
            let group = &mut groups[position];
            let stamp = if self.keeps_stamps { row.stamp.as_str() } else { "" }.into();
            group.places.push(Place {
                step: row.step,
                time: row.time,
                stamp,
                file: self.file,
                line: row.line,
                offset: group.values.len(),
            });
            group.values.extend(row.values.iter().flatten());
            rows += 1;
            if rows.is_multiple_of(1 << 20) {
                memory::check(&format!("holding {}", self.name), (rows * (16 * width + 80)) as f64, "split the file")?;
            }
        }
        for group in &mut groups {
            match self.part.columns.step {
                Some(_) => group.places.sort_by_key(|place| place.step),
                None if self.timing.given_up.is_none() => self.sort_by_time(group)?,
                None => {}
            }
        }
        Ok(groups)
    }

    /// Rows of one time keep the file's direction, so they need a file that has one.
    fn sort_by_time(&mut self, group: &mut Unsorted) -> Result<(), DataError> {
        let places = &mut group.places;
        if places.is_sorted_by(|a, b| a.time <= b.time) {
            return Ok(());
        }
        if places.is_sorted_by(|a, b| a.time >= b.time) {
            places.reverse();
            return Ok(());
        }
        places.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
        let series = quoted(&group.name);
        if let Some(pair) = places.windows(2).find(|pair| pair[0].time == pair[1].time) {
            self.go_to(&pair[1]);
            return Err(self.error(format!(
                "series {series} has the time of line {} again, among rows that are out of order; \
                 if these are several series, name their column with --column series=NAME",
                pair[0].line
            )));
        }
        let kind = "are put in order of time";
        self.note_once(kind, |own| format!("{}: the rows of series {series} {kind}", own.name));
        Ok(())
    }

    fn go_to(&mut self, place: &Place) {
        self.file = place.file;
        self.part.table.line = place.line;
        self.row.step = place.step;
        self.row.time = place.time;
        self.row.stamp = place.stamp.to_string();
    }

    fn assemble(&mut self, groups: Vec<Unsorted>) -> Result<Dataset, DataError> {
        self.first_step =
            groups.iter().flat_map(|group| &group.places).filter_map(|place| place.step).min().map(|step| step.min(1));
        let end = self.part.table.line;
        let mut all = Vec::new();
        for group in groups {
            let mut series = Series::new(&group.name);
            let mut progress = Progress::default();
            self.row.series = group.name;
            for place in &group.places {
                self.go_to(place);
                let mut rest = &group.values[place.offset..];
                for (&signal, values) in Signal::ALL.iter().zip(&mut self.row.values) {
                    let own;
                    (own, rest) = rest.split_at(self.layout.columns(signal));
                    own.clone_into(values);
                }
                match (self.check_order(&progress), self.part.columns.step) {
                    (Err(cause), Some(column)) if self.files.len() <= 1 => {
                        return Err(self.part.table.error_in(column, cause));
                    }
                    (Err(cause), _) => return Err(self.error(cause)),
                    (Ok(()), _) => self.append(&mut progress, &mut series)?,
                }
            }
            all.push(series);
        }
        self.part.table.line = end;
        Dataset::new(self.layout.clone(), all)
    }
}

impl Dataset {
    /// Reads a file, or a folder of files, whose columns have their standard names.
    ///
    /// # Errors
    /// If a file cannot be read or is malformed. The error names the place.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, DataError> {
        RowReader::open(&Sources::find(&[path])?, &ColumnNames::default(), &ColumnNames::default())?.dataset()
    }
}
