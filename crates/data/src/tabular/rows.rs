//! A dataset row by row, from one stream or from several files.

use super::angles::{self, Verdict};
use super::names::ColumnNames;
use super::part::{NewLabels, Part, Row};
use super::timing::Timing;
use crate::error::quoted;
use crate::sources::Source;
use crate::{DataError, Layout, Series, Signal, Sources, TimeStep};
use std::collections::HashMap;
use std::io::Read;
use std::ops::Range;

/// The name of the one series in a lone file without a `series` column.
const ONLY_SERIES: &str = "0";

/// How far one series has come.
#[derive(Debug, Default)]
pub struct Progress {
    steps: usize,
    time: Option<f64>,
    /// The last value of each angle in radians.
    angles: Vec<f64>,
}

/// The steps or times that a series' name has had in one file.
struct Claim {
    file: usize,
    span: Option<Range<f64>>,
}

/// Reads a dataset row by row. Every command's data comes through here.
pub struct RowReader<'a> {
    /// The user's, and a checkpoint's.
    names: [ColumnNames; 2],
    pub(super) part: Part<'a>,
    /// Empty for a stream.
    pub(super) files: Vec<Source>,
    pub(super) file: usize,
    pub(super) name: String,
    pub(super) layout: Layout,
    complete: &'static [Signal],
    new_labels: NewLabels,
    pub(super) timing: Timing,
    pub(super) keeps_stamps: bool,
    pub(super) row: Row,
    /// Whether series start at step 0 or 1, once one has.
    pub(super) first_step: Option<usize>,
    claims: HashMap<String, Claim>,
    /// This file's names, and those that their series go by.
    renamed: HashMap<String, String>,
    series: usize,
    rows: usize,
    pub(super) notes: Vec<String>,
}

impl RowReader<'static> {
    /// Reads up to the first header. Columns in `names` must exist. Those in `remembered`, such
    /// as a checkpoint's, are used where they do.
    ///
    /// # Errors
    /// If a file has no header, or its columns are missing, ambiguous or unlike another file's.
    pub fn open(sources: &Sources, names: &ColumnNames, remembered: &ColumnNames) -> Result<Self, DataError> {
        let names = [names.clone(), remembered.clone()];
        let open = |file: &Source| {
            Part::open(file.open()?, &file.name, if sources.are_several { &file.stem } else { ONLY_SERIES }, &names)
        };
        let mut reader = Self::of(open(&sources.files[0])?, names.clone(), sources.name());
        let mut first_stamp = None;
        let mut is_settled = false;
        for file in &sources.files {
            let mut part = open(file)?;
            reader.join(&part)?;
            is_settled = is_settled || reader.timing.survey(&mut part, &mut first_stamp)?;
        }
        if let Some((clock, first)) = reader.timing.clock.as_mut().zip(first_stamp) {
            clock.rewind(&first);
        }
        reader.files.clone_from(&sources.files);
        reader.notes.clone_from(&sources.notes);
        Ok(reader)
    }
}

impl<'a> RowReader<'a> {
    /// As [`open`](RowReader::open), for a stream that messages call `file`.
    ///
    /// # Errors
    /// If there is no header, or the columns are missing or ambiguous.
    pub fn new(
        source: impl Read + 'a,
        file: &str,
        names: &ColumnNames,
        remembered: &ColumnNames,
    ) -> Result<Self, DataError> {
        let names = [names.clone(), remembered.clone()];
        Ok(Self::of(Part::open(source, file, ONLY_SERIES, &names)?, names, file.to_owned()))
    }

    fn of(part: Part<'a>, names: [ColumnNames; 2], name: String) -> Self {
        Self {
            names,
            layout: part.columns.layout.clone(),
            part,
            files: Vec::new(),
            file: 0,
            name,
            complete: &[],
            new_labels: NewLabels::Listed,
            timing: Timing::default(),
            keeps_stamps: false,
            row: Row::default(),
            first_step: None,
            claims: HashMap::new(),
            renamed: HashMap::new(),
            series: 0,
            rows: 0,
            notes: Vec::new(),
        }
    }

