//! Reads a whole dataset, whatever the order of its rows.

use super::in_memory::Stretch;
use super::order::Progress;
use super::part::Row;
use super::rows::{Note, RowReader};
use super::timing::Gaps;
use crate::error::quoted;
use crate::memory::Holding;
use crate::time::set_backs;
use crate::{DataError, Dataset, Remedy, Series, Signal, TimeStep, message};
use std::collections::HashMap;

/// Whether the time since the step before becomes the last input of a filter that is to be trained.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum GapAsInput {
    /// The filter assumes even steps.
    Never,
    /// If the table's times are uneven.
    IfUneven,
    /// The filter already has that input.
    Always {
        /// In seconds, for a table without times.
        usual: f64,
    },
}

/// Every row, series by series and in order.
pub(crate) struct Sorted(Vec<Gathered>);

impl Sorted {
    pub fn stretches(&self) -> Vec<Stretch> {
        self.0.iter().map(|one| Stretch { name: one.name.clone(), steps: one.places.len() }).collect()
    }

    pub fn lines(&self) -> Vec<usize> {
        self.0.iter().flat_map(|one| &one.places).map(|place| place.line).collect()
    }
}

/// A series' rows. Their values stay in the table's order.
struct Gathered {
    name: String,
    group: String,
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
        let gathered = self.sorted()?;
        self.assemble(gathered)
    }

    /// As [`dataset`](Self::dataset) in a fraction of its memory, if each series' rows come together and in order
    /// and there are no groups to check.
    pub(crate) fn dataset_if_in_order(&mut self) -> Result<Option<Dataset>, DataError> {
        if self.part.placement.group.is_some() {
            return Ok(None);
        }
        // A list that grows leaves its old blocks with the allocator, which may keep them.
        let mut all = Vec::<Series>::with_capacity(self.part.table.series_count().unwrap_or(0));
        let mut holding = Holding::new(&self.name);
        let images = self.images();
        let keep = |row: &Row, is_first: bool| {
            if is_first {
                holding.add(size_of::<Series>() + row.series.len())?;
                if let Some(finished) = all.last_mut() {
                    finished.shrink_to_fit();
                }
                let mut series = Series::new(&row.series);
                series.images.clone_from(&images);
                all.push(series);
            }
            if let Some(series) = all.last_mut() {
                series.push(|signal| row.get(signal));
            }
            holding.add(row.bytes())
        };
        if self.is_in_order(keep)? { Dataset::new(self.layout.clone(), all).map(Some) } else { Ok(None) }
    }

    /// As [`dataset`](Self::dataset), for a filter that is yet to be trained. The layout gets the
    /// usual time step, and uneven gaps become the last input as `gap` says.
    ///
    /// # Errors
    /// As [`dataset`](Self::dataset), and if gaps that it would add can be read in two ways.
    pub fn training_set(&mut self, gap: GapAsInput) -> Result<Dataset, DataError> {
        let gathered = self.sorted()?;
        let mut gaps = Gaps::default();
        let mut goes_back = false;
        for pair in gathered.0.iter().flat_map(|one| one.places.windows(2)) {
            if let Some((earlier, later)) = pair[0].time.zip(pair[1].time) {
                gaps.add(later - earlier);
                goes_back |= later < earlier;
            }
        }
        if self.layout.time_step().is_some() {
            return self.assemble(gathered);
        }
        let usual = if self.timing.given_up.is_some() || goes_back { None } else { gaps.usual() };
        let is_disputed = match self.timing.dispute.take() {
            Some(dispute) if usual.is_some() && gap != GapAsInput::Never => return Err(dispute),
            dispute => dispute.is_some(),
        };
        self.layout.set_time_step(match gap {
            GapAsInput::Always { usual: earlier } => Some(TimeStep { usual: usual.unwrap_or(earlier), is_input: true }),
            GapAsInput::IfUneven => {
                usual.map(|usual| TimeStep { usual, is_input: gaps.are_uneven() && !gaps.are_coarse() })
            }
            GapAsInput::Never if is_disputed => None,
            GapAsInput::Never => usual.map(|usual| TimeStep { usual, is_input: false }),
        });
        self.assemble(gathered)
    }

    pub(crate) fn sorted(&mut self) -> Result<Sorted, DataError> {
        let mut positions = HashMap::new();
        let mut gathered = Vec::<Gathered>::new();
        let mut holding = Holding::new(&self.name);
        while self.advance()? {
            let row = &self.row;
            let position = positions.get(&row.series).copied().unwrap_or_else(|| {
                positions.insert(row.series.clone(), gathered.len());
                gathered.push(Gathered {
                    name: row.series.clone(),
                    group: row.group.clone(),
                    places: Vec::new(),
                    values: Vec::new(),
                });
                gathered.len() - 1
            });
            let one = &mut gathered[position];
            if one.places.is_empty() {
                holding.add(4 * size_of::<Gathered>() + 2 * row.series.len() + row.group.len())?;
            }
            if one.group != row.group {
                let [series, before, now] = [&row.series, &one.group, &row.group].map(|text| quoted(text));
                return Err(self.error(format!("series {series} was in the group {before}, and is now in {now}")));
            }
            let stamp = if self.keeps_stamps { row.stamp.as_str() } else { "" }.into();
            one.places.push(Place {
                step: row.step,
                time: row.time,
                stamp,
                file: self.file,
                line: row.line,
                offset: one.values.len(),
            });
            one.values.extend(row.values.iter().flatten());
            holding.add(size_of::<Place>() + row.stamp.len() + row.bytes())?;
        }
        for one in &mut gathered {
            match self.part.placement.step {
                Some(_) => one.places.sort_by_key(|place| place.step),
                None if self.timing.given_up.is_none() => self.sort_by_time(one)?,
                None => {}
            }
        }
        Ok(Sorted(gathered))
    }

    /// Rows of one time keep the file's direction, so they need a file that has one.
    fn sort_by_time(&mut self, one: &mut Gathered) -> Result<(), DataError> {
        let places = &mut one.places;
        if places.is_sorted_by(|a, b| a.time <= b.time) {
            return Ok(());
        }
        if places.is_sorted_by(|a, b| a.time >= b.time) {
            places.reverse();
            return Ok(());
        }
        let series = quoted(&one.name);
        let times: Vec<f64> = places.iter().map(|place| place.time.unwrap_or(0.0)).collect();
        let found = self.timing.clock.as_ref().map(|clock| set_backs(clock, &times)).unwrap_or_default();
        if let Some(set_back) = found.first() {
            self.go_to(&places[set_back.row]);
            return Err(self.error(message![
                format!("in series {series}, {}. If these are several series, name their column with ", set_back.cause),
                Remedy::column("series", "NAME"),
                "; if the rows are only out of order, sort them",
            ]));
        }
        places.sort_by(|a, b| a.time.unwrap_or(0.0).total_cmp(&b.time.unwrap_or(0.0)));
        if let Some(pair) = places.windows(2).find(|pair| pair[0].time == pair[1].time) {
            self.go_to(&pair[1]);
            let earlier = self.part.table.describe_line(pair[0].line);
            return Err(self.error(message![
                format!("series {series} has the time of {earlier} again, among rows that are out of order; "),
                "unless its clock was put back, these are several series, so name their column with ",
                Remedy::column("series", "NAME"),
            ]));
        }
        self.note_once(Note::Sorted, |reader| {
            format!("{}: the rows of series {series} are put in order of time", reader.name).into()
        });
        Ok(())
    }

    fn go_to(&mut self, place: &Place) {
        self.file = place.file;
        self.part.table.point_to(place.line);
        self.row.step = place.step;
        self.row.time = place.time;
        self.row.stamp = place.stamp.to_string();
    }

    pub(crate) fn assemble(&mut self, Sorted(gathered): Sorted) -> Result<Dataset, DataError> {
        self.first_step =
            gathered.iter().flat_map(|one| &one.places).filter_map(|place| place.step).min().map(|step| step.min(1));
        let end = self.part.table.line();
        let mut all = Vec::new();
        for one in gathered {
            let mut series = Series::new(&one.name);
            series.group = Some(one.group).filter(|group| !group.is_empty());
            let mut progress = Progress::default();
            self.row.series = one.name;
            for place in &one.places {
                self.go_to(place);
                let mut rest = &one.values[place.offset..];
                for (&signal, values) in Signal::ALL.iter().zip(&mut self.row.values) {
                    let taken;
                    (taken, rest) = rest.split_at(self.layout.columns(signal));
                    taken.clone_into(values);
                }
                match (self.check_order(&progress), self.part.placement.step) {
                    (Err(cause), Some(column)) if self.files.len() <= 1 => {
                        return Err(self.part.table.error_in(column, cause.into()));
                    }
                    (Err(cause), _) => return Err(self.error(cause)),
                    (Ok(()), _) => self.append(&mut progress, &mut series)?,
                }
            }
            all.push(series);
        }
        self.part.table.point_to(end);
        Dataset::new(self.layout.clone(), all)
    }
}
