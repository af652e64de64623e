//! The usual spellings of a time. One spelling must hold for a whole file.

use crate::error::quoted;
use jiff::civil::{Date, DateTime};
use jiff::fmt::strtime::BrokenDownTime;

const DATES: [&str; 9] =
    ["%Y-%m-%d", "%Y/%m/%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%d-%b-%Y", "%d %b %Y", "%Y%m%d"];
const CLOCKS: [&str; 4] = ["%H:%M:%S%.f", "%I:%M:%S%.f %p", "%H:%M", "%H%M%S%.f"];
const ZONES: [&str; 3] = ["", "%:z", "%z"];
/// As seconds since 1970 this is the year 5138, so larger counts are in finer units.
const LARGEST_SECONDS: f64 = 1e11;

pub struct Fault {
    pub index: usize,
    pub cause: String,
}

pub fn is_time_of_day(stamp: &str) -> bool {
    CLOCKS[..3].iter().any(|clock| BrokenDownTime::parse(clock, stamp).is_ok())
}

fn count(stamp: &str) -> Option<f64> {
    let mut count = stamp.replace(',', ".").parse().ok().filter(|count: &f64| count.is_finite())?;
    while f64::abs(count) > LARGEST_SECONDS {
        count /= 1000.0;
    }
    Some(count)
}

/// A date in the given spelling, a time in any, and perhaps a zone.
fn calendar(date: Option<&str>, stamp: &str) -> Option<f64> {
    let stamp = stamp.trim_end_matches("UTC").trim_end_matches('Z').trim_end().replace(',', ".");
    let (day, clock) = match date {
        Some(date) => {
            let (day, used) = BrokenDownTime::parse_prefix(date, &stamp).ok()?;
            (day.to_date().ok()?, stamp.get(used..)?.trim_start_matches(['T', ' ', '_']))
        }
        None => (Date::ZERO, &*stamp),
    };
    let time = CLOCKS
        .iter()
        .flat_map(|clock| ZONES.map(|zone| format!("{clock} {zone}")))
        .find_map(|format| BrokenDownTime::parse(format.trim_end(), clock).ok())?;
    let since = day.to_datetime(time.to_time().ok()?).duration_since(DateTime::constant(2000, 1, 1, 0, 0, 0, 0));
    Some(since.as_secs_f64() - f64::from(time.offset().map_or(0, |offset| offset.seconds())))
}

/// A calendar time of so many digits and no punctuation, which could pass for a count.
fn packed(date: Option<&str>, digits: usize, stamp: &str) -> Option<f64> {
    calendar(date, stamp).filter(|_| stamp.find(['.', ',']).unwrap_or(stamp.len()) == digits)
}

/// Takes `seconds`, unless another reading of the same stamps differs from it.
fn undisputed<'a>(
    seconds: &[f64],
    mut others: impl Iterator<Item = &'a Vec<f64>>,
    stamps: &[String],
    doubt: &str,
) -> Result<Vec<f64>, Fault> {
    match others.find_map(|other| seconds.iter().zip(other).position(|(one, other)| (one - other).abs() > 1e-3)) {
        Some(index) => Err(Fault { index, cause: format!("{} {doubt}", quoted(&stamps[index])) }),
        None => Ok(seconds.to_vec()),
    }
}

/// Seconds since the first stamp.
pub fn parse_all(stamps: &[String]) -> Result<Vec<f64>, Fault> {
    let read = |parse: &dyn Fn(&str) -> Option<f64>| {
        let seconds: Vec<f64> =
            stamps.iter().enumerate().map(|(i, stamp)| parse(stamp).ok_or(i)).collect::<Result<_, _>>()?;
        // Rounded to microseconds, below which a count since 1970 has no digits left.
        Ok(seconds.iter().map(|time| ((time - seconds[0]) * 1e6).round() / 1e6).collect::<Vec<f64>>())
    };
    // As a count of milliseconds, 20160112130211 would be six centuries ahead.
    if let Ok(seconds) = read(&|stamp| packed(Some("%Y%m%d"), 14, stamp)) {
        return Ok(seconds);
    }
    let counts: Result<Vec<f64>, usize> = read(&count);
    if let Ok(seconds) = &counts {
        let doubt = "could be a time of day or a count of seconds; write it as 13:02:11, or count from 0";
        return undisputed(seconds, read(&|stamp| packed(None, 6, stamp)).iter(), stamps, doubt);
    }
    let readings: Vec<_> = DATES
        .map(Some)
        .into_iter()
        .chain([None])
        .map(|date| read(&|stamp| calendar(date, stamp)))
        .chain([counts])
        .collect();
    let mut whole = readings.iter().flatten();
    let Some(first) = whole.next() else {
        let index = readings.iter().filter_map(|reading| reading.as_ref().err().copied()).max().unwrap_or(0);
        let cause = format!(
            "{} is not a time like the others, such as 2016-01-12 13:02:11 or a count of seconds",
            quoted(&stamps[index])
        );
        return Err(Fault { index, cause });
    };
    undisputed(first, whole, stamps, "could have the day or the month first; write dates as 2016-01-12")
}
