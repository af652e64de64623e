//! Which column of a table holds what.

use super::in_memory::NAME;
use super::names::{ColumnNames, matches, number_after, plain_name};
use super::profile_columns;
use super::time_column::TimeColumn;
use crate::{Bins, Category, DataError, Layout, Message, Remedy, Setting, Signal, message};
use dipf_filters::limits;
use std::f64::consts::TAU;

/// What is known of a column's being an angle.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mark {
    None,
    /// In radians, unless its values show otherwise, and then it is refused.
    Angle,
    Radians,
    Degrees,
}

/// For each component of each signal.
pub(crate) type Marks = [Vec<Mark>; 5];

impl Mark {
    /// Itself, unless `other` says more.
    pub fn or(self, other: Self) -> Self {
        match (self, other) {
            (Self::Radians | Self::Degrees, _) | (_, Self::None) => self,
            _ => other,
        }
    }

    /// A full turn in the column's unit.
    pub fn turn(self) -> Option<f64> {
        match self {
            Self::None => None,
            Self::Angle | Self::Radians => Some(TAU),
            Self::Degrees => Some(360.0),
        }
    }
}

/// Where each value sits in a record.
#[derive(Debug)]
pub(crate) struct Placement {
    pub series: Option<usize>,
    pub step: Option<usize>,
    pub group: Option<usize>,
    pub signals: [Vec<usize>; 5],
    pub time: Option<TimeColumn>,
    /// The widths, and which actions are labels.
    pub layout: Layout,
    /// As the user gave them.
    pub marks: Marks,
}

/// The places in `header` of the columns that have a role.
pub(crate) fn in_use(header: &[String], names: &ColumnNames) -> Result<Vec<usize>, DataError> {
    let placement = names.locate(header).map_err(|cause| DataError::at(NAME, cause))?;
    let mut used = placement.signals.concat();
    if used.is_empty() {
        let remedies = message![Remedy::column("x", "NAMES"), " and ", Remedy::column("a", "NAMES")];
        return Err(DataError::at(
            NAME,
            message!["no column is called x_0, a_0 or the like; name yours with ", remedies],
        ));
    }
    used.extend(placement.series.into_iter().chain(placement.step).chain(placement.group));
    used.extend(placement.time.iter().flat_map(|time| time.parts.iter().copied().chain(time.date)));
    used.sort_unstable();
    used.dedup();
    Ok(used)
}

