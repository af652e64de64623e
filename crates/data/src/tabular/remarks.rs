//! What a reader tells its user about how it took a table.

use super::names::ColumnNames;
use super::part::{NewLabels, Part};
use super::rows::RowReader;
use crate::{Meaning, Message, Signal, message};

/// A longer list of a role's columns shows its ends alone.
const NAMES_SHOWN: usize = 4;

impl RowReader<'_> {
    /// The file's own names for the columns in use.
    pub fn column_names(&self) -> ColumnNames {
        let Part { placement, table, .. } = &self.part;
        let name = |column: usize| table.names()[column].clone();
        let of = |signal: Signal| placement.signals[signal as usize].iter().copied().map(name).collect();
        ColumnNames {
            series: placement.series.map(name),
            step: placement.step.map(name),
            group: placement.group.map(name),
            time: placement.time.as_ref().map(|time| time.name(&**table)),
            x: of(Signal::State),
            u: of(Signal::Input),
            y: of(Signal::Observation),
            xhat: of(Signal::Estimate),
            a: of(Signal::Action),
            ..ColumnNames::default()
        }
    }

    /// The table's name for a component, or its standard one if the current file lacks it.
    pub(super) fn name_of(&self, signal: Signal, component: usize) -> String {
        match self.part.placement.signals[signal as usize].get(component) {
            Some(&column) => self.part.table.names()[column].clone(),
            None => format!("{}_{component}", signal.prefix()),
        }
    }

    /// Each role with its columns, and then each mark with all the columns that have it.
    fn roles(&self) -> String {
        let names = self.column_names();
        let mut roles = Vec::new();
        for (role, name) in
            [("series", &names.series), ("group", &names.group), ("step", &names.step), ("time", &names.time)]
        {
            roles.extend(name.iter().map(|name| format!("{role}={}", name.escape_debug())));
        }
        for &signal in Signal::ALL {
            let shown = match names.of(signal) {
                [] => continue,
                all @ [first, .., last] if all.len() > NAMES_SHOWN => format!("{first}…{last}"),
                few => few.join(","),
            };
            roles.push(format!("{}={}", signal.prefix(), shown.escape_debug()));
        }
        let mut marks = [("degrees", Vec::new()), ("radians", Vec::new()), ("categories", Vec::new())];
        for &signal in Signal::ALL {
            for i in 0..self.layout.columns(signal) {
                let (_, marked) = match self.layout.meaning(signal, i) {
                    Meaning::Degrees => &mut marks[0],
                    Meaning::Radians => &mut marks[1],
                    Meaning::Category(_) => &mut marks[2],
                    Meaning::Number | Meaning::Gap | Meaning::Bins => continue,
                };
                marked.push(self.name_of(signal, i));
            }
        }
        for (mark, marked) in marks.iter().filter(|(_, marked)| !marked.is_empty()) {
            roles.push(format!("{mark}={}", marked.join(",").escape_debug()));
        }
        match self.layout.bins() {
            Some(bins) if bins.is_image() => {
                let [channels, height, width] = bins.planes();
                roles.push(format!("images={height}×{width} channels={channels}"));
            }
            Some(bins) => {
                let [first, last] = [bins.columns.start, bins.columns.end - 1].map(|i| self.name_of(Signal::Action, i));
                roles.push(format!("profile={}…{}", first.escape_debug(), last.escape_debug()));
            }
            None => {}
        }
        roles.join(" ")
    }

    /// The columns, and what has been found in the rows so far.
    pub fn understanding(&self) -> String {
        let mut text = format!("read {} as {}", self.name, self.roles());
        if self.rows > 0 {
            text += &format!(": {} series, {} rows", self.series, self.rows);
        }
        if self.timing.given_up.is_none()
            && let Some(gaps) = self.timing.gaps.describe()
        {
            text += &format!(", {gaps}{}", if self.layout.has_gap() { ", which is an input" } else { "" });
        }
        text
    }

    /// What the user should know about how the file has been read so far.
    pub fn notes(&self) -> Vec<Message> {
        let name = &self.name;
        let mut notes = [self.notes.clone(), self.part.table.notes()].concat();
        match &self.timing.given_up {
            Some(cause) => notes.push(message![cause.clone(), "; the times are copied, and not used"]),
            None => {
                notes.extend(self.timing.doubts(name));
                let mismatch = self.timing.gaps.mismatch(self.layout.time_step());
                notes.extend(mismatch.map(|cause| format!("{name}: {cause}").into()));
            }
        }
        if self.part.placement.step.is_none() && (!self.has_time() || self.timing.given_up.is_some()) {
            notes.push(format!("{name} has no `step` column, so each series' rows count as consecutive steps").into());
        }
        if let Some(step) = self.layout.time_step().filter(|step| step.is_input && !self.has_time()) {
            notes.push(format!("{name} has no `time` column, so every gap is taken to be {} s", step.usual).into());
        }
        if let NewLabels::Dropped { rows: rows @ 1.., some } = &self.new_labels {
            let labels: Vec<&str> = some.iter().map(String::as_str).collect();
            notes.push(
                format!(
                    "{name}: {rows} actions count as missing, since training never saw their values: {}",
                    labels.join(", ")
                )
                .into(),
            );
        }
        notes
    }
}
