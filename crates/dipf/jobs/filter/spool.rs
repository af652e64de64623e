use dipf_data::{DataError, Series, Signal};
use std::fs::File;
use std::io::{self, BufReader, BufWriter, Read, Seek, Write};

/// A long series in a temporary file, where it waits for a thread.
pub struct Spool {
    /// The series without its steps.
    empty: Series,
    file: BufWriter<File>,
    /// The steps of each stretch that was put in.
    stretches: Vec<usize>,
    widths: Vec<usize>,
}

pub fn failed(cause: io::Error) -> DataError {
    DataError::io("use a temporary file in", &std::env::temp_dir())(cause)
}

impl Spool {
    pub fn new(name: &str) -> Result<Self, DataError> {
        let file = BufWriter::new(tempfile::tempfile().map_err(failed)?);
        Ok(Self { empty: Series::new(name), file, stretches: Vec::new(), widths: Vec::new() })
    }

    pub fn name(&self) -> &str {
        self.empty.name()
    }

    pub fn push(&mut self, stretch: &Series) -> Result<(), DataError> {
        self.empty = stretch.emptied();
        self.stretches.push(stretch.steps());
        self.widths = Signal::ALL.iter().map(|&signal| stretch.row(signal, 0).len()).collect();
        for index in 0..stretch.steps() {
            for value in Signal::ALL.iter().flat_map(|&signal| stretch.row(signal, index)) {
                self.file.write_all(&value.to_ne_bytes()).map_err(failed)?;
            }
            let stamp = stretch.stamp(index).as_bytes();
            self.file
                .write_all(&stamp.len().to_ne_bytes())
                .and_then(|()| self.file.write_all(stamp))
                .map_err(failed)?;
        }
        Ok(())
    }

    /// Hands the stretches back, in order.
    pub fn replay(mut self, mut take: impl FnMut(&Series) -> Result<(), DataError>) -> Result<(), DataError> {
        self.file.rewind().map_err(failed)?;
        let mut file = BufReader::new(self.file.get_ref());
        let mut row: Vec<Vec<f64>> = self.widths.iter().map(|&width| vec![0.0; width]).collect();
        for &steps in &self.stretches {
            let mut stretch = self.empty.clone();
            for _ in 0..steps {
                for value in row.iter_mut().flatten() {
                    let mut bytes = [0; 8];
                    file.read_exact(&mut bytes).map_err(failed)?;
                    *value = f64::from_ne_bytes(bytes);
                }
                stretch.push(|signal| &row[signal as usize]);
                let mut length = [0; size_of::<usize>()];
                file.read_exact(&mut length).map_err(failed)?;
                let mut stamp = vec![0; usize::from_ne_bytes(length)];
                file.read_exact(&mut stamp).map_err(failed)?;
                stretch.push_stamp(&String::from_utf8_lossy(&stamp));
            }
            take(&stretch)?;
        }
        Ok(())
    }
}
