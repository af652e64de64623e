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
        if width > 0 {
            copy_rows(values.chunks_exact(width), self.chunks_exact_mut(padded(width)), width);
        }
    }

    /// Copies the first rows to `values`, without their padding.
    #[inline(always)]
    pub fn store(&self, values: &mut [f32], width: usize) {
        if width > 0 {
            copy_rows(self.chunks_exact(padded(width)), values.chunks_exact_mut(width), width);
        }
    }
}

#[inline(always)]
fn copy_rows<'a>(sources: impl Iterator<Item = &'a [f32]>, targets: impl Iterator<Item = &'a mut [f32]>, width: usize) {
    for (source, target) in sources.zip(targets) {
        copy_row(source, target, width);
    }
}

/// Copies the first `width` numbers.
#[inline(always)]
pub fn copy_row(source: &[f32], target: &mut [f32], width: usize) {
    // A call to `memcpy` costs more than a short row. Two copies of a fixed size, which may overlap, do not.
    #[inline(always)]
    fn both_ends<const N: usize>(source: &[f32], target: &mut [f32], width: usize) {
        target[..N].copy_from_slice(&source[..N]);
        target[width - N..width].copy_from_slice(&source[width - N..width]);
    }
    match width {
        1 => target[0] = source[0],
        2..=4 => both_ends::<2>(source, target, width),
        5..=8 => both_ends::<4>(source, target, width),
        9..=16 => both_ends::<8>(source, target, width),
        _ => target[..width].copy_from_slice(&source[..width]),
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
