//! Wild values in a log, such as the 99999 that a recorder writes for a fault.
//!
//! A value's spike is its distance from the median of its neighbours (Hampel's filter). A column's largest spikes are
//! glitches if a wide gap sets them apart from all its others. A lost track drifts off step by step, and heavy tails
//! leave no such gap, so neither counts.

use crate::error::quoted;
use crate::statistics::quantile;
use crate::{ColumnNames, Dataset, Series, Signal};

/// The values of which each median is taken.
const WINDOW: usize = 5;
/// The least ratio of a glitch's spike to the largest sound one.
const GAP: f64 = 8.0;
/// The gap grows by the ratio that so many of the largest sound spikes span.
const TAIL: usize = 10;
/// At most this share of a column are glitches, or in a short one so many.
const MOST_SHARE: f64 = 0.005;
const MOST_OF_FEW: usize = 3;
/// A shorter column says too little of what is usual.
const LEAST_VALUES: usize = 30;
/// The glitches that a message names.
const NAMED: usize = 5;

struct Glitch {
    series: usize,
    index: usize,
    signal: Signal,
    component: usize,
}

/// The glitches of one dataset.
pub struct Glitches(Vec<Glitch>);

/// One component of one series.
fn column(series: &Series, signal: Signal, component: usize) -> Vec<(usize, f64)> {
    let values = (0..series.steps()).map(|index| (index, series.row(signal, index)[component]));
    values.filter(|(_, value)| !value.is_nan()).collect()
}

/// A value's distance from the median of its neighbours.
struct Spike {
    size: f64,
    /// Whether that is far more than theirs. At the end of a track that runs off, it is not.
    stands_alone: bool,
    series: usize,
    index: usize,
}

impl Spike {
    fn at(place: usize, values: &[(usize, f64)], series: usize) -> Self {
        let first = place.saturating_sub(WINDOW / 2).min(values.len().saturating_sub(WINDOW));
        let window = values[first..].iter().take(WINDOW).map(|&(_, value)| value);
        let median = quantile(window.clone(), 0.5).unwrap_or_default();
        let usual = quantile(window.map(|value| (value - median).abs()), 0.5).unwrap_or_default();
        let (index, value) = values[place];
        let size = (value - median).abs();
        Self { size, stands_alone: size > GAP * usual, series, index }
    }
}

/// How many of the `spikes`, which are sorted from the largest, stand apart. None counts as less than the usual `step`.
fn count_apart(spikes: &[f64], step: f64) -> usize {
    let size = |rank: usize| spikes[rank].max(step);
    let most = MOST_OF_FEW.max((MOST_SHARE * spikes.len() as f64) as usize);
    let is_gap = |&count: &usize| spikes[count - 1] > GAP * size(count) * (size(count) / size(count + TAIL));
    (1..=most).rev().find(is_gap).unwrap_or(0)
}

fn in_column(data: &Dataset, signal: Signal, component: usize) -> Vec<Glitch> {
    let mut spikes = Vec::new();
    let mut steps = Vec::new();
    for (number, series) in data.series().iter().enumerate() {
        let values = column(series, signal, component);
        steps.extend(values.windows(2).map(|pair| (pair[1].1 - pair[0].1).abs()));
        if values.len() >= 3 {
            spikes.extend((0..values.len()).map(|place| Spike::at(place, &values, number)));
        }
    }
    if spikes.len() < LEAST_VALUES {
        return Vec::new();
    }
    spikes.sort_unstable_by(|one, other| other.size.total_cmp(&one.size));
    let sizes: Vec<f64> = spikes.iter().map(|spike| spike.size).collect();
    spikes.truncate(count_apart(&sizes, quantile(steps, 0.8).unwrap_or(0.0)));
    spikes.retain(|spike| spike.stands_alone);
    spikes.into_iter().map(|Spike { series, index, .. }| Glitch { series, index, signal, component }).collect()
}

/// The line through the two sound values that are nearest to row `index`.
fn interpolated(series: &Series, component: usize, index: usize) -> f64 {
    let mut sound = column(series, Signal::State, component);
    sound.sort_by_key(|&(other, _)| other.abs_diff(index));
    match sound[..] {
        [(first, from), (second, to), ..] => {
            from + (to - from) * (index as f64 - first as f64) / (second as f64 - first as f64)
        }
        [(_, only)] => only,
        [] => f64::NAN,
    }
}

impl Glitches {
    /// Those in these `signals`. An angle or a category cannot be far out, and a bin is meant to have spikes.
    pub fn find(data: &Dataset, signals: &[Signal]) -> Self {
        let layout = data.layout();
        let mut found = Vec::new();
        for &signal in signals {
            for (component, &is_angle) in layout.angles(signal).iter().enumerate() {
                if !is_angle && (signal != Signal::Action || layout.is_number(component)) {
                    found.extend(in_column(data, signal, component));
                }
            }
        }
        found.sort_by_key(|glitch| (glitch.series, glitch.index));
        Self(found)
    }