impl ColumnNames {
    pub(crate) fn locate(&self, header: &[String]) -> Result<Placement, Message> {
        let mut finder =
            Finder { names: header.iter().map(|name| plain_name(name)).collect(), taken: vec![false; header.len()] };
        // Users' own names go first, since one of them may look like a standard name.
        let mut series = self.series.as_deref().map(|name| finder.required(name)).transpose()?;
        let mut step = self.step.as_deref().map(|name| finder.required(name)).transpose()?;
        let mut signals: [Vec<usize>; 5] = Default::default();
        for (&signal, columns) in Signal::ALL.iter().zip(&mut signals) {
            for pattern in self.of(signal) {
                columns.extend(finder.matching(pattern)?);
            }
        }
        let mut time = TimeColumn::named(self, |name| finder.required(name))?;
        for (column, name) in [(&mut series, "series"), (&mut step, "step")] {
            if column.is_none() && finder.is_free(name) {
                *column = Some(finder.required(name)?);
            }
        }
        for (&signal, columns) in Signal::ALL.iter().zip(&mut signals) {
            if columns.is_empty() {
                *columns = finder.standard(signal)?;
            }
        }
        let mut bins = None;
        if !self.profile.is_empty() {
            let actions = &mut signals[Signal::Action as usize];
            let columns =
                profile_columns::locate(&self.profile, &finder.names.clone(), actions, |name| finder.required(name))?;
            bins = Some(Bins { columns, image: Vec::new(), wraps: false });
        }
        check_widths(&signals, bins.as_ref())?;
        for pattern in &self.categories {
            let actions = &mut signals[Signal::Action as usize];
            if !actions
                .iter()
                .enumerate()
                .any(|(i, &column)| is_called(pattern, &finder.names[column], Signal::Action, i))
            {
                actions.extend(
                    finder
                        .matching(pattern)
                        .map_err(|cause| message![cause, "; only actions can be given as ", Setting::Categories])?,
                );
            }
        }
        let group = self.group.as_deref().map(|name| finder.shared(name)).transpose()?;
        if self.time.is_none() {
            time = TimeColumn::usual(header, &finder.taken, step.is_none(), Remedy::column)?;
        }

        let marked = |patterns: &[String]| marked(patterns, &signals, &finder.names);
        let angles = marked(&self.angles)?;
        let degrees = marked(&self.degrees)?;
        let radians = marked(&self.radians)?;
        let labels = marked(&self.categories)?;
        let mut layout = Layout::default();
        let mut marks = Marks::default();
        for (s, &signal) in Signal::ALL.iter().enumerate() {
            layout.angles[s] = vec![false; signals[s].len()];
            for i in 0..signals[s].len() {
                let is_angle = angles[s][i] || degrees[s][i] || radians[s][i];
                let in_profile = bins.as_mut().filter(|bins| signal == Signal::Action && bins.columns.contains(&i));
                if degrees[s][i] && radians[s][i] || (is_angle || in_profile.is_some()) && labels[s][i] {
                    let name = &header[signals[s][i]];
                    return Err(format!("`{name}` is marked in two ways that exclude each other").into());
                }
                if let Some(bins) = in_profile {
                    bins.wraps |= is_angle;
                    marks[s].push(Mark::None);
                    continue;
                }
                marks[s].push(match is_angle {
                    false => Mark::None,
                    true if degrees[s][i] => Mark::Degrees,
                    true if radians[s][i] => Mark::Radians,
                    true => Mark::Angle,
                });
                if labels[s][i] && signal == Signal::Action {
                    layout.marks.categories.push(Category { column: i, labels: Vec::new() });
                }
            }
        }
        layout.marks.bins = bins;
        Ok(Placement { series, step, group, signals, time, layout, marks })
    }
}

fn check_widths(signals: &[Vec<usize>; 5], bins: Option<&Bins>) -> Result<(), Message> {
    for (&signal, columns) in Signal::ALL.iter().zip(signals) {
        let in_profile = bins.filter(|_| signal == Signal::Action).map_or(0, |bins| bins.columns.len());
        let what = format!("the number of `{}_` columns", signal.prefix());
        match limits::check(&what, (columns.len() - in_profile).max(1), limits::DIMENSION) {
            Err(cause) if signal == Signal::Action && bins.is_none() => {
                return Err(message![format!("{cause}; if they are ordered bins, pass "), Setting::Profile.to("a_*")]);
            }
            checked => checked.map_err(|cause| cause.to_string())?,
        }
    }
    Ok(())
}

impl Placement {
    /// Takes the `column` with images of this `shape` as the last action, whatever it is called.
    pub fn add_images(&mut self, column: usize, shape: &[usize]) -> Result<(), &'static str> {
        const ACTION: usize = Signal::Action as usize;
        if self.layout.bins().is_some() {
            return Err("it has images, and so can have no profile");
        }
        if self.signals[ACTION].last() == Some(&column) && self.layout.is_number(self.signals[ACTION].len() - 1) {
            self.signals[ACTION].pop();
            self.marks[ACTION].pop();
            self.layout.angles[ACTION].pop();
        }
        let mut others = self.signals.iter().flatten().chain(&self.series).chain(&self.step).chain(&self.group);
        if others.any(|&other| other == column) {
            return Err("its images can only be the last of the actions");
        }
        let last = self.signals[ACTION].len();
        self.layout.marks.bins = Some(Bins { columns: last..last + 1, image: shape.to_vec(), wraps: false });
        self.signals[ACTION].push(column);
        self.marks[ACTION].push(Mark::None);
        self.layout.angles[ACTION].push(false);
        Ok(())
    }
}

