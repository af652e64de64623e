use super::job::{FilterJob, Live};
use super::output::{Output, Sinks};
use super::watch::ROWS_PER_CHECK;
use dipf_data::{DataError, Progress, RowReader, Series};
use std::collections::HashMap;
use std::io::Read;

/// Series of a stream that can be under way at once.
const LIVE_SERIES: usize = 1024;

struct Recent<'a> {
    series: Live<'a>,
    progress: Progress,
    last_line: usize,
}

impl FilterJob {
    /// Filters a stream, and passes each estimate on as soon as its row has arrived.
    ///
    /// # Errors
    /// As [`over_file`](Self::over_file), and if a series comes out of order.
    pub fn over_stream(&self, source: impl Read, sinks: Sinks) -> Result<(), DataError> {
        let (mut reader, columns) =
            self.admit(RowReader::new(source, "standard input", &self.columns, &self.subject.remembered)?)?;
        (self.tell)(reader.understanding());

        let mut output = Output::new(sinks, columns, self.subject.profile.as_ref())?;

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
            let estimate = recent.series.advance(&stretch, &output.columns, &mut output.watch)?;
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
