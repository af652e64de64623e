//! Dates and times of day, as seconds from the start of the year 2000.

use jiff::civil::{Date, DateTime, Time};
use jiff::fmt::strtime::BrokenDownTime;

pub const DATES: [&str; 12] = [
    "%Y-%m-%d", "%Y/%m/%d", "%Y.%m.%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%Y", "%m-%d-%Y", "%d-%b-%Y",
    "%d %b %Y", "%b %d %Y", "%Y%m%d",
];
const CLOCKS: [&str; 5] = ["%H:%M:%S%.f", "%H:%M", "%I:%M:%S%.f %p", "%I:%M %p", "%H%M%S%.f"];

pub const DAY: f64 = 86_400.0;
pub const NO_DAY: Date = Date::constant(2000, 1, 1);

/// The hours by which zones are ahead of UTC. Where continents share a name, it is North America's.
const ZONES: [(&[&str], f64); 20] = [
    (&["UTC", "GMT", "WET", "Z", "z"], 0.0),
    (&["CET", "MEZ", "BST", "WEST"], 1.0),
    (&["CEST", "MESZ", "EET", "SAST"], 2.0),
    (&["EEST", "MSK"], 3.0),
    (&["AWST", "HKT", "SGT"], 8.0),
    (&["JST", "KST"], 9.0),
    (&["ACST"], 9.5),
    (&["AEST"], 10.0),
    (&["ACDT"], 10.5),
    (&["AEDT"], 11.0),
    (&["NZST"], 12.0),
    (&["NZDT"], 13.0),
    (&["ADT"], -3.0),
    (&["EDT", "AST"], -4.0),
    (&["EST", "CDT"], -5.0),
    (&["CST", "MDT"], -6.0),
    (&["MST", "PDT"], -7.0),
    (&["PST", "AKDT"], -8.0),
    (&["AKST"], -9.0),
    (&["HST"], -10.0),
];

/// What a stamp says.
#[derive(Debug, Clone, Copy)]
pub struct Moment {
    pub seconds: f64,
    /// Whether it is a wall clock's time without a zone, which may be put forward or back.
    pub is_local: bool,
    /// The seconds after which its spelling starts again, for want of a date.
    pub cycle: Option<f64>,
}

impl Moment {
    pub fn counted(seconds: f64) -> Self {
        Self { seconds, is_local: false, cycle: None }
    }

    /// `offset` is the zone's, in seconds.
    pub fn of(day: Date, time: Time, offset: Option<f64>) -> Self {
        let seconds = day.to_datetime(time).duration_since(DateTime::from(NO_DAY)).as_secs_f64();
        Self { seconds: seconds - offset.unwrap_or(0.0), is_local: offset.is_none(), cycle: None }
    }
}

/// The offset in seconds of a zone such as CEST.
pub fn named_offset(zone: &str) -> Option<f64> {
    ZONES.iter().find(|(names, _)| names.contains(&zone)).map(|(_, hours)| 3600.0 * hours)
}

/// A zone's offset in seconds, from +01, +0100 or +01:00.
fn offset(zone: &str) -> Option<f64> {
    let digits = Some(&zone[1..]).filter(|digits| digits.bytes().all(|byte| byte.is_ascii_digit() || byte == b':'))?;
    let (hours, minutes) = match digits.split_once(':') {
        Some(parts) => parts,
        None if digits.len() <= 2 => (digits, "00"),
        None => digits.split_at(digits.len() - 2),
    };
    let minutes = minutes.parse::<u8>().ok().filter(|&count| count < 60 && minutes.len() == 2)?;
    let seconds = 3600.0 * f64::from(hours.parse::<u8>().ok()?) + 60.0 * f64::from(minutes);
    (seconds <= 14.0 * 3600.0).then_some(if zone.starts_with('-') { -seconds } else { seconds })
}

