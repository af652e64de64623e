use crate::{DataError, Layout, Signal};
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
    /// What series that are not independent share, such as their flight. Training keeps those on one side of every split.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub group: Option<String>,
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
    /// The columns that are angles in degrees.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub degrees: Vec<String>,
    /// The columns that are angles in radians, however far their values go and whatever a checkpoint remembers.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub radians: Vec<String>,
    /// The actions that are labels.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub categories: Vec<String>,
    /// The actions that are the ordered bins of a profile. If they are marked as angles too, it wraps around.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub profile: Vec<String>,
    /// The time, or its parts with commas between them. Empty if the file's times are to be ignored.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time: Option<String>,
    /// The unit of times that are numbers: ns, us, ms, s, min, h or days.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_unit: Option<String>,
    /// The spelling of the times, as `strftime` has it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_format: Option<String>,
    /// The decimal mark: `comma` or `point`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub decimal: Option<String>,
}

/// A header's name without its case and spacing.
pub(crate) fn plain_name(name: &str) -> String {
    name.split_whitespace().collect::<Vec<_>>().join("_").to_lowercase()
}

pub(super) fn number_after(name: &str, prefix: &str) -> Option<usize> {
    name.strip_prefix(prefix).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit()))?.parse().ok()
}

pub(super) fn matches(pattern: &str, name: &str) -> bool {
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
            "group" => self.group = Some(names.to_owned()),
            "time" => self.time = Some(names.to_owned()),
            "x" => self.x = list(),
            "u" => self.u = list(),
            "y" => self.y = list(),
            "xhat" => self.xhat = list(),
            "a" => self.a = list(),
            other => return Err(format!("`{other}` is not one of series, step, time, group, x, u, y, xhat and a")),
        }
        Ok(())
    }

    /// These names, and `base`'s for whatever they leave out.
    #[doc(hidden)]
    #[must_use]
    pub fn over(self, base: &Self) -> Self {
        let list = |given: Vec<String>, base: &[String]| if given.is_empty() { base.to_vec() } else { given };
        let spelling = if self.time_unit.is_some() || self.time_format.is_some() { &self } else { base };
        Self {
            time_unit: spelling.time_unit.clone(),
            time_format: spelling.time_format.clone(),
            series: self.series.or(base.series.clone()),
            step: self.step.or(base.step.clone()),
            group: self.group.or(base.group.clone()),
            time: self.time.or(base.time.clone()),
            decimal: self.decimal.or(base.decimal.clone()),
            x: list(self.x, &base.x),
            u: list(self.u, &base.u),
            y: list(self.y, &base.y),
            xhat: list(self.xhat, &base.xhat),
            a: list(self.a, &base.a),
            angles: list(self.angles, &base.angles),
            degrees: list(self.degrees, &base.degrees),
            radians: list(self.radians, &base.radians),
            categories: list(self.categories, &base.categories),
            profile: list(self.profile, &base.profile),
        }
    }

    /// Marks the profile of a `layout`, if it has one, for a table whose columns have their standard names.
    #[doc(hidden)]
    pub fn mark_profile(&mut self, layout: &Layout) {
        let Some(bins) = layout.bins().filter(|bins| !bins.is_image()) else { return };
        self.profile = if bins.columns.len() == layout.width(Signal::Action) {
            vec!["a_*".into()]
        } else {
            bins.columns.clone().map(|i| format!("a_{i}")).collect()
        };
        self.angles.extend(bins.wraps.then(|| self.profile[0].clone()));
    }

    /// What to call each of the `width` components of a signal.
    #[doc(hidden)]
    pub fn labels(&self, signal: Signal, width: usize) -> Vec<String> {
        let given = self.of(signal);
        if given.len() == width && !given.iter().any(|name| name.ends_with('*')) {
            return given.to_vec();
        }
        (0..width).map(|i| format!("{}_{i}", signal.prefix())).collect()
    }

    /// Whether the user says that decimals are written with a comma.
    pub(crate) fn has_decimal_comma(&self) -> Result<Option<bool>, DataError> {
        match self.decimal.as_deref() {
            None => Ok(None),
            Some("comma" | ",") => Ok(Some(true)),
            Some("point" | ".") => Ok(Some(false)),
            Some(other) => Err(DataError::Refused(format!("the decimal mark is `comma` or `point`, not `{other}`"))),
        }
    }

    /// The names of a signal's columns.
    #[doc(hidden)]
    pub fn of(&self, signal: Signal) -> &[String] {
        [&self.x, &self.u, &self.y, &self.xhat, &self.a][signal as usize]
    }

    /// Whether a header's plain name means anything.
    pub(crate) fn knows(&self, name: &str) -> bool {
        let mut given = Signal::ALL
            .iter()
            .flat_map(|&signal| self.of(signal))
            .chain(&self.series)
            .chain(&self.step)
            .chain(&self.group)
            .chain(&self.categories)
            .chain(&self.profile);
        let standard = |signal: &Signal| number_after(name, &format!("{}_", signal.prefix())).is_some();
        matches!(name, "series" | "step")
            || self.knows_time(name)
            || Signal::ALL.iter().any(standard)
            || given.any(|pattern| matches(pattern, name))
    }

    /// Whether a header's plain name is the time's, by the user's word.
    pub(crate) fn knows_time(&self, name: &str) -> bool {
        self.time.iter().flat_map(|time| time.split(',')).any(|part| plain_name(part) == name && !name.is_empty())
    }

    /// Fills what is not set here from `remembered`, as far as the header has those columns.
    pub(crate) fn or_present(&self, remembered: &Self, header: &[String]) -> Self {
        let present = |pattern: &String| header.iter().any(|name| matches(pattern, &plain_name(name)));
        let one = |given: &Option<String>, old: &Option<String>| given.clone().or(old.clone().filter(present));
        let list = |signal| {
            let given = self.of(signal);
            let old = remembered.of(signal);
            if given.is_empty() && old.iter().any(present) { old.to_vec() } else { given.to_vec() }
        };
        let marks = |given: &[String], old: &[String]| match given {
            [] => old.iter().filter(|name| present(name)).cloned().collect(),
            given => given.to_vec(),
        };
        let old_time = remembered
            .time
            .clone()
            .filter(|time| time.is_empty() || time.split(',').all(|part| present(&part.to_owned())));
        let has_old_time = self.time.is_none()
            && self.time_unit.is_none()
            && self.time_format.is_none()
            && old_time == remembered.time;
        // What was said of another column does not hold for this one.
        let spelling = if has_old_time { remembered } else { self };
        Self {
            series: one(&self.series, &remembered.series),
            step: one(&self.step, &remembered.step),
            group: self.group.clone(),
            x: list(Signal::State),
            u: list(Signal::Input),
            y: list(Signal::Observation),
            xhat: list(Signal::Estimate),
            a: list(Signal::Action),
            angles: self.angles.clone(),
            degrees: self.degrees.clone(),
            radians: self.radians.clone(),
            categories: marks(&self.categories, &remembered.categories),
            profile: marks(&self.profile, &remembered.profile),
            time: self.time.clone().or(old_time.clone()),
            time_unit: spelling.time_unit.clone(),
            time_format: spelling.time_format.clone(),
            decimal: self.decimal.clone(),
        }
    }
}
