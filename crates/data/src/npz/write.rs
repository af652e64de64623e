//! Writes a table as an `.npz` file, with an array for each column.

use crate::tabular::{Cells, InMemory, plain_name};
use npyz::{DType, WriteOptions, WriterBuilder};
use std::io::{self, Write};
use zip::write::{SimpleFileOptions, StreamWriter};
use zip::{CompressionMethod, ZipWriter};

struct Arrays<W: Write>(ZipWriter<StreamWriter<W>>);

impl<W: Write> Arrays<W> {
    fn add(
        &mut self,
        name: &str,
        dtype: &str,
        shape: &[usize],
        values: impl Iterator<Item = impl AsRef<[u8]>>,
    ) -> io::Result<()> {
        let options = SimpleFileOptions::default().compression_method(CompressionMethod::Stored).large_file(true);
        self.0.start_file(format!("{name}.npy"), options)?;
        let dtype = DType::new_scalar(dtype.parse().map_err(io::Error::other)?);
        let shape: Vec<u64> = shape.iter().map(|&length| length as u64).collect();
        WriteOptions::new_header_only().dtype(dtype).shape(&shape).writer(&mut self.0).write_header_only()?;
        for value in values {
            self.0.write_all(value.as_ref())?;
        }
        Ok(())
    }

    fn add_column(&mut self, name: &str, cells: &Cells) -> io::Result<()> {
        let rows = cells.len();
        match cells {
            Cells::Numbers(values) | Cells::Seconds(values) => {
                self.add(name, "<f8", &[rows], values.iter().map(|value| value.to_le_bytes()))
            }
            Cells::Integers(values) => self.add(name, "<i8", &[rows], values.iter().map(|value| value.to_le_bytes())),
            Cells::Images(images) => {
                let precision = images.precision();
                let dtype = format!("<{}{}", precision.kind(), precision.bytes());
                let name = if name == "a" { name } else { "image" };
                self.add(name, &dtype, &[&[rows], images.shape()].concat(), images.stored())
            }
            Cells::Text(_) | Cells::Instants { .. } => {
                let letters = (0..rows).map(|row| cells.text(row).chars().count()).fold(1, usize::max);
                let padded = |row: usize| {
                    let mut bytes: Vec<u8> =
                        cells.text(row).chars().flat_map(|one| u32::from(one).to_le_bytes()).collect();
                    bytes.resize(4 * letters, 0);
                    bytes
                };
                self.add(name, &format!("<U{letters}"), &[rows], (0..rows).map(padded))
            }
        }
    }
}

pub fn write(table: &InMemory, out: impl Write) -> io::Result<()> {
    let mut arrays = Arrays(ZipWriter::new_stream(out));
    let stretches = table.stretches();
    if !stretches.is_empty() {
        let names = stretches.iter().flat_map(|one| std::iter::repeat_n(Some(one.name.clone()), one.steps));
        arrays.add_column("series", &Cells::Text(names.collect()))?;
        arrays.add_column("step", &Cells::Integers(stretches.iter().flat_map(|one| 1..=one.steps as i64).collect()))?;
    } else if table.columns().all(|(name, _)| plain_name(name) != "series") {
        // That array says that the others have a row for each step.
        arrays.add_column("series", &Cells::Integers(vec![0; table.rows()]))?;
    }
    for (name, cells) in table.columns() {
        arrays.add_column(if plain_name(name) == "series" { "series" } else { name }, cells)?;
    }
    arrays.0.finish()?.flush()
}
