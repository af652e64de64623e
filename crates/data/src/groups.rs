//! Series that are not independent of each other, and so stay on one side of every split.

use crate::error::quoted;
use crate::{Dataset, Series, Signal};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::{DefaultHasher, Hasher};
use std::ops::RangeInclusive;

/// Two series share rows if so many in a row are the same. A shorter series is taken whole.
const SHARED_ROWS: RangeInclusive<usize> = 5..=8;

fn hash(values: impl IntoIterator<Item = u64>) -> u64 {
    let mut hasher = DefaultHasher::new();
    for value in values {
        hasher.write_u64(value);
    }
    hasher.finish()
}

/// A hash of each stretch of rows that chance would not repeat: one in which the attacker does something new on every row.
fn stretches(series: &Series) -> Vec<u64> {
    // Copies of an image have numbers of their own.
    let width = series.row(Signal::Action, 0).len() - usize::from(series.images.is_some());
    let attacker =
        |index: usize| series.row(Signal::Action, index)[..width].iter().chain(series.row(Signal::Estimate, index));
    let defender = |index: usize| series.row(Signal::State, index).iter();
    let rows: Vec<usize> = (0..series.steps()).filter(|&index| attacker(index).any(|value| !value.is_nan())).collect();
    if rows.len() < *SHARED_ROWS.start() {
        return Vec::new();
    }
    let hashes: Vec<[u64; 2]> = rows
        .iter()
        .map(|&index| [hash(attacker(index).map(|one| one.to_bits())), hash(defender(index).map(|one| one.to_bits()))])
        .collect();
    let is_varied =
        |rows: &&[[u64; 2]]| (1..rows.len()).all(|i| rows[..i].iter().all(|earlier| earlier[0] != rows[i][0]));
    let windows = hashes.windows(hashes.len().min(*SHARED_ROWS.end()));
    windows.filter(is_varied).map(|rows| hash(rows.iter().flatten().copied())).collect()
}

/// Disjoint sets of series, each known by its first.
struct Sets(Vec<usize>);

impl Sets {
    fn first(&mut self, mut series: usize) -> usize {
        while self.0[series] != series {
            self.0[series] = self.0[self.0[series]];
            series = self.0[series];
        }
        series
    }

    /// Whether they were apart.
    fn join(&mut self, one: usize, other: usize) -> bool {
        let [one, other] = [one, other].map(|series| self.first(series));
        self.0[one.max(other)] = one.min(other);
        one != other
    }
}

impl Series {
    /// What it shares with the series that it is not independent of: by default its [track](Self::track).
    #[doc(hidden)]
    pub fn group(&self) -> &str {
        self.group.as_deref().unwrap_or_else(|| self.track())
    }
}

impl Dataset {
    /// The positions of each group's series, in the order of the groups' names.
    #[doc(hidden)]
    pub fn groups(&self) -> Vec<Vec<usize>> {
        let mut groups = BTreeMap::<&str, Vec<usize>>::new();
        for (position, series) in self.series().iter().enumerate() {
            groups.entry(series.group()).or_default().push(position);
        }
        groups.into_values().collect()
    }

    /// Those groups that have any label.
    #[doc(hidden)]
    pub fn labelled_groups(&self) -> Vec<Vec<usize>> {
        let has_label = |&position: &usize| {
            let series = &self.series()[position];
            (0..series.steps()).any(|index| series.has_any_label(index))
        };
        self.groups().into_iter().filter(|group| group.iter().any(has_label)).collect()
    }

    /// All its series but those at these `positions`.
    #[doc(hidden)]
    #[must_use]
    pub fn except(&self, positions: &[usize]) -> Self {
        let left_out: BTreeSet<usize> = positions.iter().copied().collect();
        self.select((0..self.series().len()).filter(|position| !left_out.contains(position)))
    }

    /// Puts series that share rows, as copies and overlapping windows do, into one group. It says so if any were apart.
    #[doc(hidden)]
    pub fn group_copies(&mut self) -> Option<String> {
        let mut sets = Sets((0..self.series().len()).collect());
        for group in self.groups() {
            for &position in &group {
                sets.join(group[0], position);
            }
        }
        let mut owners = HashMap::new();
        let mut example = None;
        for (position, series) in self.series().iter().enumerate() {
            for stretch in stretches(series) {
                let owner = *owners.entry(stretch).or_insert(position);
                if sets.join(owner, position) {
                    example.get_or_insert([owner, position]);
                }
            }
        }
        let [one, other] = example?.map(|position| quoted(self.series()[position].name()));
        for position in 0..self.series().len() {
            let group = self.series()[sets.first(position)].group().to_owned();
            self.series_mut()[position].group = Some(group);
        }
        let counts = format!("its {} series are only {} independent one(s)", self.series().len(), self.groups().len());
        Some(format!("series such as {one} and {other} share rows, so {counts}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Layout;

    /// A series for each range of rows of one long log.
    fn windows(starts: &[usize], action: impl Fn(usize) -> f64) -> Dataset {
        let window = |(number, &start): (usize, &usize)| {
            let mut series = Series::new(number.to_string());
            for row in start..start + 20 {
                let cell = [action(row)];
                series.push(|signal| if signal == Signal::Action { &cell } else { &[] });
            }
            series
        };
        let layout = Layout::default().with(Signal::Action, vec![false]);
        Dataset::new(layout, starts.iter().enumerate().map(window).collect()).unwrap()
    }

    #[test]
    fn windows_that_overlap_only_through_a_third_are_one_group() {
        let mut data = windows(&[0, 100, 20, 10, 100, 200], |row| (row as f64).sin());
        assert!(data.group_copies().unwrap().contains("6 series are only 3"));
        assert_eq!(data.groups(), [vec![0, 2, 3], vec![1, 4], vec![5]]);
    }

    #[test]
    fn actions_of_a_few_values_repeat_by_chance() {
        assert_eq!(windows(&[0, 3, 6], |row| (row % 3) as f64).group_copies(), None);
    }
}