    /// Where they are in the `data` that they were found in, if there are any.
    pub fn describe(&self, data: &Dataset, names: &ColumnNames) -> Option<String> {
        let place = |&Glitch { series, index, signal, component }: &Glitch| {
            let series = &data.series()[series];
            let column = &names.labels(signal, data.layout().width(signal))[component];
            let value = series.row(signal, index)[component];
            format!("`{}` is {value:?} in series {}, step {}", column.escape_debug(), quoted(series.name()), index + 1)
        };
        let mut places: Vec<String> = self.0.iter().take(NAMED).map(place).collect();
        if self.0.len() > NAMED {
            places.push(format!("and {} more", self.0.len() - NAMED));
        }
        (!places.is_empty()).then(|| format!("{} wild value(s): {}", self.0.len(), places.join("; ")))
    }

    /// Makes them missing. No x may be, so that is interpolated.
    pub fn remove_from(&self, data: &mut Dataset) {
        let layout = data.layout().clone();
        let cell = |glitch: &Glitch| glitch.index * layout.width(glitch.signal) + glitch.component;
        for glitch in &self.0 {
            data.series_mut()[glitch.series].values_mut(glitch.signal)[cell(glitch)] = f64::NAN;
        }
        for glitch in self.0.iter().filter(|glitch| glitch.signal == Signal::State) {
            let series = &mut data.series_mut()[glitch.series];
            series.values_mut(Signal::State)[cell(glitch)] = interpolated(series, glitch.component, glitch.index);
        }
    }

    /// Removes the glitches in these `signals` of the table that is called `name`, and says so if there were any.
    pub fn screen(data: &mut Dataset, signals: &[Signal], name: &str, names: &ColumnNames) -> Option<String> {
        let glitches = Self::find(data, signals);
        let found = glitches.describe(data, names)?;
        glitches.remove_from(data);
        let has_states = glitches.0.iter().any(|glitch| glitch.signal == Signal::State);
        let states = if has_states { ", and x is interpolated" } else { "" };
        Some(format!("{name} has {found}. They count as missing{states}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Layout;

    /// Ten series of forty steps, with x and a both at `value(row)`.
    fn log(value: impl Fn(usize) -> f64) -> Dataset {
        let series = |number: usize| {
            let mut series = Series::new(number.to_string());
            for row in 40 * number..40 * (number + 1) {
                let cell = [value(row)];
                series.push(|signal| if matches!(signal, Signal::State | Signal::Action) { &cell } else { &[] });
            }
            series
        };
        let layout = Layout::default().with(Signal::State, vec![false]).with(Signal::Action, vec![false]);
        Dataset::new(layout, (0..10).map(series).collect()).unwrap()
    }

    /// Spread evenly over (0, 1).
    fn uniform(row: usize) -> f64 {
        ((row * row + 1) as f64 * std::f64::consts::SQRT_2).fract()
    }

    fn rows_found(data: &Dataset) -> Vec<usize> {
        Glitches::find(data, &[Signal::Action]).0.iter().map(|glitch| 40 * glitch.series + glitch.index).collect()
    }

    #[test]
    fn glitches_of_any_size_are_found_at_the_ends_and_in_pairs() {
        for rows in [[0, 39, 200], [77, 78, 399]] {
            let wild = |row| rows.iter().position(|&own| own == row).map(|place| [-999.0, 1e30, 99999.0][place]);
            assert_eq!(rows_found(&log(|row| wild(row).unwrap_or(row as f64 + uniform(row)))), rows);
        }
    }

    #[test]
    fn heavy_tails_jumps_and_a_track_that_runs_off_are_no_glitches() {
        let cauchy = |row| (std::f64::consts::PI * (uniform(row) - 0.5)).tan();
        assert_eq!(rows_found(&log(cauchy)), []);
        assert_eq!(rows_found(&log(|row| cauchy(row).powi(2))), []);
        assert_eq!(rows_found(&log(|row| uniform(row) + if row >= 100 { 1e4 } else { 0.0 })), []);
        let lost =
            |row: usize| uniform(row) + if (60..80).contains(&row) { 1.3_f64.powi(row as i32 - 50) } else { 0.0 };
        assert_eq!(rows_found(&log(lost)), []);
    }

    #[test]
    fn a_wild_state_is_interpolated_and_a_wild_action_is_missing() {
        let mut data = log(|row| if [40, 50].contains(&row) { -1e6 } else { 2.0 * row as f64 });
        Glitches::screen(&mut data, &[Signal::State, Signal::Action], "log", &ColumnNames::default()).unwrap();
        let series = &data.series()[1];
        assert_eq!([0, 10].map(|index| series.row(Signal::State, index)[0]), [80.0, 100.0]);
        assert_eq!(series.values(Signal::Action).iter().filter(|value| value.is_nan()).count(), 2);
    }
}
