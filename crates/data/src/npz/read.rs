//! Reads an `.npz` file as a table. Every header is checked before any value is loaded.

use super::array::{Array, Kind};
use crate::error::quoted;
use crate::tabular::{Cells, InMemory, Stretch};
use crate::{DataError, Signal, memory};
use dipf_filters::{Images, limits};
use std::collections::HashSet;
use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;
use zip::ZipArchive;

/// The arrays that may be images.
const IMAGES: [&str; 2] = ["a", "image"];
/// The array with a name for each series,
const NAMES: &str = "names";
/// and the one that has it for each row, where the others too have a row for each step.
const SERIES: &str = "series";

type Archive = ZipArchive<BufReader<File>>;

pub fn is_named_so(path: &Path) -> bool {
    path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("npz")) && path.is_file()
}

/// What an array stands for.
enum Role {
    Names,
    /// One value for each series, such as its group.
    OfSeries,
    Column,
    /// So many columns, numbered from 0.
    Columns(usize),
    Images(Vec<usize>),
}

struct Entry {
    number: usize,
    name: String,
    array: Array,
}

impl Entry {
    /// `None` for an array that the file holds for another purpose. All others begin with the `rows`.
    fn role(&self, rows: &[usize]) -> Result<Option<Role>, String> {
        let Self { name, array, .. } = self;
        let is_signal = Signal::ALL.iter().any(|signal| signal.prefix() == name);
        let may_be_image = IMAGES.contains(&name.as_str());
        let is_needed = is_signal || may_be_image || [NAMES, SERIES, "step", "time"].contains(&name.as_str());
        let role = match (array.kind, array.shape.strip_prefix(rows)) {
            (None, _) => Err(format!("holds {}, and not real numbers or text", array.dtype)),
            (_, None) if array.shape == rows[..1] && !is_signal && !may_be_image => {
                Ok(if name == NAMES { Role::Names } else { Role::OfSeries })
            }
            (_, Some([])) if is_signal => Ok(Role::Columns(1)),
            (_, Some([])) if !may_be_image => Ok(Role::Column),
            (_, Some(&[width])) if (1..=limits::BINS).contains(&width) && name != "image" => Ok(Role::Columns(width)),
            (Some(Kind::Number(_)), Some(shape @ [_, _, ..])) if may_be_image => Images::planes(shape)
                .map(|_| Role::Images(shape.to_vec()))
                .map_err(|cause| format!("is unfit: {cause}")),
            _ => {
                let leading = if rows.len() == 1 { "row" } else { "series, step" };
                Err(format!(
                    "has the shape {:?}, where [{leading}] is {rows:?}; up to {} components may follow those, or in `a` a \
                     height and a width",
                    array.shape,
                    limits::BINS
                ))
            }
        };
        if is_needed { role.map(Some) } else { Ok(role.ok()) }
    }

    /// What it takes once it is loaded, beside so many `rows`.
    fn bytes(&self, role: &Role, rows: f64) -> f64 {
        let (count, size) = (self.array.count() as f64, self.array.size() as f64);
        match role {
            Role::Images(_) => count * size,
            _ => count.max(rows) * (size + 24.0),
        }
    }
}

fn entries(archive: &mut Archive) -> io::Result<Vec<Entry>> {
    let mut entries = Vec::new();
    for number in 0..archive.len() {
        let mut file = archive.by_index(number)?;
        let Some(name) = file.name()?.strip_suffix(".npy").map(str::to_owned) else { continue };
        let array = Array::open(&mut file).map_err(|cause| io::Error::other(format!("{}: {cause}", quoted(&name))))?;
        if array.count().saturating_mul(array.size()) as u64 > file.size() {
            return Err(io::Error::other(format!("{} is shorter than its shape {:?}", quoted(&name), array.shape)));
        }
        entries.push(Entry { number, name, array });
    }
    Ok(entries)
}

/// The axes with which every column begins: the series and the step, or the row.
fn leading_axes(entries: &[Entry]) -> Result<Vec<usize>, String> {
    let shape = |name: &str| entries.iter().find(|entry| entry.name == name).map(|entry| &entry.array.shape[..]);
    if let Some(&[rows]) = shape(SERIES) {
        return Ok(vec![rows]);
    }
    let Some((name, shape)) = ["x", "a", "image", "y"].into_iter().find_map(|name| Some((name, shape(name)?))) else {
        let names: Vec<String> = entries.iter().take(8).map(|entry| quoted(&entry.name)).collect();
        return Err(format!("expected arrays called x, a and so on, but it has [{}]", names.join(", ")));
    };
    match shape {
        [series, steps, _, ..] if *series > 0 && *steps > 0 => Ok(vec![*series, *steps]),
        _ => Err(format!("`{name}` must be [series, step, component], but has the shape {shape:?}")),
    }
}

pub fn read(path: &Path) -> Result<InMemory, DataError> {
    let unfit = |cause: String| DataError::content(path.display(), cause);
    let damaged = |cause: io::Error| unfit(format!("it is damaged, or no NumPy .npz file ({cause})"));
    let file = File::open(path).map_err(DataError::io("read", path))?;
    let mut archive = ZipArchive::new(BufReader::new(file)).map_err(|cause| damaged(cause.into()))?;
    let entries = entries(&mut archive).map_err(damaged)?;
    let leading = leading_axes(&entries).map_err(unfit)?;
    let mut used = Vec::new();
    for entry in entries {
        let role = entry.role(&leading).map_err(|cause| unfit(format!("the array {} {cause}", quoted(&entry.name))))?;
        used.extend(role.map(|role| (entry, role)));
    }
    let rows = leading.iter().map(|&length| length as f64).product();
    let bytes: f64 = used.iter().map(|(entry, role)| entry.bytes(role, rows)).sum();
    memory::check(&format!("working with {}", path.display()), 2.0 * bytes, "split the file")?;

    let steps = leading.get(1).copied();
    let mut names: Vec<String> = steps.iter().flat_map(|_| 0..leading[0]).map(|number| number.to_string()).collect();
    let mut columns = Vec::new();
    for (Entry { number, name, array }, role) in used {
        let mut load = || {
            let mut file = archive.by_index(number)?;
            Array::open(&mut file)?.load(file)
        };
        let bytes = load().map_err(|cause| damaged(io::Error::other(format!("{}: {cause}", quoted(&name)))))?;
        let values = bytes.chunks_exact(array.size());
        match (role, array.kind) {
            (Role::Names, _) => {
                let cells = array.cells(values);
                names = (0..leading[0]).map(|series| cells.text(series).into_owned()).collect();
            }
            (Role::OfSeries, _) => {
                let repeated = values.flat_map(|value| std::iter::repeat_n(value, steps.unwrap_or(1)));
                columns.push((name, array.cells(repeated)));
            }
            (Role::Columns(width), _) => {
                let column = |i: usize| (format!("{name}_{i}"), array.cells(values.clone().skip(i).step_by(width)));
                columns.extend((0..width).map(column));
            }
            (Role::Images(shape), Some(Kind::Number(precision))) => {
                columns.push((name, Cells::Images(Images::of_bytes(&shape, precision, bytes)?)));
            }
            _ => columns.push((name, array.cells(values))),
        }
    }
    if names.iter().collect::<HashSet<_>>().len() < names.len() {
        return Err(unfit(format!("the array `{NAMES}` has a name twice")));
    }
    let stretches = names.into_iter().map(|name| Stretch { name, steps: steps.unwrap_or(0) }).collect();
    InMemory::new(stretches, columns, Some(path))
}
