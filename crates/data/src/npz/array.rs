//! One array of an `.npz` file.

use crate::Cells;
use dipf_filters::Precision;
use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};
use std::io::{self, Read};

/// NumPy's own headers have about a hundred bytes.
const LONGEST_HEADER: u64 = 1 << 12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    Number(Precision),
    /// Of so many letters, each in four bytes.
    Text(usize),
}

/// What an array's header says.
pub struct Array {
    pub shape: Vec<usize>,
    /// `None` for anything but real numbers and text.
    pub kind: Option<Kind>,
    /// As NumPy spells it.
    pub dtype: String,
    is_big_endian: bool,
    is_fortran: bool,
}

impl Array {
    /// Reads up to its first value.
    pub fn open(entry: impl Read) -> io::Result<Self> {
        let header = NpyHeader::from_reader(entry.take(LONGEST_HEADER))?;
        let mut array = Self {
            shape: header.shape().iter().map(|&length| length as usize).collect(),
            kind: None,
            dtype: header.dtype().descr(),
            is_big_endian: false,
            is_fortran: header.order() == Order::Fortran,
        };
        if let DType::Plain(plain) = header.dtype() {
            let size = plain.size_field() as usize;
            array.is_big_endian = plain.endianness() == Endianness::Big;
            array.kind = match plain.type_char() {
                TypeChar::UnicodeStr => (size > 0).then_some(Kind::Text(size)),
                other => other.to_str().chars().next().and_then(|kind| Precision::named(kind, size)).map(Kind::Number),
            };
        }
        Ok(array)
    }

    /// The bytes of one value.
    pub fn size(&self) -> usize {
        match self.kind {
            Some(Kind::Number(precision)) => precision.bytes(),
            Some(Kind::Text(letters)) => letters.saturating_mul(4),
            None => 0,
        }
    }

    pub fn count(&self) -> usize {
        self.shape.iter().fold(1, |count, &length| count.saturating_mul(length))
    }

    /// Its values row by row, each with its lowest byte first.
    pub fn load(&self, mut entry: impl Read) -> io::Result<Vec<u8>> {
        let mut bytes = vec![0; self.count() * self.size()];
        entry.read_exact(&mut bytes)?;
        // The archive's checksum is held against the values only at their end.
        if entry.read(&mut [0])? > 0 {
            return Err(io::Error::other("it is longer than its shape says"));
        }
        if self.is_big_endian {
            let word = if matches!(self.kind, Some(Kind::Text(_))) { 4 } else { self.size() };
            for value in bytes.chunks_exact_mut(word) {
                value.reverse();
            }
        }
        Ok(if self.is_fortran { self.transposed(&bytes) } else { bytes })
    }

    fn transposed(&self, bytes: &[u8]) -> Vec<u8> {
        let mut rows = Vec::with_capacity(bytes.len());
        for mut rest in 0..self.count() {
            let mut place = 0;
            for &length in self.shape.iter().rev() {
                place = place * length + rest % length;
                rest /= length;
            }
            rows.extend(&bytes[place * self.size()..][..self.size()]);
        }
        rows
    }

    /// A column of these `values`.
    pub fn cells<'a>(&self, values: impl Iterator<Item = &'a [u8]>) -> Cells {
        match self.kind {
            Some(Kind::Number(Precision::Signed(8))) => {
                Cells::Integers(values.flat_map(<[u8]>::first_chunk).copied().map(i64::from_le_bytes).collect())
            }
            Some(Kind::Number(precision)) => {
                Cells::Numbers(precision.read(&values.flatten().copied().collect::<Vec<_>>()))
            }
            _ => Cells::Text(values.map(|value| Some(text(value))).collect()),
        }
    }
}

fn text(value: &[u8]) -> String {
    let codes = value.as_chunks().0.iter().copied().map(u32::from_le_bytes).take_while(|&code| code > 0);
    codes.map(|code| char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}
