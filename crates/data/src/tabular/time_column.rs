//! Finds the time among a table's columns.

use super::names::{ColumnNames, plain_name};
use super::records::Records;
use crate::time::{TimeHints, is_time_of_day, unit_in_seconds};
use crate::{DataError, Message, Remedy, Setting, message};

/// The most trusted first, without punctuation or units.
const USUAL: [&str; 10] =
    ["datetime", "basedatetime", "time", "timestamp", "utc", "epoch", "unixtime", "gpstime", "t", "date"];

/// A name without its punctuation.
pub fn letters(name: &str) -> String {
    plain_name(name).chars().filter(|letter| letter.is_alphanumeric()).collect()
}

/// Whether `name` is `usual`, perhaps followed by a unit or a zone.
fn is_called(name: &str, usual: &str) -> bool {
    // Without a mark before its unit, `th` would be t in hours.
    let is_apart = usual.len() > 1 || letters(name).len() < plain_name(name).len();
    let rest = letters(name);
    rest.strip_prefix(usual)
        .is_some_and(|rest| rest.is_empty() || is_apart && (rest == "utc" || unit_in_seconds(rest).is_some()))
}

/// The remedy of naming a role's column, which differs between datasets and tracks.
pub type Naming = fn(&'static str, &'static str) -> Remedy;

#[derive(Debug)]
pub struct TimeColumn {
    /// Their texts, with spaces between them, are the time.
    pub parts: Vec<usize>,
    /// The date, should the time be one of day.
    pub date: Option<usize>,
    /// Whether the user named it.
    pub is_named: bool,
    /// The last row's date and count.
    last: Option<(String, f64)>,
}

impl TimeColumn {
    pub fn is_usual(name: &str) -> bool {
        USUAL.iter().any(|usual| is_called(name, usual))
    }

    pub fn named(names: &ColumnNames, find: impl FnMut(&str) -> Result<usize, String>) -> Result<Option<Self>, String> {
        let Some(time) = names.time.as_deref().filter(|time| !time.is_empty()) else { return Ok(None) };
        Ok(Some(Self {
            parts: time.split(',').map(find).collect::<Result<_, _>>()?,
            date: None,
            is_named: true,
            last: None,
        }))
    }

    /// Among the columns that are not `taken`. Two that are called alike are refused if it `is_needed`.
    pub fn usual(header: &[String], taken: &[bool], is_needed: bool, naming: Naming) -> Result<Option<Self>, Message> {
        let called =
            |usual: &'static str| (0..header.len()).filter(move |&i| !taken[i] && is_called(&header[i], usual));
        let Some(usual) = USUAL.into_iter().find(|usual| called(usual).next().is_some()) else { return Ok(None) };
        let columns: Vec<usize> = called(usual).collect();
        if columns.len() > 1 && is_needed {
            let doubt = format!("both `{}` and `{}` could be the time", header[columns[0]], header[columns[1]]);
            return Err(message![doubt, "; pick one with ", naming("time", "NAME")]);
        }
        let date = called("date").find(|date| *date != columns[0]);
        Ok(Some(Self { parts: vec![columns[0]], date, is_named: false, last: None }))
    }

    /// The column that messages point to.
    pub fn column(&self) -> usize {
        self.parts[self.parts.len() - 1]
    }

    pub fn name(&self, table: &dyn Records) -> String {
        self.parts.iter().map(|&column| table.names()[column].as_str()).collect::<Vec<_>>().join(",")
    }

    /// What the column's type says, if that is one for times.
    pub fn typed(&self, table: &dyn Records) -> Option<TimeHints> {
        if self.parts.len() == 1 { table.typed_time(self.column()) } else { None }
    }

    /// From the column's type, the user's word, or else from the header and any row of units.
    pub fn hints(&self, table: &dyn Records, names: &ColumnNames) -> Result<TimeHints, DataError> {
        if let Some(hints) = self.typed(table) {
            return Ok(hints);
        }
        let name = plain_name(&table.names()[self.column()]);
        let last_word =
            name.trim_end_matches([')', ']']).rsplit_once(['_', '(', '[', '/']).map(|(_, word)| word.to_owned());
        let after_usual = USUAL
            .iter()
            .filter(|usual| is_called(&name, usual))
            .find_map(|usual| unit_in_seconds(&letters(&name)[usual.len()..]));
        let unit = match &names.time_unit {
            Some(unit) => Some(unit_in_seconds(unit).ok_or_else(|| {
                DataError::Refused(format!("`{unit}` is not a unit of time; there are ns, us, ms, s, min, h and days"))
            })?),
            None => table
                .unit(self.column())
                .and_then(unit_in_seconds)
                .or(after_usual)
                .or(last_word.and_then(|word| unit_in_seconds(&word))),
        };
        Ok(TimeHints { unit, format: names.time_format.clone() })
    }

    /// Writes the current row's time as the file spells it, and says so if it would lose the date.
    pub fn stamp(&mut self, table: &dyn Records, stamp: &mut String, naming: Naming) -> Result<(), Message> {
        stamp.clear();
        for &column in &self.parts {
            if !stamp.is_empty() {
                stamp.push(' ');
            }
            stamp.push_str(&table.text(column));
        }
        let Some(date) = self.date.map(|column| table.text(column)) else { return Ok(()) };
        if is_time_of_day(stamp) {
            *stamp = format!("{date} {stamp}");
        } else if let Ok(count) = stamp.parse::<f64>()
            && let Some((earlier, last)) = self.last.replace((date.to_string(), count))
            && earlier != date
            && count < 0.5 * last
            && last < 240_000.0
        {
            return Err(message![
                "the time starts again with the date; join the two with ",
                naming("time", "DATE,TIME"),
                " and ",
                Setting::TimeFormat
            ]);
        }
        Ok(())
    }
}