    /// Checks another file's columns against those so far. Only labels may be absent from some.
    fn join(&mut self, part: &Part) -> Result<(), DataError> {
        let other = &part.columns.layout;
        let first = self.part.table.file();
        for &signal in Signal::ALL {
            let is_label = matches!(signal, Signal::Observation | Signal::Estimate);
            if is_label && self.layout.width(signal) == 0 {
                self.layout.angles[signal as usize] = other.angles(signal).to_vec();
                self.layout.marks.degrees[signal as usize].clone_from(&other.marks.degrees[signal as usize]);
            } else if !(is_label && other.width(signal) == 0) {
                other.check_width(signal, self.layout.width(signal), first).map_err(|cause| part.table.error(cause))?;
            }
        }
        let unit = |part: &Part| {
            part.columns
                .time
                .as_ref()
                .map(|time| Ok::<_, DataError>(time.hints(&part.table, &part.names)?.unit))
                .transpose()
        };
        if unit(part)? != unit(&self.part)? || part.columns.step.is_some() != self.part.columns.step.is_some() {
            return Err(part.table.error(format!("its step and time columns are not those of {first}")));
        }
        Ok(())
    }

    /// Refuses rows in which part of one of these signals is missing.
    #[must_use]
    pub fn requiring(self, complete: &'static [Signal]) -> Self {
        Self { complete, ..self }
    }

    /// Keeps each row's time as the file spells it.
    #[must_use]
    pub fn keeping_stamps(self) -> Self {
        Self { keeps_stamps: self.has_time(), ..self }
    }

    /// Reads for a system or a checkpoint with this layout: takes over its angles, degrees and
    /// labels, and adds the gap if that is one of its inputs.
    ///
    /// # Errors
    /// If the user's marks contradict it.
    pub fn expecting(mut self, expected: &Layout) -> Result<Self, DataError> {
        for &signal in Signal::ALL {
            let s = signal as usize;
            if self.layout.width(signal) != expected.columns(signal) {
                continue;
            }
            for i in 0..self.layout.width(signal) {
                self.layout.angles[s][i] |= expected.angles(signal)[i];
                let is_radians = self.part.columns.radians[s].get(i) == Some(&true);
                if expected.is_in_degrees(signal, i) && !is_radians && !self.layout.is_in_degrees(signal, i) {
                    self.layout.marks.degrees[s].push(i);
                }
            }
        }
        if let Some(category) = self.layout.categories().iter().find(|own| expected.category(own.column).is_none()) {
            return Err(
                self.error(format!("--categories marks `a_{}`, which this filter takes for a number", category.column))
            );
        }
        self.layout.marks.categories = expected.categories().to_vec();
        self.new_labels = NewLabels::Dropped { rows: 0, some: Default::default() };
        if let Some(step) = expected.time_step() {
            self.set_time_step(step);
        }
        Ok(self)
    }

    pub(super) fn set_time_step(&mut self, step: TimeStep) {
        self.layout.marks.time_step = Some(step);
        self.layout.angles[Signal::Input as usize].extend(step.is_input.then_some(false));
    }

    /// The widths and angles of what it yields.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// The file's own names for the columns in use.
    pub fn column_names(&self) -> ColumnNames {
        let Part { columns, table, .. } = &self.part;
        let name = |column: usize| table.names()[column].clone();
        let of = |signal: Signal| columns.signals[signal as usize].iter().copied().map(name).collect();
        ColumnNames {
            series: columns.series.map(name),
            step: columns.step.map(name),
            time: columns.time.as_ref().map(|time| time.name(table)),
            x: of(Signal::State),
            u: of(Signal::Input),
            y: of(Signal::Observation),
            xhat: of(Signal::Estimate),
            a: of(Signal::Action),
            ..ColumnNames::default()
        }
    }

