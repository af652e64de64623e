//! Refuses tracks whose motion shows that a unit or an id has been misread.

use super::fix::{Fix, Track};
use super::records::Records;
use crate::statistics::{quantile, rounded};
use crate::time::Clock;
use crate::{Message, Remedy, Setting, message};
use std::collections::BTreeMap;

/// In metres per second. Nothing that stays near the Earth is faster.
const ESCAPE_SPEED: f64 = 11_200.0;
/// Hops shorter than this, in metres, are the receiver's noise.
const JITTER: f64 = 20.0;
/// The years 1990 to 2100, as seconds since 1970.
const EPOCH: std::ops::Range<f64> = 6e8..4.1e9;

/// Says why coordinates that are mostly off the globe may be so.
pub fn off_the_globe(fixes: &[Fix]) -> Message {
    let most = |fits: &dyn Fn(&Fix) -> bool| 10 * fixes.iter().filter(|fix| fits(fix)).count() >= 9 * fixes.len();
    let is_packed = |value: f64, limit: f64| value.abs() <= 100.0 * limit && value.abs() % 100.0 < 60.0;
    let cause = if most(&|fix| fix.latitude.abs() <= 180.0 && fix.longitude.abs() <= 90.0) {
        message![
            "the two may be swapped; name them with ",
            Remedy::track_column("latitude", "NAME"),
            " and ",
            Remedy::track_column("longitude", "NAME")
        ]
    } else if most(&|fix| is_packed(fix.latitude, 90.0) && is_packed(fix.longitude, 180.0)) {
        message!["they look like degrees and minutes, ddmm.mmm; if so, pass ", Setting::Coordinates.to("ddmm")]
    } else if most(&|fix| fix.latitude.fract() == 0.0 && fix.latitude.abs().max(fix.longitude.abs()) > 1e7) {
        message![
            "they look like whole numbers of a small unit; pass ",
            Setting::Coordinates.to("e7"),
            " or ",
            Setting::Coordinates.to("semicircles")
        ]
    } else {
        message!["they may be metres on a map, where degrees are needed; see ", Setting::Coordinates]
    };
    let Fix { latitude, longitude, .. } = fixes[0];
    message![format!("most fixes, such as latitude {latitude}, longitude {longitude}, are not on the globe: "), cause]
}

/// The length that three quarters of the hops between fixes `apart` places stay within.
fn usual_hop<'a>(tracks: impl Iterator<Item = &'a Vec<Fix>>, apart: usize) -> Option<f64> {
    quantile(
        tracks.flat_map(|fixes| fixes.windows(apart + 1)).map(|hop| hop[0].place.distance_to(hop[apart].place)),
        0.75,
    )
}

/// Says so if the `tracks` zigzag between several vehicles. `timed` holds each usable record's number and fix, in order of time.
pub fn mixed_vehicles(tracks: &[Track], records: &Records, timed: &[(usize, Fix)]) -> Option<Message> {
    let all = || tracks.iter().map(|track| &track.fixes);
    let hop = usual_hop(all(), 1).filter(|&hop| hop > JITTER)?;
    let mut best = None;
    let mut shortest = hop / 2.0;
    for (name, spare) in &records.spares {
        if spare.values.len() != records.all.len() || 3 * spare.distinct() > timed.len() {
            continue;
        }
        let mut groups = BTreeMap::<_, Vec<Fix>>::new();
        for &(number, fix) in timed {
            groups.entry((&records.all[number].id, spare.values[number])).or_default().push(fix);
        }
        if let Some(grouped) = usual_hop(groups.values(), 1).filter(|&grouped| grouped < shortest) {
            shortest = grouped;
            best = Some(name);
        }
    }
    let advice = message![", or pass ", Remedy::track_column("id", ""), " if it is one track"];
    if let Some(name) = best {
        let cause = format!("the fixes zigzag between vehicles that column `{name}` tells apart; pass ");
        return Some(message![cause, Remedy::track_column("id", name), advice]);
    }
    let returns = (2..=8).any(|apart| {
        usual_hop(all().filter(|fixes| fixes.len() > 4 * apart), apart).is_some_and(|far| far < hop / 2.0)
    });
    returns.then(|| {
        message![
            "the fixes zigzag as those of several vehicles do; name their column with ",
            Remedy::track_column("id", "NAME"),
            advice
        ]
    })
}

/// Says so if a `step` in seconds and a `brisk` speed are not credible, and a wrong unit would explain that.
pub fn wrong_unit(clock: &Clock, step: f64, brisk: f64) -> Option<Message> {
    let found =
        format!("read as they are, the times give a step of {} s and a speed of {} m/s", rounded(step), rounded(brisk));
    let Some(count) = clock.guessed_count() else {
        return (brisk > ESCAPE_SPEED).then(|| {
            message![
                found,
                "; check ",
                Setting::TimeUnit,
                ", or name the tracks' column with ",
                Remedy::track_column("id", "NAME")
            ]
        });
    };
    // A thousandth of an airliner's speed is a slow walk, so only a count since 1970 is trusted below that.
    let is_too_slow = if EPOCH.contains(&count) {
        brisk < 1e-3 && step >= 1000.0
    } else {
        brisk < 0.35 && step >= 5.0 || brisk < 3.0 && step >= 100.0
    };
    if is_too_slow {
        Some(message![found, ", so they may be finer than seconds; pass ", Setting::TimeUnit.to("us"), ", or ms or s"])
    } else if brisk > ESCAPE_SPEED || clock.may_count_days() && (brisk > 400.0 || step < 0.005) {
        Some(message![
            found,
            ", so they may be a spreadsheet's days or another long unit; pass ",
            Setting::TimeUnit.to("days"),
            ", or h, min or s"
        ])
    } else {
        None
    }
}
