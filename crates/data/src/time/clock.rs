//! Reads a column of times under every spelling that fits, and notices where those disagree.

use super::calendar::{DATES, dated, formatted, time_of_day};
use crate::error::quoted;
use crate::{Message, Setting, message};
use std::ops::{Range, RangeInclusive};

const DAY: f64 = 86_400.0;
/// As seconds since 1970 this is the year 5138, so larger counts are in finer units.
const LARGEST_SECONDS: f64 = 1e11;
/// The years 1954 to 2119, as a spreadsheet counts days.
const SPREADSHEET_DAYS: Range<f64> = 20_000.0..80_000.0;
/// A time of day that jumps by more than this has passed midnight.
const OVERNIGHT: f64 = 0.75 * DAY;

const UNITS: [(&[&str], f64); 7] = [
    (&["ns", "nanos", "nanoseconds"], 1e-9),
    (&["us", "µs", "μs", "usec", "micros", "microseconds"], 1e-6),
    (&["ms", "msec", "millis", "milliseconds"], 1e-3),
    (&["s", "sec", "secs", "seconds"], 1.0),
    (&["min", "minutes"], 60.0),
    (&["h", "hours"], 3600.0),
    (&["d", "days"], DAY),
];

/// Times without punctuation, by their numbers of digits.
const PACKED: [(RangeInclusive<usize>, &str); 5] =
    [(14..=14, "%Y%m%d%H%M%S"), (12..=12, "%Y%m%d%H%M"), (10..=10, "%Y%m%d%H"), (8..=8, "%Y%m%d"), (5..=6, "%H%M%S")];

pub fn unit_in_seconds(name: &str) -> Option<f64> {
    let name = name.trim_matches(['(', ')', '[', ']', ' ']).to_lowercase();
    UNITS.iter().find(|(names, _)| names.contains(&name.as_str())).map(|(_, seconds)| *seconds)
}

pub fn is_time_of_day(stamp: &str) -> bool {
    time_of_day(stamp).is_some()
}

/// What the user, or the header, says of the times.
#[derive(Debug, Clone, Default)]
pub struct TimeHints {
    /// In seconds.
    pub unit: Option<f64>,
    pub format: Option<String>,
}

#[derive(Debug, Clone, PartialEq)]
enum Spelling {
    /// A number of this many seconds.
    Count(f64),
    /// Days that fall on whole seconds.
    SpreadsheetDays,
    Packed(usize),
    Dated(&'static str),
    TimeOfDay,
    Own(String),
}

fn number(stamp: &str) -> Option<f64> {
    let parsed = stamp.parse().or_else(|_| stamp.replace(',', ".").replace('−', "-").parse());
    parsed.ok().filter(|count: &f64| count.is_finite())
}

impl Spelling {
    fn seconds(&self, stamp: &str) -> Option<f64> {
        match self {
            Self::Count(unit) => Some(number(stamp)? * unit),
            Self::SpreadsheetDays => {
                let seconds = DAY * number(stamp).filter(|days| SPREADSHEET_DAYS.contains(days))?;
                ((seconds - seconds.round()).abs() < 0.05).then_some(seconds.round())
            }
            Self::Packed(i) => {
                let (digits, format) = &PACKED[*i];
                let is_recent = !format.starts_with("%Y") || stamp.starts_with("19") || stamp.starts_with("20");
                let fits = is_recent && digits.contains(&stamp.find(['.', ',']).unwrap_or(stamp.len()));
                if fits { formatted(format, &stamp.replace(',', ".")) } else { None }
            }
            Self::Dated(format) => dated(format, stamp),
            Self::TimeOfDay => time_of_day(stamp),
            // A format that gives only the date may be followed by any time of day.
            Self::Own(format) => formatted(format, stamp).or_else(|| dated(format, stamp)),
        }
    }