    /// Whether the file has a time column.
    pub fn has_time(&self) -> bool {
        self.part.columns.time.is_some()
    }

    /// An error at the current line, which at first is the header's.
    pub fn error(&self, cause: impl ToString) -> DataError {
        let file = self.files.get(self.file).map_or(&self.name, |file| &file.name);
        DataError::content(format!("{file}, line {}", self.part.table.line), cause)
    }

    /// The columns, and what has been found in the rows so far.
    pub fn understanding(&self) -> String {
        let mut text = format!("read {} as {}", self.name, self.part.roles());
        if self.rows > 0 {
            text += &format!(": {} series, {} rows", self.series, self.rows);
        }
        if let Some(gaps) = self.timing.gaps.describe().filter(|_| self.timing.given_up.is_none()) {
            text += &format!(", {gaps}{}", if self.layout.has_gap() { ", which is an input" } else { "" });
        }
        text
    }

    /// What the user should know about how the file has been read so far.
    pub fn notes(&self) -> Vec<String> {
        let name = &self.name;
        let mut notes = [self.notes.clone(), self.part.table.notes()].concat();
        match &self.timing.given_up {
            Some(cause) => notes.push(format!("{cause}; the times are copied, and not used")),
            None => {
                notes.extend(self.timing.gaps.mismatch(self.layout.time_step()).map(|cause| format!("{name}: {cause}")))
            }
        }
        if self.part.columns.step.is_none() && (!self.has_time() || self.timing.given_up.is_some()) {
            notes.push(format!("{name} has no `step` column, so each series' rows count as consecutive steps"));
        }
        if let Some(step) = self.layout.time_step().filter(|step| step.is_input && !self.has_time()) {
            notes.push(format!("{name} has no `time` column, so every gap is taken to be {} s", step.usual));
        }
        if let NewLabels::Dropped { rows: rows @ 1.., some } = &self.new_labels {
            let labels: Vec<&str> = some.iter().map(String::as_str).collect();
            notes.push(format!(
                "{name}: {rows} actions count as missing, since training never saw their labels: {}",
                labels.join(", ")
            ));
        }
        notes
    }

