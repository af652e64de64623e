//! Which column of a file holds what.

use super::names::{ColumnNames, matches, number_after};
use super::table::plain_name;
use super::time_column::TimeColumn;
use crate::{Category, Layout, Signal};
use dipf_filters::limits;

/// Where each value sits in a record.
#[derive(Debug)]
pub(crate) struct Columns {
    pub series: Option<usize>,
    pub step: Option<usize>,
    pub signals: [Vec<usize>; 5],
    pub time: Option<TimeColumn>,
    pub layout: Layout,
    /// The components that the user says are in radians, signal by signal.
    pub radians: [Vec<bool>; 5],
}

impl ColumnNames {
    pub(crate) fn locate(&self, header: &[String]) -> Result<Columns, String> {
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
            limits::check(
                &format!("the number of `{}_` columns", signal.prefix()),
                columns.len().max(1),
                limits::DIMENSION,
            )
            .map_err(|error| error.to_string())?;
        }
        for pattern in &self.categories {
            let actions = &mut signals[Signal::Action as usize];
            if !actions
                .iter()
                .enumerate()
                .any(|(i, &column)| is_called(pattern, &finder.names[column], Signal::Action, i))
            {
                actions.extend(
                    finder.matching(pattern).map_err(|cause| format!("{cause}; only actions can be --categories"))?,
                );
            }
        }
        if self.time.is_none() {
            time = TimeColumn::usual(header, &finder.taken, step.is_none())?;
        }

        let marked = |patterns: &[String]| marked(patterns, &signals, &finder.names);
        let [angles, degrees, radians] =
            [&self.angles, &self.degrees, &self.radians].map(|patterns| marked(patterns).map(shared));
        let [angles, degrees, radians, labels] = [angles?, degrees?, radians?, marked(&self.categories)?];
        let mut layout = Layout::default();
        for (s, &signal) in Signal::ALL.iter().enumerate() {
            for i in 0..signals[s].len() {
                let is_angle = angles[s][i] || degrees[s][i] || radians[s][i];
                if degrees[s][i] && radians[s][i] || is_angle && labels[s][i] {
                    return Err(format!("`{}` is marked in two ways that exclude each other", header[signals[s][i]]));
                }
                layout.angles[s].push(is_angle);
                layout.marks.degrees[s].extend(degrees[s][i].then_some(i));
                layout.marks.categories.extend(
                    (labels[s][i] && signal == Signal::Action).then(|| Category { column: i, labels: Vec::new() }),
                );
            }
        }
        Ok(Columns { series, step, signals, time, layout, radians })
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

/// x̂ estimates x, so a mark on either holds for both.
fn shared(mut marks: [Vec<bool>; 5]) -> [Vec<bool>; 5] {
    let [state, _, _, estimate, _] = &mut marks;
    if state.len() == estimate.len() {
        for (x, xhat) in state.iter_mut().zip(estimate) {
            *x |= *xhat;
            *xhat = *x;
        }
    }
    marks
}

/// Hands out each of a header's columns at most once.
struct Finder {
    names: Vec<String>,
    taken: Vec<bool>,
}

impl Finder {
    fn is_free(&self, name: &str) -> bool {
        self.names.iter().zip(&self.taken).any(|(own, taken)| own == name && !taken)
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

    fn standard(&mut self, signal: Signal) -> Result<Vec<usize>, String> {
        let role = signal.prefix();
        let prefix = format!("{role}_");
        let names = self.numbered(&prefix);
        let claim = |(i, name): (usize, &String)| match self.required(name) {
            Ok(_) if number_after(name, &prefix) != Some(i) => Err(format!(
                "there is `{name}` but no `{role}_{i}`; to take the columns as they are, pass --column '{role}={role}_*'"
            )),
            found => found,
        };
        names.iter().enumerate().map(claim).collect()
    }
}
