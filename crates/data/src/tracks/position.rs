//! Finds a track's latitude and longitude, in two columns or in one.

use super::options::{LATITUDE, LONGITUDE, Order, TrackOptions};
use crate::error::quoted;
use crate::tabular::{Delimited, Records, is_missing, letters, plain_name};
use crate::{DataError, Message, Remedy, message};

const PAIR: &[&str] =
    &["position", "location", "coordinates", "coords", "geometry", "geom", "wkt", "point", "geopoint"];
const UNITS: &[&str] = &["", "degrees", "deg", "dd"];

pub fn is_called(name: &str, usual: &str) -> bool {
    letters(name).strip_prefix(usual).is_some_and(|unit| UNITS.contains(&unit))
}

/// As `location-lat` has.
fn has_word(name: &str, usual: &[&str]) -> bool {
    plain_name(name)
        .rsplit(|letter: char| !letter.is_alphanumeric())
        .find(|word| !UNITS.contains(word))
        .is_some_and(|word| usual.contains(&word))
}

pub fn named(table: &Delimited, name: &str) -> Result<usize, String> {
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
            ", or one that holds both coordinates with ",
            Remedy::track_column("latlon", "NAME"),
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

fn is_pair(name: &str) -> bool {
    Order::named(name).is_some() || PAIR.iter().any(|usual| is_called(name, usual))
}

/// Whether a header's `name` could hold a coordinate.
pub fn is_known(name: &str, options: &TrackOptions) -> bool {
    let given = options.latitude.iter().chain(&options.longitude).chain(options.pair.as_ref().map(|(_, name)| name));
    let is_usual = |usual: &&[&str]| has_word(name, usual) || usual.iter().any(|usual| is_called(name, usual));
    given.map(|column| plain_name(column)).any(|column| column == name)
        || [LATITUDE, LONGITUDE].iter().any(is_usual)
        || is_pair(name)
}

pub enum Position {
    /// The latitude's column and the longitude's.
    Apart([usize; 2]),
    Together {
        column: usize,
        /// If the user or the name says.
        order: Option<Order>,
        /// Whether a cell has been read whose order nothing says.
        is_guessed: bool,
    },
}

impl Position {
    pub fn find(table: &Delimited, options: &TrackOptions) -> Result<Self, Message> {
        let names = table.names();
        let together =
            |column: usize| Self::Together { column, order: Order::named(&names[column]), is_guessed: false };
        if let Some((order, name)) = &options.pair {
            return Ok(Self::Together { column: named(table, name)?, order: Some(*order), is_guessed: false });
        }
        let is_unnamed = options.latitude.is_none() && options.longitude.is_none();
        let latitude = coordinate(table, options.latitude.as_deref(), LATITUDE);
        match (latitude, coordinate(table, options.longitude.as_deref(), LONGITUDE)) {
            (Ok(latitude), Ok(longitude)) if latitude == longitude => Ok(together(latitude)),
            (Ok(latitude), Ok(longitude)) => Ok(Self::Apart([latitude, longitude])),
            (Err(cause), _) | (_, Err(cause)) => {
                names.iter().position(|name| is_unnamed && is_pair(name)).map(together).ok_or(cause)
            }
        }
    }

    pub fn columns(&self) -> &[usize] {
        match self {
            Self::Apart(columns) => columns,
            Self::Together { column, .. } => std::slice::from_ref(column),
        }
    }

    /// The current row's latitude and longitude, which are NaN where they are missing.
    pub fn read(&mut self, table: &mut Delimited) -> Result<[f64; 2], DataError> {
        let (column, order, is_guessed) = match self {
            Self::Apart([latitude, longitude]) => return Ok([table.number(*latitude)?, table.number(*longitude)?]),
            Self::Together { column, order, is_guessed } => (*column, *order, is_guessed),
        };
        let text = table.text(column).to_uppercase();
        if is_missing(&table.text(column)) || text.ends_with("EMPTY") {
            return Ok([f64::NAN; 2]);
        }
        // Well-known text has the longitude first. PostGIS leads it with the number of WGS 84.
        let point = text.trim_start_matches("SRID=4326;").strip_prefix("POINT");
        let Some([first, second]) = two_numbers(point.map_or(&text, |rest| rest.trim_start_matches([' ', 'Z', 'M'])))
        else {
            let cause =
                format!("{} is not a position, such as 52.1,4.3 or POINT(4.3 52.1)", quoted(&table.text(column)));
            return Err(table.error_in(column, cause.into()));
        };
        *is_guessed |= order.is_none() && point.is_none();
        Ok(if point.is_some() || order == Some(Order::LonLat) { [second, first] } else { [first, second] })
    }

    pub fn roles(&self, names: &[String]) -> String {
        match *self {
            Self::Apart([latitude, longitude]) => {
                format!("latitude={} longitude={}", names[latitude], names[longitude])
            }
            Self::Together { column, order: Some(Order::LonLat), .. } => format!("lonlat={}", names[column]),
            Self::Together { column, order: None, is_guessed: false } => format!("points={}", names[column]),
            Self::Together { column, .. } => format!("latlon={}", names[column]),
        }
    }

    /// How to say that the coordinates are the other way round.
    pub fn swapping(&self, names: &[String]) -> Message {
        match *self {
            Self::Apart([latitude, longitude]) => message![
                Remedy::track_column("latitude", &names[longitude]),
                " and ",
                Remedy::track_column("longitude", &names[latitude])
            ],
            Self::Together { column, order, .. } => {
                let role = if order == Some(Order::LonLat) { "latlon" } else { "lonlat" };
                message![Remedy::track_column(role, &names[column])]
            }
        }
    }

    /// Warns if the order within a cell was a guess.
    pub fn doubt(&self, table: &Delimited) -> Option<Message> {
        let Self::Together { column, is_guessed: true, .. } = *self else { return None };
        let doubt = format!("{}: `{}` is taken to have the latitude first", table.file(), table.names()[column]);
        Some(message![doubt, "; if it has the longitude first, pass ", self.swapping(table.names())])
    }
}

/// A height and a measure may follow them.
fn two_numbers(text: &str) -> Option<[f64; 2]> {
    let inner = text.trim_matches(['(', ')', '[', ']', ' ']);
    // Between numbers with decimal commas there is a semicolon or a space.
    let has_decimal_commas =
        !inner.contains('.') && (inner.contains(';') || inner.contains(' ') && !inner.contains(", "));
    let inner = inner.replace(',', if has_decimal_commas { "." } else { " " });
    let words = inner.split([' ', ';']).filter(|word| !word.is_empty());
    let numbers: Vec<f64> = words.map(|word| word.parse().ok()).collect::<Option<_>>()?;
    let is_whole = inner.contains('.') || numbers.len() == 2;
    (is_whole && (2..=4).contains(&numbers.len())).then(|| [numbers[0], numbers[1]])
}
