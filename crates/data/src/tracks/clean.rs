//! Drops the fixes that a receiver or a logger made up.

use super::fix::{DroppedFix, Fix, Track};
use super::geodesy::Place;

/// A run of up to this many fixes, cut off by jumps, is a fault rather than a track.
const LONGEST_GLITCH: usize = 3;
/// A track that comes this near 0, 0, in metres, may well pass through it.
const NEAR_THE_ORIGIN: f64 = 50_000.0;
/// In m/s and m/s². Whatever moves faster than the first does not stop dead at more than the second.
const BRISK: f64 = 15.0;
const HARDEST_STOP: f64 = 4.0;
/// In m/s. What flies so fast rolls and taxis for many fixes before it stands, however far apart they are.
const AIRBORNE: f64 = 50.0;
/// A stay ends a stretch of reception if so many of its own steps pass before the next fix.
const SILENCE: f64 = 10.0;

/// Receivers report 0, 0 until they have a fix.
pub fn drop_zeros(track: &mut Track, dropped: &mut Vec<DroppedFix>) {
    let is_zero: Vec<bool> = track.fixes.iter().map(|fix| fix.latitude == 0.0 && fix.longitude == 0.0).collect();
    let origin = Place::from_degrees(0.0, 0.0);
    let is_near = |(fix, is_zero): (&Fix, &bool)| !is_zero && fix.place.distance_to(origin) < NEAR_THE_ORIGIN;
    if !track.fixes.iter().zip(&is_zero).any(is_near) {
        track.drop_where(|i| is_zero[i], "a position of 0, 0, which stands for no fix", dropped);
    }
}

pub fn drop_repeats(track: &mut Track, dropped: &mut Vec<DroppedFix>) {
    let times: Vec<f64> = track.fixes.iter().map(|fix| fix.time).collect();
    track.drop_where(|i| i > 0 && times[i] == times[i - 1], "a time that repeats the one before", dropped);
}

/// Whether no vehicle could have come through these `stays`, and been at rest at the last.
fn stops_dead(stays: &[&[Fix]]) -> bool {
    let end = &stays[stays.len() - 1][0];
    let mut approach = stays[..stays.len() - 1].iter().map(|stay| &stay[0]);
    // To cover d in the time τ and stand then takes a deceleration of at least 2d / τ².
    let is_too_hard =
        |from: &Fix| from.speed_to(end) > BRISK && 2.0 * from.speed_to(end) / (end.time - from.time) > HARDEST_STOP;
    let was_flying = stays.windows(2).rev().take(2).any(|hop| hop[0][0].speed_to(&hop[1][0]) > AIRBORNE);
    was_flying || approach.any(is_too_hard)
}

/// Drops the copies of a position that were logged while the motion went on. A real stop differs
/// from that in how it ends: without a leap.
pub fn drop_stale(track: &mut Track, dropped: &mut Vec<DroppedFix>) {
    let stays: Vec<&[Fix]> =
        track.fixes.chunk_by(|a, b| a.latitude == b.latitude && a.longitude == b.longitude).collect();
    // From the start of each stay to the start of the next.
    let speed = |i: usize| Some(stays.get(i)?[0].speed_to(&stays.get(i + 1)?[0]));
    let mut is_stale = Vec::new();
    for (i, stay) in stays.iter().enumerate() {
        let before = i.checked_sub(1).and_then(speed);
        let around = before.into_iter().chain(speed(i + 1)).fold(0.0, f64::max);
        let last = &stay[stay.len() - 1];
        let leaps_to = |next: &Fix| {
            let went_on = speed(i).is_some_and(|through| through > around / 3.0);
            last.speed_to(next) > 1.5 * around && (went_on || last.jumps_to(next, 10.0 * around))
        };
        let next = stays.get(i + 1).map(|next| &next[0]);
        let is_last_heard = || next.is_none_or(|next| next.time - last.time > SILENCE * (stay[1].time - stay[0].time));
        let is_copied = stay.len() > 1
            && (next.is_some_and(leaps_to) || is_last_heard() && stops_dead(&stays[i.saturating_sub(3)..=i]));
        is_stale.extend((0..stay.len()).map(|place| is_copied && place > 0));
    }
    track.drop_where(|i| is_stale[i], "a stale position, repeated while the motion went on", dropped);
}

pub fn drop_glitches(track: &mut Track, fastest: f64, dropped: &mut Vec<DroppedFix>) {
    let runs: Vec<&[Fix]> = track.fixes.chunk_by(|from, to| !from.jumps_to(to, fastest)).collect();
    let longest = runs.iter().map(|run| run.len()).max().unwrap_or(0);
    let mut kept: Vec<Fix> = Vec::new();
    for (i, run) in runs.iter().enumerate() {
        // A short run that carries on from what is kept, or on to what follows a glitch, is sound.
        let from_before = kept.last().is_some_and(|last| !last.jumps_to(&run[0], fastest));
        let to_after = kept.is_empty() && runs.get(i + 2).is_some_and(|after| !run[0].jumps_to(&after[0], fastest));
        if run.len() <= LONGEST_GLITCH && (run.len() < longest || !kept.is_empty()) && !from_before && !to_after {
            let reason = format!("an impossible jump, of over {fastest:.0} m/s");
            dropped.extend(run.iter().map(|fix| DroppedFix::new(&track.id, fix, &reason)));
        } else {
            kept.extend_from_slice(run);
        }
    }
    track.fixes = kept;
}
