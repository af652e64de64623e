//! Reads a column of times under every spelling that fits, and notices where those disagree.

use super::calendar::{DATES, DAY, Moment, dated, time_of_day};
use super::format::{WEEK, YEAR, formatted};
use crate::error::quoted;
use crate::statistics::rounded;
use crate::{Message, Setting, message};
use std::ops::{Range, RangeInclusive};

/// As seconds since 1970 this is the year 5138, so larger counts are in finer units.
const LARGEST_SECONDS: f64 = 1e11;
/// The years 1954 to 2119, as a spreadsheet counts days.
const SPREADSHEET_DAYS: Range<f64> = 20_000.0..80_000.0;
/// The years 1990 to 2100, as seconds since 1970.
const EPOCH: Range<f64> = 6e8..4.1e9;
/// A time without a date that jumps by more than this share of its cycle has started again, as at midnight.
const NEW_CYCLE: f64 = 0.75;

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
    fn moment(&self, stamp: &str) -> Option<Moment> {
        match self {
            Self::Count(unit) => {
                Some(number(stamp)? * unit).filter(|seconds| seconds.abs() < 1e100).map(Moment::counted)
            }
            Self::SpreadsheetDays => {
                let seconds = DAY * number(stamp).filter(|days| SPREADSHEET_DAYS.contains(days))?;
                ((seconds - seconds.round()).abs() < 0.05).then_some(Moment::counted(seconds.round()))
            }
            Self::Packed(i) => {
                let (digits, format) = &PACKED[*i];
                let is_recent = !format.starts_with("%Y") || stamp.starts_with("19") || stamp.starts_with("20");
                let fits = is_recent && digits.contains(&stamp.find(['.', ',']).unwrap_or(stamp.len()));
                if fits { formatted(format, &stamp.replace(',', ".")).ok() } else { None }
            }
            Self::Dated(format) => dated(format, stamp),
            Self::TimeOfDay => time_of_day(stamp),
            // A format that gives only the date may be followed by any time of day.
            Self::Own(format) => formatted(format, stamp).ok().or_else(|| dated(format, stamp)),
        }
    }
}

/// One way to read the column, which has fitted every stamp so far.
#[derive(Clone)]
struct Reading {
    spelling: Spelling,
    first: Moment,
    /// The first stamp's time, moved by a cycle at each new start that has no date to show it.
    origin: f64,
    last: f64,
}

impl Reading {
    fn new(spelling: Spelling, first: &str) -> Option<Self> {
        let first = spelling.moment(first)?;
        Some(Self { spelling, first, origin: first.seconds, last: first.seconds })
    }

    fn next(&mut self, stamp: &str) -> Option<f64> {
        let Moment { seconds: time, cycle, .. } = self.spelling.moment(stamp)?;
        let jump = time - self.last;
        match cycle {
            // How many days a new year or a new week has passed over is not known.
            Some(YEAR) if jump < -NEW_CYCLE * YEAR => return None,
            Some(WEEK) if (-NEW_CYCLE * WEEK..-DAY).contains(&jump) => return None,
            Some(YEAR) | None => {}
            Some(cycle) if jump.abs() > NEW_CYCLE * cycle => self.origin += cycle.copysign(jump),
            Some(_) => {}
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
    hints: TimeHints,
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
                match (0..2).map(Spelling::Packed).find(|packed| packed.moment(first).is_some()) {
                    Some(packed) => vec![packed],
                    None => [Spelling::Count(unit), Spelling::SpreadsheetDays]
                        .into_iter()
                        .chain((2..PACKED.len()).map(Spelling::Packed))
                        .collect(),
                }
            }
            (None, _, None) => DATES.map(Spelling::Dated).into_iter().chain([Spelling::TimeOfDay]).collect(),
        };
        let readings = spellings.into_iter().filter_map(|spelling| Reading::new(spelling, first)).collect();
        Self { readings, has_fine_fractions: false, hints: hints.clone(), dispute: None }
    }

    /// Whether further stamps could not change how they are read.
    pub fn is_settled(&self) -> bool {
        self.readings.len() <= 1
    }

    /// Goes back to the first stamp, with the readings that the later ones have left.
    pub fn rewind(&mut self) {
        for reading in &mut self.readings {
            reading.origin = reading.first.seconds;
            reading.last = reading.origin;
        }
        self.dispute = None;
    }

    /// The first stamp as seconds, if the column is a count.
    pub fn first_count(&self) -> Option<f64> {
        let reading = self.readings.first().filter(|reading| matches!(reading.spelling, Spelling::Count(_)))?;
        Some(reading.first.seconds)
    }

    /// The same, if its unit is a guess.
    pub fn guessed_count(&self) -> Option<f64> {
        self.first_count().filter(|_| self.hints.unit.is_none())
    }

    /// Whether that count could be one of seconds since 1970.
    pub fn may_count_from_1970(&self) -> bool {
        self.guessed_count().is_some_and(|count| EPOCH.contains(&count))
    }

    /// What a wall clock without a zone showed at this `time`, in seconds from some midnight.
    pub fn on_the_wall(&self, time: f64) -> Option<f64> {
        self.readings.first().filter(|reading| reading.first.is_local).map(|reading| reading.first.seconds + time)
    }

    /// Says so if a usual `step` suggests that the count is finer than it is taken to be, as one since boot often is.
    pub fn doubt_of_unit(&self, step: f64) -> Option<Message> {
        self.guessed_count().filter(|_| step >= 999.0)?;
        // Slow logs keep to whole minutes, and fast ones to round rates.
        let keeps_to_minutes = (step / 60.0 - (step / 60.0).round()).abs() < 0.02;
        let leading = step / 10_f64.powf(step.log10().floor());
        let is_round = [1.0, 2.0, 2.5, 4.0, 5.0, 10.0].iter().any(|round| (leading / round - 1.0).abs() < 0.02);
        (!keeps_to_minutes && (is_round || !self.may_count_from_1970())).then(|| {
            message![
                format!(
                    "the times give a step of {} s, so they may count something finer, as since boot; ",
                    rounded(step)
                ),
                "pass ",
                Setting::TimeUnit.to("us"),
                ", or ns, ms or s",
            ]
        })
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
        let seconds = seconds.ok_or_else(|| self.refusal(stamp))?;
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

    fn refusal(&self, stamp: &str) -> Message {
        let shown = quoted(stamp);
        let Some(format) = &self.hints.format else {
            return message![
                shown,
                " is not a time like the others, such as 2016-01-12 13:02:11 or a count of seconds; give the spelling, as in ",
                Setting::TimeFormat.to("%d.%m.%y %H:%M"),
            ];
        };
        let cause = formatted(format, stamp).err();
        let cause = cause.as_deref().unwrap_or("the clock starts a new week or year here, which takes a whole date");
        format!("{shown} cannot be read as {}: {cause}", quoted(format)).into()
    }

    fn dispute_with(&self, rival: &Spelling, stamp: &str) -> Dispute {
        let or_seconds = message![" if so, or ", Setting::TimeUnit.to("s"), " if it is a count of seconds"];
        let doubt = match (&self.readings[0].spelling, rival) {
            (_, Spelling::SpreadsheetDays) => {
                message!["could be a spreadsheet's days; pass ", Setting::TimeUnit.to("days"), or_seconds]
            }
            (_, Spelling::Packed(i)) => {
                let kind = if PACKED[*i].1.starts_with("%Y") { "date" } else { "time of day" };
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