/// A time of day in any spelling, perhaps with a zone.
fn on_day(day: Date, text: &str) -> Option<Moment> {
    let (clock, zone) = text.split_at(text.find(['+', '-']).unwrap_or(text.len()));
    let clock = clock.trim_end();
    let (bare, word) = clock.split_at(clock.trim_end_matches(|letter: char| letter.is_ascii_alphabetic()).len());
    let named = named_offset(word);
    let offset = match named {
        _ if zone.is_empty() => named,
        None | Some(0.0) => Some(offset(zone)?),
        Some(_) => return None,
    };
    let time = match if named.is_some() { bare.trim_end() } else { clock } {
        "" => Time::midnight(),
        clock => CLOCKS.iter().find_map(|format| BrokenDownTime::parse(format, clock).ok())?.to_time().ok()?,
    };
    Some(Moment::of(day, time, offset))
}

/// Commas are decimal marks between digits, and otherwise mean nothing. Some systems put a narrow space before AM.
fn tidied(stamp: &str) -> String {
    stamp.replace(", ", " ").replace(',', ".").replace(['\u{a0}', '\u{202f}'], " ")
}

/// A date in this `format`, which has no other field, and perhaps a time of day.
pub fn dated(format: &str, stamp: &str) -> Option<Moment> {
    let stamp = tidied(stamp);
    let (day, used) = BrokenDownTime::parse_prefix(format, &stamp).ok()?;
    let has_zone = day.offset().is_some() || day.iana_time_zone().is_some();
    if has_clock(&day) || has_zone || day.timestamp().is_some() || has_century(format) {
        return None;
    }
    let rest = stamp.get(used..)?;
    // Digits that run on are a longer number, unless the date is packed too.
    if rest.starts_with(|next: char| next.is_ascii_digit()) && (format != "%Y%m%d" || used != 8) {
        return None;
    }
    // A dash here leads the time of day, and no zone.
    let rest = rest.strip_prefix('-').or(rest.strip_prefix(" - ")).unwrap_or(rest);
    let rest = rest.trim_start_matches(['T', ' ', '_']);
    if rest.starts_with('-') { None } else { on_day(date_of(&day).ok()?, rest) }
}

/// jiff takes the first fields that make a date, and passes over the others.
pub fn date_of(parsed: &BrokenDownTime) -> Result<Date, String> {
    let day = parsed.to_date().map_err(|cause| cause.to_string())?;
    let fields = [
        ("%G", parsed.iso_week_year()),
        ("%j", parsed.day_of_year()),
        ("%V", parsed.iso_week().map(i16::from)),
        ("%U", parsed.sunday_based_week().map(i16::from)),
        ("%W", parsed.monday_based_week().map(i16::from)),
    ];
    let is_so = |field: &str, value: i16| day.strftime(field).to_string().parse() == Ok(value);
    let agrees = fields.into_iter().all(|(field, value)| value.is_none_or(|value| is_so(field, value)))
        && parsed.year().is_none_or(|year| year == day.year())
        && parsed.month().is_none_or(|month| month == day.month())
        && parsed.day().is_none_or(|number| number == day.day());
    if agrees { Ok(day) } else { Err("its fields name different days".into()) }
}

/// jiff lets a century replace the year.
pub fn has_century(format: &str) -> bool {
    format.split('%').skip(1).any(|field| field.trim_start_matches(|flag: char| !flag.is_alphabetic()).starts_with('C'))
}

pub fn has_clock(parsed: &BrokenDownTime) -> bool {
    let fields = [parsed.hour(), parsed.minute(), parsed.second()];
    fields.iter().any(Option::is_some) || parsed.subsec_nanosecond().is_some() || parsed.meridiem().is_some()
}

/// A time of day, or the time before or after some event, such as -00:00:03.
pub fn time_of_day(stamp: &str) -> Option<Moment> {
    if !stamp.contains(':') {
        return None;
    }
    let stamp = tidied(stamp);
    let unsigned = stamp.strip_prefix(['-', '−', '+']).unwrap_or(&stamp);
    if !unsigned.starts_with(|first: char| first.is_ascii_digit()) {
        return None;
    }
    let moment = on_day(NO_DAY, unsigned)?;
    let seconds = if stamp.starts_with(['-', '−']) { -moment.seconds } else { moment.seconds };
    Some(Moment { seconds, cycle: Some(DAY), ..moment })
}