    fn lacks_a_date(&self) -> bool {
        match self {
            Self::TimeOfDay => true,
            Self::Packed(i) => !PACKED[*i].1.starts_with("%Y"),
            Self::Own(format) => !["%d", "%e", "%j", "%F", "%D", "%-d"].iter().any(|day| format.contains(day)),
            _ => false,
        }
    }
}

/// One way to read the column, which has fitted every stamp so far.
#[derive(Clone)]
struct Reading {
    spelling: Spelling,
    /// The first stamp's time, moved by a day at each midnight that has no date to show it.
    origin: f64,
    last: f64,
}

impl Reading {
    fn next(&mut self, stamp: &str) -> Option<f64> {
        let time = self.spelling.seconds(stamp)?;
        if self.spelling.lacks_a_date() && (time - self.last).abs() > OVERNIGHT {
            self.origin += DAY.copysign(time - self.last);
        }
        self.last = time;
        // Below microseconds, a count since 1970 has no digits left.
        Some(if time.abs() > 1e6 { ((time - self.origin) * 1e6).round() / 1e6 } else { time - self.origin })
    }
}

/// Two readings that differ on how far a stamp is from the first.
#[derive(Clone)]
pub struct Dispute {
    pub cause: Message,
    /// False if the rows have one order under both.
    pub affects_order: bool,
}

/// Turns the stamps of one column into seconds since the first. One spelling must hold for all.
#[derive(Clone)]
pub struct Clock {
    /// The most likely first.
    readings: Vec<Reading>,
    has_fine_fractions: bool,
    is_told: bool,
    pub dispute: Option<Dispute>,
}

impl Clock {
    pub fn new(hints: &TimeHints, first: &str) -> Self {
        let spellings = match (&hints.format, hints.unit, number(first)) {
            (Some(format), ..) => vec![Spelling::Own(format.clone())],
            (None, Some(unit), Some(_)) => vec![Spelling::Count(unit)],
            (None, None, Some(count)) => {
                let mut unit = 1.0;
                while count.abs() * unit > LARGEST_SECONDS {
                    unit /= 1000.0;
                }
                // As a count of milliseconds, 202003251000 would be in 1976.
                match (0..2).map(Spelling::Packed).find(|packed| packed.seconds(first).is_some()) {
                    Some(packed) => vec![packed],
                    None => [Spelling::Count(unit), Spelling::SpreadsheetDays]
                        .into_iter()
                        .chain((2..PACKED.len()).map(Spelling::Packed))
                        .collect(),
                }
            }
            (None, _, None) => DATES.map(Spelling::Dated).into_iter().chain([Spelling::TimeOfDay]).collect(),
        };
        let start =
            |spelling: Spelling| spelling.seconds(first).map(|origin| Reading { spelling, origin, last: origin });
        let readings = spellings.into_iter().filter_map(start).collect();
        Self {
            readings,
            has_fine_fractions: false,
            is_told: hints.format.is_some() || hints.unit.is_some(),
            dispute: None,
        }
    }

    /// Whether further stamps could not change how they are read.
    pub fn is_settled(&self) -> bool {
        self.readings.len() <= 1
    }

    /// Goes back to the `first` stamp, with the readings that the later ones have left.
    pub fn rewind(&mut self, first: &str) {
        for reading in &mut self.readings {
            reading.origin = reading.spelling.seconds(first).unwrap_or(reading.origin);
            reading.last = reading.origin;
        }
        self.dispute = None;
    }

    /// The first stamp as seconds, if the column is a count whose unit is a guess.
    pub fn guessed_count(&self) -> Option<f64> {
        self.readings
            .first()
            .filter(|reading| !self.is_told && matches!(reading.spelling, Spelling::Count(_)))
            .map(|reading| reading.origin)
    }

    /// Whether that count is in the range of a spreadsheet's days.
    pub fn may_count_days(&self) -> bool {
        self.guessed_count().is_some_and(|count| SPREADSHEET_DAYS.contains(&count))
    }

    pub fn read(&mut self, stamp: &str) -> Result<f64, Message> {
        let mut times = Vec::new();
        let seconds = if let [only] = &mut self.readings[..] {
            only.next(stamp)
        } else {
            let mut fitting = self.readings.clone();
            fitting.retain_mut(|reading| reading.next(stamp).map(|time| times.push(time)).is_some());
            if !fitting.is_empty() {
                self.readings = fitting;
            }
            times.first().copied()
        };
        let Some(seconds) = seconds else {
            return Err(message![
                quoted(stamp),
                " is not a time like the others, such as 2016-01-12 13:02:11 or a count of seconds; give the spelling, as in ",
                Setting::TimeFormat.to("%d.%m.%y %H:%M"),
            ]);
        };
        // Whole and half days are also whole seconds, so only a long fraction speaks for days.
        self.has_fine_fractions |=
            !times.is_empty() && stamp.rfind(['.', ',']).is_some_and(|mark| stamp.len() - mark > 5);
        let is_serious = |reading: &Reading| reading.spelling != Spelling::SpreadsheetDays || self.has_fine_fractions;
        let rival = self
            .readings
            .iter()
            .zip(&times)
            .find(|(reading, time)| (*time - seconds).abs() > 1e-3 && is_serious(reading));
        if let (Some((rival, _)), None) = (rival, &self.dispute) {
            self.dispute = Some(self.dispute_with(&rival.spelling, stamp));
        }
        Ok(seconds)
    }

    fn dispute_with(&self, rival: &Spelling, stamp: &str) -> Dispute {
        let or_seconds = message![" if so, or ", Setting::TimeUnit.to("s"), " if it is a count of seconds"];
        let doubt = match (&self.readings[0].spelling, rival) {
            (_, Spelling::SpreadsheetDays) => {
                message!["could be a spreadsheet's days; pass ", Setting::TimeUnit.to("days"), or_seconds]
            }
            (_, Spelling::Packed(i)) => {
                let kind = if rival.lacks_a_date() { "time of day" } else { "date" };
                message![format!("could be a {kind}; pass "), Setting::TimeFormat.to(PACKED[*i].1), or_seconds]
            }
            (Spelling::Dated(one), Spelling::Dated(other)) => message![
                "could have the day or the month first; pass ",
                Setting::TimeFormat.to(one),
                " or ",
                Setting::TimeFormat.to(other),
            ],
            _ => message!["can be read in two ways; pass ", Setting::TimeFormat],
        };
        Dispute { cause: message![quoted(stamp), " ", doubt], affects_order: matches!(rival, Spelling::Dated(_)) }
    }
}
