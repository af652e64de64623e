//! Reads the fixes of a CSV file.

use super::records::{Records, Spare, TrackOptions};
use crate::sources::Source;
use crate::tabular::{Delimited, Records as _, TimeColumn, letters, plain_name};
use crate::{DataError, Message, Remedy, message};

/// The usual names of each column, the most trusted first, without punctuation or units.
const LATITUDE: &[&str] = &["latitude", "lat"];
const LONGITUDE: &[&str] = &["longitude", "lon", "lng", "long"];
const ID: &[&str] = &[
    "mmsi",
    "icao24",
    "icao",
    "trackid",
    "vesselid",
    "vehicleid",
    "flightid",
    "shipid",
    "deviceid",
    "id",
    "vessel",
    "callsign",
    "series",
    "trajectoryid",
    "tripid",
    "individuallocalidentifier",
    "taglocalidentifier",
];
const UNITS: &[&str] = &["", "degrees", "deg", "dd"];
/// A column with more values than this is no longer watched as a possible id.
const MOST_TRACKS: usize = 50_000;

fn is_called(name: &str, usual: &str) -> bool {
    letters(name).strip_prefix(usual).is_some_and(|unit| UNITS.contains(&unit))
}

/// As `location-lat` has.
fn has_word(name: &str, usual: &[&str]) -> bool {
    plain_name(name)
        .rsplit(|letter: char| !letter.is_alphanumeric())
        .find(|word| !UNITS.contains(word))
        .is_some_and(|word| usual.contains(&word))
}

fn named(table: &Delimited, name: &str) -> Result<usize, String> {
    table
        .names()
        .iter()
        .position(|known| plain_name(known) == plain_name(name))
        .ok_or_else(|| format!("there is no column `{name}`"))
}

fn coordinate(table: &Delimited, given: Option<&str>, usual: &[&'static str]) -> Result<usize, Message> {
    if let Some(name) = given {
        return Ok(named(table, name)?);
    }
    let columns =
        |fits: &dyn Fn(&str) -> bool| (0..table.names().len()).filter(|&i| fits(&table.names()[i])).collect::<Vec<_>>();
    let exact = usual.iter().map(|usual| columns(&|name| is_called(name, usual))).find(|found| !found.is_empty());
    let role = usual[0];
    match exact.unwrap_or_else(|| columns(&|name| has_word(name, usual)))[..] {
        [only] => Ok(only),
        [] => Err(message![
            format!("there is no column called any of {}; name it with ", usual.join(", ")),
            Remedy::track_column(role, "NAME"),
        ]),
        [first, second, ..] => Err(message![
            format!(
                "both `{}` and `{}` could be the {role}; pick one with ",
                table.names()[first],
                table.names()[second]
            ),
            Remedy::track_column(role, "NAME"),
        ]),
    }
}

struct Roles {
    time: TimeColumn,
    position: [usize; 2],
    /// The columns that may be the id, the most trusted first.
    ids: Vec<usize>,
}

impl Roles {
    fn find(table: &Delimited, options: &TrackOptions) -> Result<Self, Message> {
        let names = table.names();
        let time = match TimeColumn::named(&options.columns, |name| named(table, name))? {
            Some(time) => time,
            None => {
                TimeColumn::usual(names, &vec![false; names.len()], true, Remedy::track_column)?.ok_or_else(|| {
                    message![
                        "no column has a usual name for the time; name it with ",
                        Remedy::track_column("time", "NAME")
                    ]
                })?
            }
        };
        let position = [
            coordinate(table, options.latitude.as_deref(), LATITUDE)?,
            coordinate(table, options.longitude.as_deref(), LONGITUDE)?,
        ];
        let ids = match options.id.as_deref() {
            Some("") => Vec::new(),
            Some(name) => vec![named(table, name)?],
            None => ID.iter().flat_map(|usual| (0..names.len()).filter(|&i| is_called(&names[i], usual))).collect(),
        };
        Ok(Self { time, position, ids })
    }
}

/// Without an id, the file's fixes belong to a track called `unnamed`.
pub fn read(
    source: &Source,
    file: usize,
    unnamed: &str,
    options: &TrackOptions,
    records: &mut Records,
) -> Result<(), DataError> {
    let given = [&options.latitude, &options.longitude];
    let is_known = |name: &str| {
        let is_given = options.columns.knows_time(name)
            || given.iter().copied().flatten().any(|column| plain_name(column) == name);
        is_given
            || TimeColumn::is_usual(name)
            || [LATITUDE, LONGITUDE]
                .iter()
                .any(|usual| has_word(name, usual) || usual.iter().any(|usual| is_called(name, usual)))
    };
    let mut table = Delimited::open(
        source.open()?,
        &source.name,
        &is_known,
        message![
            "time, latitude and longitude columns (name your own, as in ",
            Remedy::track_column("latitude", "NAME"),
            ")"
        ],
    )?;
    let Roles { mut time, position, ids } = Roles::find(&table, options).map_err(|cause| table.error(cause))?;
    table.expect_numbers([&position[..], &[time.column()]].concat(), options.columns.has_decimal_comma()?);
    let to_degrees = options.to_degrees()?;
    let is_spare = |column: &usize| options.id.is_none() && !position.contains(column) && !time.parts.contains(column);
    let mut spares: Vec<(usize, Spare)> = Vec::new();
    for column in (0..table.names().len()).filter(is_spare) {
        spares.push((column, records.spares.remove(&table.names()[column]).unwrap_or_default()));
    }

    let first = records.all.len();
    let mut id_texts = vec![Vec::new(); ids.len()];
    while table.advance()? {
        let mut stamp = String::new();
        time.stamp(&table, &mut stamp, Remedy::track_column).map_err(|cause| table.error_in(time.column(), cause))?;
        let place = [table.number(position[0])?, table.number(position[1])?].map(to_degrees);
        records.push(unnamed.to_owned(), stamp, place, [file, table.line()]);
        for (texts, &column) in id_texts.iter_mut().zip(&ids) {
            texts.push(table.text(column).into_owned());
        }
        spares.retain_mut(|(column, spare)| {
            spare.push(&table.text(*column));
            spare.distinct() <= MOST_TRACKS
        });
    }

    // A column that never repeats numbers the rows.
    let repeats = |texts: &[String]| {
        options.id.is_some() || texts.iter().collect::<std::collections::HashSet<_>>().len() < texts.len()
    };
    let id = ids.into_iter().zip(id_texts).find(|(_, texts)| repeats(texts));
    let names = table.names();
    records.roles =
        format!("time={} latitude={} longitude={}", time.name(&table), names[position[0]], names[position[1]]);
    if let Some((column, texts)) = id {
        records.roles += &format!(" id={}", names[column]);
        for (record, text) in records.all[first..].iter_mut().zip(texts) {
            record.id = text;
        }
    }
    records.spares = spares.into_iter().map(|(column, spare)| (names[column].clone(), spare)).collect();
    records.hints = time.hints(&table, &options.columns)?;
    records.notes.extend(table.notes());
    Ok(())
}
