//! A table row by row, from one stream, from several files or from memory.

use super::in_memory::{Cursor, InMemory};
use super::names::{ColumnNames, plain_name};
use super::part::{Names, NewLabels, Part, Row};
use super::placement::{Mark, Marks};
use super::timing::Timing;
use crate::error::quoted;
use crate::sources::Source;
use crate::{DataError, Layout, Message, Schema, Signal, Sources};
use dipf_filters::Images;
use std::collections::HashMap;
use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

/// The name of the one series in a lone file without a `series` column.
const ONLY_SERIES: &str = "0";

/// The steps or times that a series' name has had in one file.
struct Claim {
    file: usize,
    span: Option<Range<f64>>,
}

/// Where a table's cells are.
#[derive(Clone)]
pub enum Origin {
    /// In CSV.
    Files(Sources),
    /// In columns, which an `.npz` file may have held.
    Memory(Arc<InMemory>),
}

impl Origin {
    pub(crate) fn name(&self) -> String {
        match self {
            Self::Files(sources) => sources.name(),
            Self::Memory(table) => table.name().into(),
        }
    }
}

/// Reads a table row by row. Every job's data comes through here.
pub struct RowReader<'a> {
    names: Names,
    pub(super) part: Part<'a>,
    /// Empty for a stream, and for a table in memory.
    pub(super) files: Vec<Source>,
    pub(super) file: usize,
    pub(super) name: String,
    pub(super) layout: Layout,
    pub(super) marks: Marks,
    /// The signals of which no value may be missing.
    pub(super) complete: Vec<Signal>,
    pub(super) new_labels: NewLabels,
    pub(super) timing: Timing,
    pub(super) keeps_stamps: bool,
    keeps_degrees: bool,
    pub(super) row: Row,
    /// Whether series start at step 0 or 1, once one has.
    pub(super) first_step: Option<usize>,
    claims: HashMap<String, Claim>,
    /// This file's names, and those that their series go by.
    renamed: HashMap<String, String>,
    pub(super) series: usize,
    pub(super) rows: usize,
    pub(super) notes: Vec<Message>,
    noted: Vec<Note>,
}

/// What is said once, however often it happens.
#[derive(PartialEq)]
pub(super) enum Note {
    Namesakes,
    Sorted,
    Unwrapped,
}

impl RowReader<'static> {
    /// Reads up to the first header. Columns that are `given` must exist, and `remembered` ones are used where they do.
    pub(crate) fn open(
        origin: &Origin,
        given: &ColumnNames,
        remembered: &ColumnNames,
        schema: Option<&Schema>,
    ) -> Result<Self, DataError> {
        let names = Names { given: given.clone(), remembered: remembered.clone() };
        Self::unbound(origin, &names)?.bind(schema, || Self::unbound(origin, &names).ok())
    }

    fn unbound(origin: &Origin, names: &Names) -> Result<Self, DataError> {
        let open = |number: usize| match origin {
            Origin::Memory(table) => Part::new(Box::new(Cursor::new(table.clone())), ONLY_SERIES, names),
            Origin::Files(Sources { files, are_several, .. }) => {
                let file = &files[number];
                Part::of_text(file.open()?, &file.name, if *are_several { &file.stem } else { ONLY_SERIES }, names)
            }
        };
        let mut reader = Self::of(open(0)?, names.clone(), origin.name());
        if let Origin::Files(sources) = origin {
            reader.files.clone_from(&sources.files);
            reader.notes.extend(sources.notes.iter().cloned().map(Message::from));
        }
        let mut is_settled = false;
        for number in 0..reader.files.len().max(1) {
            let mut part = open(number)?;
            reader.join(&part)?;
            is_settled = is_settled || reader.timing.survey(&mut part)?;
        }
        if let Some(clock) = &mut reader.timing.clock {
            clock.rewind();
        }
        Ok(reader)
    }
}

impl<'a> RowReader<'a> {
    /// Reads up to the header of a stream that messages call `file`, and holds that against the `schema`.
    ///
    /// # Errors
    /// If there is no header, or the columns are missing, ambiguous or at odds with the schema.
    pub fn of_stream(
        source: impl Read + 'a,
        file: &str,
        given: &ColumnNames,
        schema: Option<&Schema>,
    ) -> Result<Self, DataError> {
        let remembered = schema.map(|schema| schema.names.clone()).unwrap_or_default();
        let names = Names { given: given.clone(), remembered };
        Self::of(Part::of_text(source, file, ONLY_SERIES, &names)?, names, file.to_owned()).bind(schema, || None)
    }

    fn of(part: Part<'a>, names: Names, name: String) -> Self {
        Self {
            names,
            layout: part.placement.layout.clone(),
            marks: part.placement.marks.clone(),
            part,
            files: Vec::new(),
            file: 0,
            name,
            complete: Vec::new(),
            new_labels: NewLabels::Listed,
            timing: Timing::default(),
            keeps_stamps: false,
            keeps_degrees: false,
            row: Row::default(),
            first_step: None,
            claims: HashMap::new(),
            renamed: HashMap::new(),
            series: 0,
            rows: 0,
            notes: Vec::new(),
            noted: Vec::new(),
        }
    }

