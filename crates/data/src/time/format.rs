//! Times in a user's own `strftime` format. Every field that it matches counts, or the stamp is refused.

use super::calendar::{DAY, Moment, NO_DAY, date_of, has_century, has_clock, named_offset};
use jiff::civil::{Date, Time, Weekday};
use jiff::fmt::strtime::BrokenDownTime;
use jiff::tz::TimeZone;

const SECONDS_FROM_1970_TO_2000: f64 = 946_684_800.0;
pub const WEEK: f64 = 7.0 * DAY;
/// The longest. Without its year a date does not say how long that is.
pub const YEAR: f64 = 366.0 * DAY;

/// The error says why the stamp cannot be read so.
pub fn formatted(format: &str, stamp: &str) -> Result<Moment, String> {
    if has_century(format) {
        return Err("%C is not read; write %Y for the year with its century".into());
    }
    // A spreadsheet drops the leading zeros of 093000.
    let is_packed_clock = format.starts_with("%H%M") && !stamp.contains(':');
    let digits = stamp.find('.').unwrap_or(stamp.len());
    let missing = if is_packed_clock { (4 + 2 * usize::from(format.contains("%S"))).saturating_sub(digits) } else { 0 };
    let stamp = format!("{}{stamp}", "0".repeat(missing));
    if !format.contains("%Z") {
        return moment(format, parse(format, &stamp)?, None);
    }
    // jiff reads no zone's abbreviation, so the stamp's own takes the place of %Z as text.
    let mut words = stamp.split(|letter: char| !letter.is_ascii_alphabetic());
    let Some((zone, offset)) = words.find_map(|word| Some((word, named_offset(word)?))) else {
        return Err("its zone is unknown or has several meanings; if every row has the same, write that for %Z".into());
    };
    moment(format, parse(&format.replace("%Z", zone), &stamp)?, Some(offset))
}

fn parse(format: &str, stamp: &str) -> Result<BrokenDownTime, String> {
    let with_fraction = |cause: jiff::Error| {
        let ends_in_seconds = ["%S", "%T", "%s"].iter().any(|last| format.ends_with(last));
        let longer = ends_in_seconds.then(|| BrokenDownTime::parse(format!("{format}%.f"), stamp).ok());
        longer.flatten().ok_or_else(|| cause.to_string())
    };
    BrokenDownTime::parse(format, stamp).or_else(with_fraction)
}

fn moment(format: &str, mut parsed: BrokenDownTime, named_offset: Option<f64>) -> Result<Moment, String> {
    if let Some(since_1970) = parsed.timestamp() {
        let fraction = 1e-9 * f64::from(parsed.subsec_nanosecond().unwrap_or(0));
        let whole = since_1970.as_second() as f64;
        return Ok(Moment::counted(whole - SECONDS_FROM_1970_TO_2000 + fraction.copysign(whole)));
    }
    if parsed.meridiem().is_some() && parsed.hour().is_none() {
        return Err("%p needs an hour".into());
    }
    let offset = parsed.offset().map(|offset| f64::from(offset.seconds())).or(named_offset);
    let day = day_of(&mut parsed)?;
    let zone = parsed.iana_time_zone().filter(|_| offset.is_none());
    let (day, cycle) = match day {
        Day::Known(day) => (day, None),
        _ if zone.is_some() => return Err("a zone's name needs a whole date".into()),
        Day::Cycling { day, cycle } => (day, Some(cycle)),
        Day::Absent => return dateless(format, parsed, offset),
    };
    let time = parsed.to_time().map_err(|cause| cause.to_string())?;
    let offset = zone.map(|zone| offset_in(zone, day, time)).transpose()?.or(offset);
    Ok(Moment { cycle, ..Moment::of(day, time, offset) })
}

fn offset_in(zone: &str, day: Date, time: Time) -> Result<f64, String> {
    let zone = TimeZone::get(zone).map_err(|cause| cause.to_string())?;
    let instant = zone.to_ambiguous_timestamp(day.to_datetime(time)).unambiguous();
    let instant = instant.map_err(|_| "the clocks of that zone skip or repeat this time; write its offset too")?;
    Ok(f64::from(zone.to_offset(instant).seconds()))
}

enum Day {
    Known(Date),
    /// One of a week or a year that is not named.
    Cycling {
        day: Date,
        cycle: f64,
    },
    Absent,
}

/// A month, a week or a year without a day stands for its first.
fn day_of(parsed: &mut BrokenDownTime) -> Result<Day, String> {
    let in_month = parsed.month().is_some() || parsed.day().is_some();
    let weeks = [parsed.iso_week(), parsed.monday_based_week(), parsed.sunday_based_week()];
    let in_week = weeks.iter().any(Option::is_some);
    let cycling = |days: i64, cycle| Day::Cycling { day: NO_DAY.saturating_add(jiff::Span::new().days(days)), cycle };
    if parsed.year().is_none() && parsed.iso_week_year().is_none() {
        return match (parsed.day_of_year(), parsed.weekday()) {
            _ if in_month || in_week => Err("its date lacks a year".into()),
            (Some(day), _) => Ok(cycling(i64::from(day) - 1, YEAR)),
            (None, Some(weekday)) => Ok(cycling(weekday.to_monday_zero_offset().into(), WEEK)),
            (None, None) => Ok(Day::Absent),
        };
    }
    let has_day = parsed.day().is_some() || parsed.day_of_year().is_some() || parsed.weekday().is_some();
    if !has_day && has_clock(parsed) {
        return Err("it has a time of day, but no day".into());
    } else if !has_day && in_week {
        parsed.set_weekday(Some(if parsed.sunday_based_week().is_some() { Weekday::Sunday } else { Weekday::Monday }));
    } else if !has_day {
        let first = parsed.set_day(Some(1)).and_then(|()| parsed.set_month(parsed.month().or(Some(1))));
        first.map_err(|cause| cause.to_string())?;
    }
    let needs_iso_year = parsed.iso_week().is_some() && parsed.iso_week_year().is_none();
    date_of(parsed)
        .map(Day::Known)
        .map_err(|cause| if needs_iso_year { "%V needs %G for its year".into() } else { cause })
}

/// A clock alone, which starts again once its largest field is full.
fn dateless(format: &str, mut parsed: BrokenDownTime, offset: Option<f64>) -> Result<Moment, String> {
    let is_half_day = parsed.meridiem().is_none() && ["%I", "%l", "%-I"].iter().any(|hour| format.contains(hour));
    let cycle = match (parsed.hour(), parsed.minute(), parsed.second()) {
        (Some(_), ..) if is_half_day => DAY / 2.0,
        (Some(_), ..) => DAY,
        (None, Some(_), _) => 3600.0,
        (None, None, Some(_)) => 60.0,
        (None, None, None) => return Err("the format has no date and no time of day".into()),
    };
    let mut complete = || {
        if parsed.hour().is_none() {
            parsed.set_hour(Some(0))?;
            parsed.set_minute(parsed.minute().or(Some(0)))?;
        }
        parsed.to_time()
    };
    let moment = Moment::of(NO_DAY, complete().map_err(|cause| cause.to_string())?, offset);
    Ok(Moment { cycle: Some(cycle), is_local: moment.is_local && cycle == DAY, ..moment })
}
