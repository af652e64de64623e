//! Turns records into tracks in order of time.

use super::fix::{DroppedFix, Fix, Track};
use super::options::TrackOptions;
use super::records::Records;
use super::{clean, csv, doubts, gpx, vehicles};
use crate::tabular::is_missing;
use crate::time::Clock;
use crate::{DataError, Message, Sources};
use std::collections::HashMap;

pub struct Assembled {
    pub tracks: Vec<Track>,
    pub clock: Clock,
    pub roles: String,
    pub notes: Vec<Message>,
}

pub fn read(sources: &Sources, options: &TrackOptions, dropped: &mut Vec<DroppedFix>) -> Result<Assembled, DataError> {
    let mut records = Records::new(sources);
    for (file, source) in sources.files.iter().enumerate() {
        let unnamed = if sources.are_several { &source.stem } else { "track" };
        if gpx::is_xml(source)? {
            gpx::read(source, file, unnamed, &mut records)?
        } else {
            csv::read(source, file, unnamed, options, &mut records)?
        }
    }
    let usable = usable(&records, dropped).map_err(|cause| DataError::at(sources.name(), cause))?;

    let place = |fix: &Fix| format!("{}, line {}", sources.files[fix.file].name, fix.line);
    let mut clock = Clock::new(&records.hints, &records.all[usable[0]].stamp);
    for record in usable.iter().map(|&number| &records.all[number]) {
        if clock.read(&record.stamp).is_err() || clock.is_settled() {
            break;
        }
    }
    clock.rewind();
    let mut tracks = Vec::<Track>::new();
    let mut numbers = HashMap::new();
    for record in usable.iter().map(|&number| &records.all[number]) {
        let time = clock.read(&record.stamp).map_err(|cause| DataError::at(place(&record.fix), cause))?;
        if let Some(dispute) = &clock.dispute {
            return Err(DataError::at(place(&record.fix), dispute.cause.clone()));
        }
        let number = *numbers.entry(&record.id).or_insert_with_key(|&id| {
            tracks.push(Track { id: id.clone(), fixes: Vec::new() });
            tracks.len() - 1
        });
        tracks[number].fixes.push(Fix { time, ..record.fix });
    }
    for track in &mut tracks {
        clean::drop_zeros(track, dropped);
        if let Some((fix, cause)) = doubts::clock_put_back(&clock, track) {
            return Err(DataError::content(place(fix), format!("in track {:?}, {cause}", track.id)));
        }
        track.fixes.sort_by(|a, b| a.time.total_cmp(&b.time));
    }
    if options.id.is_none()
        && let Some(cause) = vehicles::mixed(&tracks, &records)
    {
        return Err(DataError::at(sources.name(), cause));
    }
    Ok(Assembled { tracks, clock, roles: records.roles, notes: records.notes })
}

/// The numbers of the records that are whole and on the globe, of which there is at least one.
fn usable(records: &Records, dropped: &mut Vec<DroppedFix>) -> Result<Vec<usize>, Message> {
    let mut usable = Vec::new();
    let mut strays = Vec::new();
    for (number, record) in records.all.iter().enumerate() {
        let Fix { latitude, longitude, .. } = record.fix;
        if record.id.is_empty() || is_missing(&record.stamp) || latitude.is_nan() || longitude.is_nan() {
            dropped.push(DroppedFix::new(&record.id, &record.fix, "a missing id, time or position"));
        } else if latitude.abs() > 90.0 || !(-180.0..=360.0).contains(&longitude) {
            dropped.push(DroppedFix::new(&record.id, &record.fix, "a position that is not on the globe"));
            strays.push(record.fix);
        } else {
            usable.push(number);
        }
    }
    if strays.len() > usable.len() {
        return Err(doubts::off_the_globe(&strays, records.swapping.as_ref()));
    }
    if usable.is_empty() { Err("no fix has an id, a time and a position".into()) } else { Ok(usable) }
}
