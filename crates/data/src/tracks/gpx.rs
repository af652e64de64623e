//! Reads the track points of a GPX file.

use super::records::Records;
use crate::memory::{self, Holding};
use crate::sources::Source;
use crate::{DataError, files, gzip};
use roxmltree::{Document, Node};
use std::io::Read;
use std::path::Path;

/// The parser takes stack for each level of elements, and GPX has about eight.
const DEEPEST: usize = 100;
/// About what the parser takes for a tag with the text after it, or for an attribute.
const BYTES_OF_A_NODE: usize = 160;

fn text_of(source: &Source, most: u64) -> Result<String, DataError> {
    let text = gzip::unpacked(source.open()?).and_then(files::transcode);
    let text = text.map_err(DataError::io("read", Path::new(&source.name)))?;
    Ok(files::decode(&memory::read_whole(text.take(most), &source.name)?).into_owned())
}

/// How deep the elements of `text` nest.
fn depth(text: &str) -> usize {
    let (mut open, mut deepest) = (0_usize, 0);
    let mut rest = text;
    while let Some((_, tag)) = rest.split_once('<') {
        let literal = [("!--", "-->"), ("![CDATA[", "]]>"), ("?", "?>")];
        if let Some((body, end)) = literal.iter().find_map(|(start, end)| Some((tag.strip_prefix(start)?, end))) {
            rest = body.split_once(end).map_or("", |(_, after)| after);
            continue;
        }
        let mut quote = None;
        let ends_tag = |byte: u8| {
            match quote {
                None if matches!(byte, b'"' | b'\'') => quote = Some(byte),
                Some(opening) if opening == byte => quote = None,
                _ => {}
            }
            quote.is_none() && byte == b'>'
        };
        let inside;
        (inside, rest) = tag.split_at(tag.bytes().position(ends_tag).unwrap_or(tag.len()));
        open =
            if inside.starts_with('/') { open.saturating_sub(1) } else { open + usize::from(!inside.ends_with('/')) };
        deepest = deepest.max(open);
    }
    deepest
}

/// Refuses what the parser would run out of memory or stack on.
fn check_size(text: &str, name: &str) -> Result<(), DataError> {
    let count = |marks: &[u8]| text.bytes().filter(|byte| marks.contains(byte)).count();
    Holding::new(name).add(text.len() + BYTES_OF_A_NODE * count(b"<=") + size_of::<usize>() * count(b"\n"))?;
    if depth(text) > DEEPEST {
        return Err(DataError::content(name, format!("its elements nest deeper than the limit of {DEEPEST}")));
    }
    Ok(())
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

/// Each `<trk>` is a track, called `unnamed` unless it has a name that is its own. A new `<trkseg>` splits it.
pub fn read(source: &Source, file: usize, unnamed: &str, records: &mut Records) -> Result<(), DataError> {
    let text = text_of(source, u64::MAX)?;
    check_size(&text, &source.name)?;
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
        let points: Vec<Node> = named(track.descendants(), "trkpt").collect();
        // Some loggers give each point a segment of its own, which then says nothing.
        let has_breaks = 2 * points.chunk_by(|one, next| one.parent() == next.parent()).count() <= points.len();
        for (place, point) in points.iter().copied().enumerate() {
            records.segment += usize::from(has_breaks && place > 0 && points[place - 1].parent() != point.parent());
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
            records.push(id.clone(), stamp, [coordinate("lat")?, coordinate("lon")?], [file, line])?;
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
