//! Reads the track points of a GPX file.

use super::records::Records;
use crate::sources::{Source, unpacked};
use crate::{DataError, files};
use roxmltree::{Document, Node};
use std::io::Read;
use std::path::Path;

fn text_of(source: &Source, most: u64) -> Result<String, DataError> {
    let mut bytes = Vec::new();
    let read =
        unpacked(source.open()?).and_then(files::transcode).and_then(|text| text.take(most).read_to_end(&mut bytes));
    read.map_err(DataError::io("read", Path::new(&source.name)))?;
    Ok(files::decode(&bytes).into_owned())
}

pub fn is_xml(source: &Source) -> Result<bool, DataError> {
    let start = text_of(source, 256)?;
    Ok(["<?xml", "<gpx", "<!--"].iter().any(|opening| start.trim_start().starts_with(opening)))
}

fn named<'a, 'i>(nodes: impl Iterator<Item = Node<'a, 'i>>, name: &'static str) -> impl Iterator<Item = Node<'a, 'i>>
where
    'i: 'a,
{
    nodes.filter(move |node| node.tag_name().name() == name)
}

fn child_text<'a>(node: Node<'a, '_>, name: &'static str) -> Option<&'a str> {
    named(node.children(), name).next()?.text().map(str::trim).filter(|text| !text.is_empty())
}

/// Each `<trk>` is a track, called `unnamed` unless it has a name that is its own.
pub fn read(source: &Source, file: usize, unnamed: &str, records: &mut Records) -> Result<(), DataError> {
    let text = text_of(source, u64::MAX)?;
    let document = Document::parse(text.trim_start()).map_err(|cause| DataError::content(&source.name, cause))?;
    let skipped = text.len() - text.trim_start().len();
    let line_ends: Vec<usize> = text.match_indices('\n').map(|(place, _)| place).collect();
    let first = records.all.len();
    let mut taken: std::collections::HashSet<String> = records.all.iter().map(|record| record.id.clone()).collect();
    for (number, track) in named(document.descendants(), "trk").enumerate() {
        let mut id = child_text(track, "name").unwrap_or(unnamed).to_owned();
        if !taken.insert(id.clone()) {
            id = format!("{}/{}", source.stem, number + 1);
        }
        for point in named(track.descendants(), "trkpt") {
            let line = 1 + line_ends.partition_point(|&end| end < skipped + point.range().start);
            let coordinate = |name: &str| {
                let number = point
                    .attribute(name)
                    .and_then(|text| text.trim().parse::<f64>().ok())
                    .filter(|number| number.is_finite());
                number.ok_or_else(|| {
                    DataError::content(
                        format!("{}, line {line}", source.name),
                        format!("the point has no number for `{name}`"),
                    )
                })
            };
            let stamp = child_text(point, "time").unwrap_or_default().to_owned();
            records.push(id.clone(), stamp, [coordinate("lat")?, coordinate("lon")?], [file, line]);
        }
    }
    if records.all[first..].iter().all(|record| record.stamp.is_empty()) {
        return Err(DataError::content(
            &source.name,
            "it has no GPX track point with a <time>; routes and waypoints are not motion",
        ));
    }
    records.roles = "GPX".into();
    Ok(())
}
