use super::job::{FilterJob, Live};
use super::output::Output;
use dipf_data::{DataError, RowReader, Series, StepOrder};
use std::collections::HashMap;
use std::io::{Read, Write};

/// Series of a stream that can be under way at once.
const LIVE_SERIES: usize = 1024;
/// A stream is set against the training data after every so many rows.
const ROWS_PER_CHECK: usize = 100;

struct Recent<'a> {
    series: Live<'a>,
    last_line: usize,
}

impl FilterJob {
    /// Filters a stream, and passes each estimate on as soon as its row has arrived.
    ///
    /// # Errors
    /// As [`over_file`](Self::over_file), and if a series comes out of order.
    pub fn over_stream(
        &self,
        source: impl Read,
        out: &mut dyn Write,
        out_name: &str,
        warn: &mut dyn FnMut(String),
    ) -> Result<(), DataError> {
        let mut reader = RowReader::new(source, "standard input", &self.columns, &self.subject.remembered)?
            .requiring(self.subject.complete);

        let mut output = Output::new(out, out_name, self.admit(&reader)?, self.subject.profile.as_ref(), warn)?;
        let mut order = StepOrder::default();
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
            let mut series = match live.remove(&row.series) {
                Some(recent) => recent.series,
                None => self.begin(&row.series, live.len() + 1)?,
            };
            order.check(row, series.steps).map_err(|cause| {
                let limit = if has_forgotten {
                    format!(", with at most {LIVE_SERIES} series under way")
                } else {
                    String::new()
                };
                reader.error(format!("{cause} (a stream must bring each series in order{limit})"))
            })?;
            let mut stretch = Series::new(&row.series);
            stretch.push(|signal| row.get(signal));
            let estimate = series.advance(&stretch, &output.columns, &mut output.watch)?;
            // A stream may never end, so it is judged as it goes.
            rows += 1;
            if rows.is_multiple_of(ROWS_PER_CHECK) {
                output.watch.check_familiarity();
            }
            output.append(&estimate[..])?;
            output.flush()?;
            live.insert(row.series.clone(), Recent { series, last_line: row.line });
        }
        output.finish(reader.notes())
    }
}
