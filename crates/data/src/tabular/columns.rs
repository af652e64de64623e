use super::table::plain_name;
use crate::{Layout, Signal};
use dipf_filters::limits;
use serde::{Deserialize, Serialize};

/// A file's own names for its columns. Whatever is left out has its standard name.
///
/// A name that ends in `*` stands for every column that continues it with a number, in the
/// order of those numbers.
#[derive(Debug, Clone, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ColumnNames {
    /// The series' name.
    pub series: Option<String>,
    /// The step number.
    pub step: Option<String>,
    /// The defender's state.
    pub x: Vec<String>,
    /// The known inputs.
    pub u: Vec<String>,
    /// The attacker's observation.
    pub y: Vec<String>,
    /// The attacker's estimate.
    pub xhat: Vec<String>,
    /// The attacker's action.
    pub a: Vec<String>,
    /// The columns that are angles in radians, by either name.
    pub angles: Vec<String>,
}

/// Where each value sits in a record.
#[derive(Debug)]
pub(crate) struct Columns {
    pub series: Option<usize>,
    pub step: Option<usize>,
    pub signals: [Vec<usize>; 5],
    pub layout: Layout,
}

fn number_after(name: &str, prefix: &str) -> Option<usize> {
    name.strip_prefix(prefix).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?.parse().ok()
}

fn matches(pattern: &str, name: &str) -> bool {
    let pattern = plain_name(pattern);
    pattern == name || pattern.strip_suffix('*').is_some_and(|prefix| number_after(name, prefix).is_some())
}

impl ColumnNames {
    /// Applies `ROLE=NAME[,NAME…]`, as the command line gives it.
    ///
    /// # Errors
    /// If the role is unknown, or the names do not suit it.
    pub fn assign(&mut self, assignment: &str) -> Result<(), String> {
        let (role, names) = assignment.split_once('=').ok_or("expected ROLE=NAME, such as x=east,north")?;
        let list = || names.split(',').map(str::to_owned).collect();
        match role.trim() {
            "series" => self.series = Some(names.to_owned()),
            "step" => self.step = Some(names.to_owned()),
            "x" => self.x = list(),
            "u" => self.u = list(),
            "y" => self.y = list(),
            "xhat" => self.xhat = list(),
            "a" => self.a = list(),
            other => return Err(format!("`{other}` is not one of series, step, x, u, y, xhat and a")),
        }
        Ok(())
    }

    fn of(&self, signal: Signal) -> &[String] {
        [&self.x, &self.u, &self.y, &self.xhat, &self.a][signal as usize]
    }

    /// Whether a header's plain name means anything.
    pub(crate) fn knows(&self, name: &str) -> bool {
        let mut own = Signal::ALL.iter().flat_map(|&signal| self.of(signal)).chain(&self.series).chain(&self.step);
        let standard = |signal: &Signal| number_after(name, &format!("{}_", signal.prefix())).is_some();
        matches!(name, "series" | "step")
            || Signal::ALL.iter().any(standard)
            || own.any(|pattern| matches(pattern, name))
    }

    /// Fills what is not set here from `remembered`, as far as the header has those columns.
    pub(crate) fn or_present(&self, remembered: &Self, header: &[String]) -> Self {
        let present = |pattern: &String| header.iter().any(|name| matches(pattern, &plain_name(name)));
        let one = |own: &Option<String>, old: &Option<String>| own.clone().or(old.clone().filter(present));
        let list = |signal| {
            let own = self.of(signal);
            let old = remembered.of(signal);
            if own.is_empty() && old.iter().any(present) { old.to_vec() } else { own.to_vec() }
        };
        Self {
            series: one(&self.series, &remembered.series),
            step: one(&self.step, &remembered.step),
            x: list(Signal::State),
            u: list(Signal::Input),
            y: list(Signal::Observation),
            xhat: list(Signal::Estimate),
            a: list(Signal::Action),
            angles: self.angles.clone(),
        }
    }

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
        let layout = self.mark_angles(&signals, &finder.names)?;
        Ok(Columns { series, step, signals, layout })
    }

    fn mark_angles(&self, signals: &[Vec<usize>; 5], names: &[String]) -> Result<Layout, String> {
        let mut angles = signals.clone().map(|columns| vec![false; columns.len()]);
        for pattern in &self.angles {
            let mut found = false;
            for ((signal, columns), flags) in Signal::ALL.iter().zip(signals).zip(&mut angles) {
                for (i, &column) in columns.iter().enumerate() {
                    let marked =
                        matches(pattern, &names[column]) || matches(pattern, &format!("{}_{i}", signal.prefix()));
                    flags[i] = flags[i] || marked;
                    found = found || marked;
                }
            }
            if !found {
                return Err(format!("`{pattern}` is marked as an angle, but is not among the columns in use"));
            }
        }
        // x̂ estimates x, so a mark on either holds for both.
        let [state, _, _, estimate, _] = &mut angles;
        if state.len() == estimate.len() {
            for (x, xhat) in state.iter_mut().zip(estimate) {
                *x |= *xhat;
                *xhat = *x;
            }
        }
        let mut layout = Layout::default();
        for (&signal, flags) in Signal::ALL.iter().zip(angles) {
            layout = layout.with(signal, flags);
        }
        Ok(layout)
    }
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