    /// Checks another file's columns against those so far. Only labels may be absent from some.
    fn join(&mut self, part: &Part) -> Result<(), DataError> {
        let other = &part.placement.layout;
        let first = self.part.table.file();
        for &signal in Signal::ALL {
            let is_label = matches!(signal, Signal::Observation | Signal::Estimate);
            if is_label && self.layout.width(signal) == 0 {
                self.layout.angles[signal as usize] = other.angles(signal).to_vec();
                self.marks[signal as usize].clone_from(&part.placement.marks[signal as usize]);
            } else if !(is_label && other.width(signal) == 0) {
                other
                    .check_width(signal, self.layout.width(signal), first)
                    .map_err(|cause| part.table.error(cause.into()))?;
            }
        }
        let unit = |part: &Part| {
            part.placement
                .time
                .as_ref()
                .map(|time| Ok::<_, DataError>(time.hints(&*part.table, &part.names)?.unit))
                .transpose()
        };
        if unit(part)? != unit(&self.part)? || part.placement.step.is_some() != self.part.placement.step.is_some() {
            return Err(part.table.error(format!("its step and time columns are not those of {first}").into()));
        }
        Ok(())
    }

    /// Refuses rows in which part of one of these signals is missing.
    #[must_use]
    pub fn requiring(mut self, complete: &[Signal]) -> Self {
        self.complete.extend(complete);
        self
    }

    /// Keeps each row's time as the file spells it.
    #[must_use]
    pub fn keeping_stamps(self) -> Self {
        Self { keeps_stamps: self.has_time(), ..self }
    }

    /// Leaves degrees as they are, for a caller that wants the table's own numbers back.
    #[must_use]
    pub fn keeping_degrees(self) -> Self {
        Self { keeps_degrees: true, ..self }
    }

    /// Does not ask whether its angles look like degrees, for a table that dipf wrote.
    #[must_use]
    pub fn trusting_angles(mut self) -> Self {
        for mark in self.marks.iter_mut().flatten().filter(|mark| **mark == Mark::Angle) {
            *mark = Mark::Radians;
        }
        self
    }

    /// The names and marks that it was given, with the remembered names that it has found.
    pub fn given_names(&self) -> ColumnNames {
        self.part.names.clone()
    }

    /// The first file's column names, without their case and spacing.
    pub(crate) fn header(&self) -> Vec<String> {
        self.part.table.names().iter().map(|name| plain_name(name)).collect()
    }

    /// The widths and angles of what it yields.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    pub(super) fn images(&self) -> Option<Images> {
        self.part.table.images().map(|(_, images)| images.clone())
    }

    /// Whether the file has a time column.
    pub fn has_time(&self) -> bool {
        self.part.placement.time.is_some()
    }

    /// An error at the current line, which at first is the header's.
    pub fn error(&self, cause: impl Into<Message>) -> DataError {
        let table = &self.part.table;
        let file = self.files.get(self.file).map_or(&self.name, |file| &file.name);
        DataError::at(format!("{file}, {}", table.describe_line(table.line())), cause)
    }

    pub(super) fn note_once(&mut self, kind: Note, note: impl FnOnce(&Self) -> Message) {
        if !self.noted.contains(&kind) {
            self.noted.push(kind);
            self.notes.push(note(self));
        }
    }

    /// The row that [`advance`](Self::advance) last reached.
    pub fn row(&self) -> &Row {
        &self.row
    }

    /// Moves to the next row, if there is one.
    ///
    /// # Errors
    /// If the row cannot be read or has a bad cell. The error names its line.
    pub fn advance(&mut self) -> Result<bool, DataError> {
        while !self.part.table.advance()? {
            let is_last = self.file + 1 >= self.files.len();
            if self.row.line == 0 {
                return Err(self.error("there are no rows below the header"));
            }
            if is_last {
                return Ok(false);
            }
            self.notes.extend(self.part.table.notes());
            self.file += 1;
            let file = &self.files[self.file];
            self.part = Part::of_text(file.open()?, &file.name, &file.stem, &self.names)?;
            self.renamed.clear();
            self.row.line = 0;
        }
        self.part.place(&mut self.row)?;
        self.timing.read(&mut self.part, &mut self.row, self.layout.has_gap())?;
        self.part.values(&mut self.row, &mut self.layout, &self.complete, &mut self.new_labels)?;
        if !self.keeps_degrees {
            for (values, degrees) in self.row.values.iter_mut().zip(&self.layout.marks.degrees) {
                for &i in degrees {
                    values[i] = values[i].to_radians();
                }
            }
        }
        if self.files.len() > 1 {
            self.tell_namesakes_apart();
        }
        Ok(true)
    }

    /// A series goes on in a later file if its steps or times there are new. Otherwise that file
    /// has another series of the same name, which becomes `FILE/NAME`.
    fn tell_namesakes_apart(&mut self) {
        let place = self.row.step.map(|step| step as f64).or(self.row.time);
        if !self.renamed.contains_key(&self.row.series) {
            let mut name = self.row.series.clone();
            let overlaps = |claim: &Claim| {
                claim.span.as_ref().zip(place).is_none_or(|(span, place)| (span.start..=span.end).contains(&place))
            };
            if let Some(file) = self.claims.get(&name).filter(|claim| overlaps(claim)).map(|claim| claim.file) {
                name = format!("{}/{name}", self.part.stem);
                self.note_once(Note::Namesakes, |reader| {
                    let files = format!("{} and {}", reader.files[file].name, reader.part.table.file());
                    format!("series of one name in {files} are told apart as {}", quoted(&name)).into()
                });
            }
            self.renamed.insert(self.row.series.clone(), name);
        }
        self.row.series = self.renamed[&self.row.series].clone();
        let claim = self
            .claims
            .entry(self.row.series.clone())
            .or_insert(Claim { file: self.file, span: place.map(|place| place..place) });
        if let Some((span, place)) = claim.span.as_mut().zip(place) {
            *span = span.start.min(place)..span.end.max(place);
        }
    }

    /// Refuses a stream whose numbers so far are ambiguous, since it may never end.
    ///
    /// # Errors
    /// If a mark could be decimal or between thousands.
    pub fn check_marks(&mut self) -> Result<(), DataError> {
        self.part.table.check_marks()
    }
}