/// By the file's name for it, or by its standard one.
fn is_called(pattern: &str, name: &str, signal: Signal, component: usize) -> bool {
    matches(pattern, name) || matches(pattern, &format!("{}_{component}", signal.prefix()))
}

/// For each component of each signal, whether one of the `patterns` names it.
fn marked(patterns: &[String], signals: &[Vec<usize>; 5], names: &[String]) -> Result<[Vec<bool>; 5], String> {
    let mut marks = signals.clone().map(|columns| vec![false; columns.len()]);
    for pattern in patterns {
        let mut found = false;
        for ((&signal, columns), flags) in Signal::ALL.iter().zip(signals).zip(&mut marks) {
            for (i, &column) in columns.iter().enumerate() {
                let is_marked = is_called(pattern, &names[column], signal, i);
                flags[i] |= is_marked;
                found |= is_marked;
            }
        }
        if !found {
            return Err(format!("`{pattern}` is marked as an angle, but is not among the columns in use"));
        }
    }
    Ok(marks)
}

/// Hands out each of a header's columns at most once.
struct Finder {
    names: Vec<String>,
    taken: Vec<bool>,
}

impl Finder {
    fn is_free(&self, name: &str) -> bool {
        self.names.iter().zip(&self.taken).any(|(known, taken)| known == name && !taken)
    }

    fn required(&mut self, name: &str) -> Result<usize, String> {
        let plain = plain_name(name);
        let mut places = (0..self.names.len()).filter(|&i| self.names[i] == plain && !plain.is_empty());
        match (places.next(), places.next()) {
            (Some(first), Some(second)) => Err(format!("columns {} and {} are both `{name}`", first + 1, second + 1)),
            (Some(only), None) if std::mem::replace(&mut self.taken[only], true) => {
                Err(format!("column `{name}` is given two roles"))
            }
            (Some(only), None) => Ok(only),
            (None, _) => Err(format!("there is no column `{name}`")),
        }
    }

    /// As [`required`](Self::required), for a column that may have another role too.
    fn shared(&mut self, name: &str) -> Result<usize, String> {
        let plain = plain_name(name);
        match (0..self.names.len()).find(|&i| self.names[i] == plain && self.taken[i]) {
            Some(taken) => Ok(taken),
            None => self.required(name),
        }
    }

    /// The free columns that continue `prefix` with a number, in numerical order.
    fn numbered(&self, prefix: &str) -> Vec<String> {
        let mut names: Vec<String> = self
            .names
            .iter()
            .filter(|name| number_after(name, prefix).is_some() && self.is_free(name))
            .cloned()
            .collect();
        names.sort_by_key(|name| number_after(name, prefix));
        names
    }

    fn matching(&mut self, pattern: &str) -> Result<Vec<usize>, String> {
        let names = plain_name(pattern).strip_suffix('*').map(|prefix| self.numbered(prefix)).unwrap_or_default();
        if names.is_empty() {
            Ok(vec![self.required(pattern)?])
        } else {
            names.iter().map(|name| self.required(name)).collect()
        }
    }

    fn standard(&mut self, signal: Signal) -> Result<Vec<usize>, Message> {
        let role = signal.prefix();
        let prefix = format!("{role}_");
        let names = self.numbered(&prefix);
        let claim = |(i, name): (usize, &String)| match self.required(name) {
            Ok(_) if number_after(name, &prefix) != Some(i) => Err(message![
                format!("there is `{name}` but no `{role}_{i}`; to take the columns as they are, pass "),
                Remedy::column(role, format!("{role}_*")),
            ]),
            found => Ok(found?),
        };
        names.iter().enumerate().map(claim).collect()
    }
}
