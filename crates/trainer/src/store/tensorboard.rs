//! TensorBoard's event file.

use crate::metrics::LogEntry;
use dipf_data::{DataError, files};
use protobuf::Message;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use tensorboard_proto::event::{Event, SessionLog_SessionStatus};
use tensorboard_rs::record_writer::RecordWriter;

const NAME: &str = "events.out.tfevents.dipf";

pub struct EventWriter {
    file: File,
    path: PathBuf,
}

fn framed(mut event: Event, bytes: &mut Vec<u8>) -> io::Result<()> {
    event.set_wall_time(SystemTime::UNIX_EPOCH.elapsed().map_or(0.0, |time| time.as_secs_f64()));
    RecordWriter::new(bytes).write(&event.write_to_bytes().map_err(io::Error::other)?)
}

fn encode(entry: &LogEntry, bytes: &mut Vec<u8>) -> io::Result<()> {
    for (tag, &value) in &entry.scalars {
        let mut event = Event::new();
        event.set_step(entry.step as i64);
        event.set_summary(tensorboard_rs::summary::scalar(tag, value as f32));
        framed(event, bytes)?;
    }
    Ok(())
}

impl EventWriter {
    /// Starts over from `history`, which drops whatever a killed run logged after its last save: the
    /// curve stays unbroken, and no step is in it twice.
    ///
    /// A running TensorBoard never rereads a file, and stops for good at one that is gone. So each start
    /// writes a file with a later name, which tells it to forget the old events, and empties the earlier files.
    pub fn new(folder: &Path, history: &[LogEntry]) -> Result<Self, DataError> {
        let entries = fs::read_dir(folder).into_iter().flatten().flatten();
        let earlier: Vec<String> = entries
            .filter_map(|entry| entry.file_name().into_string().ok())
            .filter(|name| name.starts_with(NAME))
            .collect();
        let number = |name: &String| name[NAME.len()..].trim_start_matches('.').parse::<u64>().unwrap_or(0);
        let path = folder.join(
            earlier
                .iter()
                .map(number)
                .max()
                .map_or(NAME.into(), |last| format!("{NAME}.{:06}", last.saturating_add(1))),
        );
        let mut bytes = Vec::new();
        let mut first = Event::new();
        let failed = DataError::io("write", &path);
        first.set_file_version("brain.Event:2".into());
        framed(first, &mut bytes).map_err(&failed)?;
        // TensorBoard takes the first start that it sees for the beginning, and only later ones for restarts.
        for _ in 0..2 {
            let mut start = Event::new();
            start.mut_session_log().set_status(SessionLog_SessionStatus::START);
            framed(start, &mut bytes).map_err(&failed)?;
        }
        for entry in history {
            encode(entry, &mut bytes).map_err(&failed)?;
        }
        files::write(&path, bytes)?;
        for name in earlier {
            File::create(folder.join(name)).map_err(&failed)?;
        }
        Ok(Self { file: File::options().append(true).open(&path).map_err(failed)?, path })
    }

    pub fn append(&mut self, entry: &LogEntry) -> Result<(), DataError> {
        let mut bytes = Vec::new();
        encode(entry, &mut bytes).and_then(|()| self.file.write_all(&bytes)).map_err(DataError::io("write", &self.path))
    }
}