    pub(super) fn note_once(&mut self, kind: &str, note: impl FnOnce(&Self) -> String) {
        if !self.notes.iter().any(|earlier| earlier.contains(kind)) {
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
            self.part = Part::open(file.open()?, &file.name, &file.stem, &self.names)?;
            self.renamed.clear();
            self.row.line = 0;
        }
        self.part.place(&mut self.row)?;
        self.timing.read(&mut self.part, &mut self.row, self.layout.has_gap())?;
        self.part.values(&mut self.row, &mut self.layout, self.complete, &mut self.new_labels)?;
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
                let kind = "are told apart";
                self.note_once(kind, |own| {
                    format!(
                        "series of one name in {} and {} {kind} as {}",
                        own.files[file].name,
                        own.part.table.file(),
                        quoted(&name)
                    )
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

    /// Says what is wrong if the current row is not the one that follows `progress`.
    ///
    /// # Errors
    /// If its step, or without steps its time, is out of turn.
    pub fn check_order(&mut self, progress: &Progress) -> Result<(), String> {
        let series = || quoted(&self.row.series);
        let Some(step) = self.row.step else {
            let is_earlier = self.row.time.zip(progress.time).is_some_and(|(time, last)| time < last);
            return if is_earlier { Err(format!("the time of series {} goes back", series())) } else { Ok(()) };
        };
        let expected = *self.first_step.get_or_insert(step.min(1)) + progress.steps;
        match progress.steps {
            _ if step == expected => Ok(()),
            0 => Err(format!(
                "series {} starts at step {step} instead of {expected}; every series of a file starts at 1, or every one at 0",
                series()
            )),
            _ if step < expected => Err(format!("series {} repeats step {step}", series())),
            _ => Err(format!(
                "series {} has a gap: step {step} follows step {}; add the missing steps, with empty actions",
                series(),
                expected - 1
            )),
        }
    }

    /// Takes the current row, which is in order, as the next step of `series`.
    ///
    /// # Errors
    /// If its time or an angle cannot follow the row before.
    pub fn append(&mut self, progress: &mut Progress, series: &mut Series) -> Result<(), DataError> {
        self.follow(progress)?;
        series.push(|signal| self.row.get(signal));
        if self.keeps_stamps {
            series.push_stamp(&self.row.stamp);
        }
        Ok(())
    }

    /// As [`append`](Self::append), without keeping the row.
    ///
    /// # Errors
    /// As that.
    pub fn follow(&mut self, progress: &mut Progress) -> Result<(), DataError> {
        self.check_angles(progress)?;
        let gap = self.row.time.zip(progress.time).map(|(time, last)| time - last);
        match gap {
            Some(gap) if gap < 0.0 => {
                let error = self.error("the time goes back, though the step goes on");
                if self.layout.has_gap() {
                    return Err(error);
                }
                self.timing.given_up.get_or_insert(error.to_string());
            }
            Some(gap) => self.timing.gaps.add(gap),
            None => {}
        }
        if let Some(step) = self.layout.time_step().filter(|step| step.is_input) {
            self.row.values[Signal::Input as usize].push(gap.unwrap_or(step.usual));
        }
        self.series += usize::from(progress.steps == 0);
        self.rows += 1;
        progress.steps += 1;
        progress.time = self.row.time;
        Ok(())
    }

    /// Refuses a stream whose numbers so far are ambiguous, since it may never end.
    ///
    /// # Errors
    /// If a mark could be decimal or between thousands.
    pub fn check_marks(&mut self) -> Result<(), DataError> {
        self.part.table.check_marks()
    }

    fn check_angles(&mut self, progress: &mut Progress) -> Result<(), DataError> {
        let mut count = 0;
        for &signal in Signal::ALL {
            for i in 0..self.layout.columns(signal) {
                let is_certain = || {
                    self.layout.is_in_degrees(signal, i)
                        || self.part.columns.radians[signal as usize].get(i) == Some(&true)
                };
                if !self.layout.angles(signal)[i] || is_certain() {
                    continue;
                }
                let value = self.row.get(signal)[i];
                if progress.angles.len() == count {
                    progress.angles.push(f64::NAN);
                }
                let last = &mut progress.angles[count];
                count += 1;
                let verdict = angles::judge(value, *last);
                let is_first = last.is_nan();
                *last = if value.is_nan() { *last } else { value };
                let column = self.part.columns.signals[signal as usize].get(i).copied();
                let name = || {
                    column.map_or(format!("{}_{i}", signal.prefix()), |column| self.part.table.names()[column].clone())
                };
                let is_declared = || {
                    angles::says_degrees(&name())
                        || column.and_then(|column| self.part.table.unit(column)).is_some_and(angles::says_degrees)
                };
                let advice = || format!("pass --degrees {0}, or --radians {0} if it is in radians", name());
                match verdict {
                    Verdict::Degrees => {
                        return Err(self.error(format!(
                            "the angle `{}` is {value}, which looks like degrees; {}",
                            name(),
                            advice()
                        )));
                    }
                    _ if is_first && is_declared() => {
                        return Err(self.error(format!(
                            "the angle `{}` says that it is in degrees; {}",
                            name(),
                            advice()
                        )));
                    }
                    Verdict::Unwrapped => {
                        let kind = "goes past a full turn";
                        let advice = advice();
                        self.note_once(kind, |own| {
                            own.error(format!("an angle {kind}, and is read as radians; {advice}")).to_string()
                        });
                    }
                    Verdict::Radians => {}
                }
            }
        }
        Ok(())
    }
}
