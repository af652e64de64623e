//! Deals series out to training, validation and test. No group is on two sides.

use crate::config::Config;
use crate::error::Result;
use dipf_data::{Dataset, Series, Signal};
use dipf_filters::Seed;
use rand::seq::SliceRandom;
use std::ops::Range;

/// Whether any row has any component of x̂.
pub fn has_labels(data: &Dataset) -> bool {
    data.label_counts().iter().any(|&count| count > 0)
}

pub fn counts_as_labelled(series: &Series, config: &Config) -> bool {
    if config.data.partial_labels {
        (0..series.steps()).any(|index| series.has_any_label(index))
    } else {
        series.is_labelled()
    }
}

/// With more labelled groups or rows than this, a tenth of them is enough to choose and to calibrate by.
const FEW_GROUPS: usize = 100;
const FEW_ROWS: usize = 50_000;

/// The labelled groups and the others, each in a random order.
fn shuffled_groups(data: &Dataset, config: &Config, seed: Seed) -> (Vec<Vec<usize>>, Vec<Vec<usize>>) {
    let mut groups = data.groups();
    groups.shuffle(&mut seed.stream());
    groups.into_iter().partition(|group| group.iter().any(|&i| counts_as_labelled(&data.series()[i], config)))
}

/// The positions of each fold's series, or none unless the labelled groups are few. No fold has any other group.
pub fn folds(data: &Dataset, config: &Config, seed: Seed) -> Vec<Vec<usize>> {
    let (groups, _) = shuffled_groups(data, config, seed);
    let rows: usize = groups.iter().flatten().map(|&i| data.series()[i].steps()).sum();
    if !config.data.allows_folds() || !(3..=FEW_GROUPS).contains(&groups.len()) || rows > FEW_ROWS {
        return Vec::new();
    }
    let count = config.data.folds.min(groups.len());
    (0..count).map(|fold| groups[fold..].iter().step_by(count).flatten().copied().collect()).collect()
}

/// Labelled and unlabelled groups are dealt out apart, so that each side gets its share of labels.
pub fn by_track(data: &Dataset, config: &Config, seed: Seed) -> [Dataset; 3] {
    let (labelled, unlabelled) = shuffled_groups(data, config, seed);
    let mut sides: [Vec<usize>; 3] = Default::default();
    for mut tracks in [labelled, unlabelled] {
        let count = (config.data.held_out * tracks.len() as f64).ceil() as usize;
        for side in &mut sides[1..] {
            side.extend(tracks.drain(..count.min(tracks.len().saturating_sub(1))).flatten());
        }
        sides[0].extend(tracks.into_iter().flatten());
    }
    sides.map(|side| data.select(side))
}

/// A held-out stretch keeps its step numbers: it comes after the earlier steps' x and u, but
/// without their actions and labels.
pub fn by_time(data: &Dataset, share: f64) -> Result<[Dataset; 3]> {
    let stretch = |series: &Series, rows: Range<usize>| {
        let mut part = series.emptied();
        for index in 0..rows.end {
            part.push(|signal| series.row(signal, index));
        }
        for signal in [Signal::Observation, Signal::Estimate, Signal::Action] {
            part.values_mut(signal)[..rows.start * data.layout().width(signal)].fill(f64::NAN);
        }
        (!rows.is_empty()).then_some(part)
    };
    let side = |number: usize| {
        let parts = data.series().iter().filter_map(|series| {
            let steps = series.steps();
            let held = (share * series.steps() as f64) as usize;
            let bounds = [0, steps - 2 * held, steps - held, steps];
            stretch(series, bounds[number]..bounds[number + 1])
        });
        Dataset::new(data.layout().clone(), parts.collect())
    };
    Ok([side(0)?, side(1)?, side(2)?])
}

#[cfg(test)]
mod tests {
    use super::*;
    use dipf_data::Layout;

    fn named(names: impl Iterator<Item = String>, steps: usize) -> Dataset {
        let series = |name| {
            let mut series = Series::new(name);
            for _ in 0..steps {
                series.push(|signal| if signal == Signal::Action { &[1.0] } else { &[] });
            }
            series
        };
        Dataset::new(Layout::default().with(Signal::Action, vec![false]), names.map(series).collect()).unwrap()
    }

    #[test]
    fn the_pieces_of_a_track_stay_on_one_side() {
        let data = named((0..200).map(|piece| format!("ship-{}~{piece}", piece % 20)), 1);
        let sides = by_track(&data, &Config::default(), Seed::new(3));
        assert_eq!(sides.each_ref().map(|side| side.series().len()), [160, 20, 20]);
        for series in data.series() {
            let holds = |side: &&Dataset| side.series().iter().any(|other| other.track() == series.track());
            assert_eq!(sides.iter().filter(holds).count(), 1);
        }
    }

    #[test]
    fn each_action_of_a_single_series_is_on_one_side() {
        let sides = by_time(&named(["only".into()].into_iter(), 100), 0.1).unwrap();
        let present = |side: Dataset| -> Vec<usize> {
            let actions = side.series()[0].values(Signal::Action);
            (0..actions.len()).filter(|&i| !actions[i].is_nan()).collect()
        };
        assert_eq!(sides.map(present), [0..80, 80..90, 90..100].map(Vec::from_iter));
    }
}
