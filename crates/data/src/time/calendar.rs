//! Dates and times of day, as seconds from the start of the year 2000.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;

pub const DATES: [&str; 12] = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y",
    "%d %b %Y", "%b %d %Y", "%Y%m%d",
];
const CLOCKS: [&str; 5] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p", "%H%M%S%.f"];

fn seconds(day: Date, time: Time, offset: i32) -> f64 {
    day.to_datetime(time).duration_since(DateTime::constant(2000, 1, 1, 0, 0, 0, 0)).as_secs_f64() - f64::from(offset)
}

const NO_DAY: Date = Date::constant(2000, 1, 1);

/// A zone's offset in seconds, from +01, +0100 or +01:00.
fn offset(zone: &str) -> Option<i32> {
    let digits: String = zone[1..].chars().filter(|&letter| letter != ':').collect();
    let number = i32::from(digits.parse::<u16>().ok()?);
    let minutes = if digits.len() <= 2 { 60 * number } else { 60 * (number / 100) + number % 100 };
    (minutes <= 14 * 60).then_some(if zone.starts_with('-') { -60 * minutes } else { 60 * minutes })
}

/// A time of day in any spelling, perhaps with a zone.
fn on_day(day: Date, text: &str) -> Option<f64> {
    let (clock, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let clock =
        ["UTC", "GMT", "Z", "z"].iter().fold(clock.trim_end(), |clock, name| clock.trim_end_matches(name)).trim_end();
    let offset = if zone.is_empty() { 0 } else { offset(zone)? };
    let time = match clock {
        "" => Time::midnight(),
        _ => CLOCKS.iter().find_map(|format| BrokenDownTime::parse(format, clock).ok())?.to_time().ok()?,
    };
    Some(seconds(day, time, offset))
}

/// Commas are decimal marks between digits, and otherwise mean nothing. Some systems put a narrow space before AM.
fn tidied(stamp: &str) -> String {
    stamp.replace(", ", " ").replace(',', ".").replace(['\u{a0}', '\u{202f}'], " ")
}

/// A date in this `format`, and perhaps a time of day.
pub fn dated(format: &str, stamp: &str) -> Option<f64> {
    let stamp = tidied(stamp);
    let (day, used) = BrokenDownTime::parse_prefix(format, &stamp).ok()?;
    let rest = stamp.get(used..)?;
    // Digits that run on are a longer number, unless the date is packed too.
    if rest.starts_with(|next: char| next.is_ascii_digit()) && (format != "%Y%m%d" || used != 8) {
        return None;
    }
    on_day(day.to_date().ok()?, rest.trim_start_matches(['T', ' ', '_']))
}

pub fn time_of_day(stamp: &str) -> Option<f64> {
    if stamp.contains(':') { on_day(NO_DAY, &tidied(stamp)) } else { None }
}

/// A time in the user's own `strftime` format.
pub fn formatted(format: &str, stamp: &str) -> Option<f64> {
    // A spreadsheet drops the leading zeros of 093000.
    let is_packed_clock = format.starts_with("%H%M") && !stamp.contains(':');
    let digits = stamp.find('.').unwrap_or(stamp.len());
    let missing = if is_packed_clock { (4 + 2 * usize::from(format.contains("%S"))).saturating_sub(digits) } else { 0 };
    let stamp = format!("{}{stamp}", "0".repeat(missing));
    let parsed = BrokenDownTime::parse(format, &stamp)
        .or_else(|_| BrokenDownTime::parse(format!("{format}%.f"), &stamp))
        .ok()?;
    let has_date = parsed.year().is_some() || parsed.month().is_some() || parsed.day().is_some();
    let day = if has_date { parsed.to_date().ok()? } else { NO_DAY };
    let time = if parsed.hour().is_some() { parsed.to_time().ok()? } else { Time::midnight() };
    Some(seconds(day, time, parsed.offset().map_or(0, |offset| offset.seconds())))
}
