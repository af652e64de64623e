//! What a file of tracks holds, before it is made sense of.

use super::fix::Fix;
use super::geodesy::Place;
use crate::memory::Holding;
use crate::time::TimeHints;
use crate::{DataError, Message, Sources};
use std::collections::{BTreeMap, HashMap};

pub struct Record {
    pub id: String,
    pub stamp: String,
    /// As yet without its time.
    pub fix: Fix,
}

/// A column that has no role, in case it turns out to be the id.
#[derive(Default)]
pub struct Spare {
    numbers: HashMap<String, usize>,
    /// For each record, the number of its value.
    pub values: Vec<usize>,
}

impl Spare {
    /// Returns the bytes that this takes.
    pub fn push(&mut self, text: &str) -> usize {
        if let Some(&known) = self.numbers.get(text) {
            self.values.push(known);
            return size_of::<usize>();
        }
        self.values.push(self.numbers.len());
        self.numbers.insert(text.to_owned(), self.numbers.len());
        2 * size_of::<String>() + text.len()
    }

    pub fn distinct(&self) -> usize {
        self.numbers.len()
    }
}

pub struct Records {
    pub all: Vec<Record>,
    pub spares: BTreeMap<String, Spare>,
    pub hints: TimeHints,
    /// The columns of the last file, in words.
    pub roles: String,
    /// How to say that the coordinates are the other way round.
    pub swapping: Option<Message>,
    pub notes: Vec<Message>,
    /// That of the records that come next.
    pub segment: usize,
    pub holding: Holding,
}

impl Records {
    pub fn new(sources: &Sources) -> Self {
        Self {
            all: Vec::new(),
            spares: BTreeMap::new(),
            hints: TimeHints::default(),
            roles: String::new(),
            swapping: None,
            notes: sources.notes.iter().cloned().map(Message::from).collect(),
            segment: 0,
            holding: Holding::new(&sources.name()),
        }
    }

    pub fn push(
        &mut self,
        id: String,
        stamp: String,
        [latitude, longitude]: [f64; 2],
        [file, line]: [usize; 2],
    ) -> Result<(), DataError> {
        // Its fix is copied into a track, or into the list of those that are dropped.
        self.holding.add(size_of::<Record>() + 2 * size_of::<Fix>() + 2 * id.len() + stamp.len())?;
        let place = Place::from_degrees(latitude, longitude);
        let fix =
            Fix { file, line, record: self.all.len(), segment: self.segment, time: 0.0, latitude, longitude, place };
        self.all.push(Record { id, stamp, fix });
        Ok(())
    }
}
