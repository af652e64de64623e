//! Copies of short rows, for which a call to `memcpy` costs more than the copy.

/// Copies the first `width` numbers.
#[inline(always)]
pub fn copy_row(source: &[f32], target: &mut [f32], width: usize) {
    // Two copies of a fixed size, which may overlap.
    #[inline(always)]
    fn both_ends<const N: usize>(source: &[f32], target: &mut [f32]) {
        // Assigning arrays, unlike `copy_from_slice`, cannot be merged with the other arms into one call.
        for start in [0, source.len() - N] {
            if let (Some(source), Some(target)) =
                (source[start..].first_chunk::<N>(), target[start..].first_chunk_mut())
            {
                *target = *source;
            }
        }
    }
    let source = &source[..width];
    let target = &mut target[..width];
    match width {
        1 => target[0] = source[0],
        2..=4 => both_ends::<2>(source, target),
        5..=8 => both_ends::<4>(source, target),
        9..=16 => both_ends::<8>(source, target),
        _ => target.copy_from_slice(source),
    }
}

/// Copies `width` numbers from each row to the start of another. The rows of either are a stride apart, and the last
/// may be cut short.
#[inline(always)]
pub fn copy_columns(source: &[f32], source_stride: usize, target: &mut [f32], target_stride: usize, width: usize) {
    if width > 0 {
        for (source, target) in source.chunks(source_stride).zip(target.chunks_mut(target_stride)) {
            copy_row(source, target, width);
        }
    }
}

/// The rows of `values` at these `places`.
pub fn pick_rows(values: &[f32], places: &[usize], width: usize) -> Vec<f32> {
    let mut picked = vec![0.0; places.len() * width];
    for (place, row) in places.iter().zip(picked.chunks_exact_mut(width)) {
        copy_row(&values[place * width..], row, width);
    }
    picked
}
