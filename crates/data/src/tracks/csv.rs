//! Reads the fixes of a CSV file.

use super::options::TrackOptions;
use super::position::{self, Position, is_called, named};
use super::records::{Records, Spare};
use crate::sources::Source;
use crate::tabular::{Delimited, Records as _, TimeColumn, Wanted};
use crate::{DataError, Message, Remedy, message};

/// The usual names of the id, the most trusted first, without punctuation.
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
/// A column with more values than this is no longer watched as a possible id.
const MOST_TRACKS: usize = 50_000;

struct Roles {
    time: TimeColumn,
    position: Position,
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
        let position = Position::find(table, options)?;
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
    let is_known = |name: &str| {
        options.columns.knows_time(name) || TimeColumn::is_usual(name) || position::is_known(name, options)
    };
    let naming = message![
        Remedy::track_column("latitude", "NAME"),
        ", or ",
        Remedy::track_column("latlon", "NAME"),
        " for both coordinates"
    ];
    let wanted = Wanted { is_known: &is_known, columns: "time, latitude and longitude columns", naming };
    let mut table = Delimited::open(source.open()?, &source.name, &wanted)?;
    let Roles { mut time, mut position, ids } = Roles::find(&table, options).map_err(|cause| table.error(cause))?;
    table.expect_numbers([position.columns(), &[time.column()]].concat(), options.columns.has_decimal_comma()?);
    let to_degrees = options.to_degrees()?;
    let is_spare =
        |column: &usize| options.id.is_none() && !position.columns().contains(column) && !time.parts.contains(column);
    let mut spares: Vec<(usize, Spare)> = Vec::new();
    for column in (0..table.names().len()).filter(is_spare) {
        spares.push((column, records.spares.remove(&table.names()[column]).unwrap_or_default()));
    }

    let first = records.all.len();
    let mut id_texts = vec![Vec::new(); ids.len()];
    while table.advance()? {
        let mut stamp = String::new();
        time.stamp(&table, &mut stamp, Remedy::track_column).map_err(|cause| table.error_in(time.column(), cause))?;
        let place = position.read(&mut table)?.map(to_degrees);
        records.push(unnamed.to_owned(), stamp, place, [file, table.line()])?;
        for (texts, &column) in id_texts.iter_mut().zip(&ids) {
            records.holding.add(size_of::<String>() + table.text(column).len())?;
            texts.push(table.text(column).into_owned());
        }
        for (column, spare) in &mut spares {
            records.holding.add(spare.push(&table.text(*column)))?;
        }
        spares.retain(|(_, spare)| spare.distinct() <= MOST_TRACKS);
    }

    // A column that never repeats numbers the rows.
    let repeats = |texts: &[String]| {
        options.id.is_some() || texts.iter().collect::<std::collections::HashSet<_>>().len() < texts.len()
    };
    let id = ids.into_iter().zip(id_texts).find(|(_, texts)| repeats(texts));
    let names = table.names();
    records.roles = format!("time={} {}", time.name(&table), position.roles(names));
    records.swapping = Some(position.swapping(names));
    records.notes.extend(position.doubt(&table));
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
