use crate::rows::copy_columns;
use std::ops::{Deref, DerefMut};

/// Floats in a cache line, which is also the widest vector.
pub const LINE: usize = 16;

/// `count`, rounded up to whole cache lines.
pub fn padded(count: usize) -> usize {
    count.next_multiple_of(LINE)
}

/// A zeroed buffer that starts on a cache line, so that no vector straddles two.
pub struct Aligned {
    storage: Vec<f32>,
    start: usize,
    length: usize,
}

impl Aligned {
    pub fn zeros(length: usize) -> Self {
        let storage = vec![0.0; length + LINE];
        let start = storage.as_ptr().align_offset(LINE * size_of::<f32>()).min(LINE);
        Self { storage, start, length }
    }

    /// `rows` rows of `width` numbers, padded with zero rows and columns to whole lines.
    pub fn matrix(values: &[f32], rows: usize, width: usize) -> Self {
        let mut matrix = Self::zeros(padded(rows) * padded(width));
        matrix.load(values, width);
        matrix
    }

    /// Overwrites the first rows with `values`.
    #[inline(always)]
    pub fn load(&mut self, values: &[f32], width: usize) {
        copy_columns(values, width, self, padded(width), width);
    }

    /// Copies the first rows to `values`, without their padding.
    #[inline(always)]
    pub fn store(&self, values: &mut [f32], width: usize) {
        copy_columns(self, padded(width), values, width, width);
    }
}

impl Deref for Aligned {
    type Target = [f32];

    #[inline(always)]
    fn deref(&self) -> &[f32] {
        &self.storage[self.start..][..self.length]
    }
}

impl DerefMut for Aligned {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [f32] {
        &mut self.storage[self.start..][..self.length]
    }
}
