//! Refuses tracks whose motion shows that a unit or a clock has been misread.

use super::fix::{Fix, Track};
use crate::statistics::{quantile, rounded};
use crate::time::{Clock, set_backs};
use crate::{Message, Remedy, Setting, message};

/// In metres per second. Nothing that stays near the Earth is faster.
const ESCAPE_SPEED: f64 = 11_200.0;
/// The hops on each side of a fix that show how far the vehicle then moved.
const NEIGHBOURS: usize = 5;

/// Says why coordinates that are mostly off the globe may be so.
pub fn off_the_globe(fixes: &[Fix], swapping: Option<&Message>) -> Message {
    let most = |fits: &dyn Fn(&Fix) -> bool| 10 * fixes.iter().filter(|fix| fits(fix)).count() >= 9 * fixes.len();
    let is_packed = |value: f64, limit: f64| value.abs() <= 100.0 * limit && value.abs() % 100.0 < 60.0;
    let cause = if most(&|fix| fix.latitude.abs() <= 180.0 && fix.longitude.abs() <= 90.0) {
        let advice = swapping.map(|swapping| message!["; if so, pass ", swapping.clone()]);
        message!["the two may be swapped", advice.unwrap_or_else(|| "".into())]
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

/// The fix at which a `track`'s clock went back while its path went on, and the cause. It is in the file's order.
pub fn clock_put_back<'a>(clock: &Clock, track: &'a Track) -> Option<(&'a Fix, String)> {
    let fixes = &track.fixes;
    let found = set_backs(clock, &fixes.iter().map(|fix| fix.time).collect::<Vec<_>>());
    let hop = |row: usize| fixes[row - 1].place.distance_to(fixes[row].place);
    let goes_on = |row: usize| {
        let earlier = (row.saturating_sub(NEIGHBOURS).max(1)..row).map(hop);
        let later = (row + 1..fixes.len()).take(NEIGHBOURS).map(hop);
        // Files that overlap repeat a fix, and a second vehicle starts elsewhere or in the same berth.
        let usual = quantile(earlier.chain(later), 0.5).unwrap_or(0.0);
        let is_copy = |fix: &Fix| fix.time == fixes[row].time && fix.place.distance_to(fixes[row].place) <= 0.1 * usual;
        usual > 0.0 && hop(row) < 3.0 * usual && !fixes[..row].iter().any(is_copy)
    };
    found.into_iter().find(|set_back| goes_on(set_back.row)).map(|set_back| (&fixes[set_back.row], set_back.cause))
}

/// Says so if a `step` in seconds and a `brisk` speed are not credible, and a wrong unit would explain that.
pub fn wrong_unit(clock: &Clock, step: f64, brisk: f64) -> Option<Message> {
    let found =
        format!("read as they are, the times give a step of {} s and a speed of {} m/s", rounded(step), rounded(brisk));
    if clock.guessed_count().is_none() {
        return (brisk > ESCAPE_SPEED).then(|| {
            message![
                found,
                "; check ",
                Setting::TimeUnit,
                ", or name the tracks' column with ",
                Remedy::track_column("id", "NAME")
            ]
        });
    }
    // A thousandth of an airliner's speed is a slow walk, so only a count since 1970 is trusted below that.
    let is_too_slow = if clock.may_count_from_1970() {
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
