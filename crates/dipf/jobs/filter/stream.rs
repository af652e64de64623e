use super::live::Live;
use super::output::{Output, Sinks};
use super::subject::Subject;
use super::watch::ROWS_PER_CHECK;
use dipf_data::{ColumnNames, DataError, Observer, Progress, RowReader, Series};
use std::collections::HashMap;
use std::io::Read;

/// Series of a stream that can be under way at once.
const LIVE_SERIES: usize = 1024;

struct Recent<'a> {
    series: Live<'a>,
    progress: Progress,
    last_line: usize,
}

impl Subject {
    /// Filters a stream, and passes each estimate on as soon as its row has arrived.
    pub(crate) fn follow(
        &self,
        source: impl Read,
        names: &ColumnNames,
        sinks: Sinks,
        observer: &dyn Observer,
    ) -> Result<(), DataError> {
        let reader = RowReader::of_stream(source, "standard input", names, self.schema.as_ref())?;
        let mut reader = self.admit(reader)?.keeping_stamps();
        observer.progress(reader.understanding());
        let mut output = Output::new(sinks, self, &reader, observer)?;

        let mut live = HashMap::<String, Recent>::new();
        let mut has_forgotten = false;
        let mut rows: usize = 0;

        while reader.advance()? {
            let row = reader.row();
            if !live.contains_key(&row.series) && live.len() == LIVE_SERIES {
                // Only step numbers would show it if the forgotten series came back.
                row.step.ok_or_else(|| {
                    reader.error(format!("a stream of over {LIVE_SERIES} series needs a `step` column"))
                })?;
                let oldest = live.values().map(|series| series.last_line).min();
                live.retain(|_, series| Some(series.last_line) != oldest);
                has_forgotten = true;
            }
            let name = row.series.clone();
            let mut recent = match live.remove(&name) {
                Some(recent) => recent,
                None => {
                    Recent { series: self.begin(&name, live.len() + 1)?, progress: Progress::default(), last_line: 0 }
                }
            };
            recent.last_line = row.line;
            reader.check_marks()?;
            reader.check_order(&recent.progress).map_err(|cause| {
                let limit = if has_forgotten {
                    format!(", with at most {LIVE_SERIES} series under way")
                } else {
                    String::new()
                };
                reader.error(format!("{cause} (a stream must bring each series in order{limit})"))
            })?;
            let mut stretch = Series::new(&name);
            reader.append(&mut recent.progress, &mut stretch)?;
            let estimate = recent.series.write(&stretch, &output.format, &mut output.watch, observer)?;
            // A stream may never end, so it is judged as it goes.
            rows += 1;
            if rows.is_multiple_of(ROWS_PER_CHECK) {
                output.watch.check_familiarity();
                output.watch.note(reader.notes());
            }
            output.append(&estimate)?;
            output.flush()?;
            live.insert(name, recent);
        }
        output.finish(reader.notes())
    }
}
