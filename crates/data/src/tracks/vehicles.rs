//! Tells whether what would be one track holds the fixes of several vehicles or receivers.

use super::fix::{Fix, Track};
use super::records::{Records, Spare};
use crate::statistics::quantile;
use crate::{Message, Remedy, message};
use std::collections::BTreeMap;

/// Hops shorter than this, in metres, may be the receiver's noise.
const JITTER: f64 = 20.0;
/// No vehicle has more receivers.
const MOST_RECEIVERS: usize = 8;
/// Mixing receivers makes a path at least so many times rougher, and so many times faster.
const ROUGHER: f64 = 3.0;
const FASTER: f64 = 1.5;

/// Each in order of time.
type Paths = [Vec<Fix>];

/// The length that three quarters of the hops between fixes `apart` places stay within.
fn usual_hop<'a>(paths: impl IntoIterator<Item = &'a Vec<Fix>>, apart: usize) -> Option<f64> {
    let hops = paths.into_iter().flat_map(|fixes| fixes.windows(apart + 1));
    quantile(hops.map(|hop| hop[0].place.distance_to(hop[apart].place)), 0.75)
}

fn brisk_speed(paths: &Paths) -> Option<f64> {
    quantile(paths.iter().flat_map(|fixes| fixes.windows(2)).map(|hop| hop[0].speed_to(&hop[1])), 0.75)
}

/// How far the median fix is from where its two neighbours put it.
fn roughness(paths: &Paths) -> Option<f64> {
    let deviation = |fixes: &[Fix]| {
        let share = (fixes[1].time - fixes[0].time) / (fixes[2].time - fixes[0].time);
        fixes[0].place.towards(fixes[2].place, share).distance_to(fixes[1].place)
    };
    quantile(paths.iter().flat_map(|fixes| fixes.windows(3)).map(deviation), 0.5)
}

/// For each value of a `column`, what it has of each path.
fn parted(paths: &Paths, column: &Spare) -> Vec<Vec<Vec<Fix>>> {
    let mut parts = BTreeMap::<usize, BTreeMap<usize, Vec<Fix>>>::new();
    for (number, path) in paths.iter().enumerate() {
        for fix in path {
            parts.entry(column.values[fix.record]).or_default().entry(number).or_default().push(*fix);
        }
    }
    parts.into_values().map(|part| part.into_values().collect()).collect()
}

/// The column that makes the hops shortest, if it at least halves them.
fn of_vehicles<'a>(paths: &Paths, columns: &[(&'a String, &Spare)]) -> Option<&'a String> {
    let hop = usual_hop(paths, 1).filter(|&hop| hop > JITTER)?;
    let hops =
        columns.iter().filter_map(|(name, column)| Some((*name, usual_hop(&parted(paths, column).concat(), 1)?)));
    hops.filter(|&(_, parted)| parted < hop / 2.0).min_by(|a, b| a.1.total_cmp(&b.1)).map(|(name, _)| name)
}

/// A column each of whose values has a smooth path. One that only marks the noisy fixes leaves those rough.
fn of_receivers<'a>(paths: &Paths, columns: &[(&'a String, &Spare)]) -> Option<&'a String> {
    // A position that is logged again makes a staircase of one receiver's path.
    let mut paths = paths.to_vec();
    for fixes in &mut paths {
        fixes.dedup_by(|later, earlier| later.time == earlier.time || later.place.distance_to(earlier.place) == 0.0);
    }
    let (rough, fast) = roughness(&paths).zip(brisk_speed(&paths))?;
    let explains = |column: &Spare| {
        let parts = parted(&paths, column);
        parts.iter().filter_map(|part| roughness(part)).all(|own| ROUGHER * own < rough)
            && brisk_speed(&parts.concat()).is_some_and(|own| FASTER * own < fast)
    };
    columns.iter().find(|(_, column)| column.distinct() <= MOST_RECEIVERS && explains(column)).map(|(name, _)| *name)
}

/// Says so if the `tracks` zigzag between several sources.
pub fn mixed(tracks: &[Track], records: &Records) -> Option<Message> {
    let paths: Vec<Vec<Fix>> = tracks.iter().map(|track| track.fixes.clone()).collect();
    let fixes: usize = paths.iter().map(Vec::len).sum();
    let may_part = |column: &Spare| column.values.len() == records.all.len() && 3 * column.distinct() <= fixes;
    let columns: Vec<_> = records.spares.iter().filter(|(_, column)| may_part(column)).collect();
    let advice = message![", or pass ", Remedy::track_column("id", ""), " if it is one track"];
    let vehicles = of_vehicles(&paths, &columns).map(|name| (name, "vehicles"));
    if let Some((name, sources)) = vehicles.or_else(|| Some((of_receivers(&paths, &columns)?, "receivers"))) {
        let cause = format!("the fixes zigzag between {sources} that column `{name}` tells apart; pass ");
        return Some(message![cause, Remedy::track_column("id", name), advice]);
    }
    let hop = usual_hop(&paths, 1).filter(|&hop| hop > JITTER)?;
    let returns = (2..=8).any(|apart| {
        usual_hop(paths.iter().filter(|fixes| fixes.len() > 4 * apart), apart).is_some_and(|far| far < hop / 2.0)
    });
    returns.then(|| {
        let cause = "the fixes zigzag as those of several vehicles do; name their column with ";
        message![cause, Remedy::track_column("id", "NAME"), advice]
    })
}
