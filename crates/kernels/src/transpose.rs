//! Turns rows into columns, a tile of shuffles at a time.

const SIDE: usize = 4;

#[inline(always)]
fn transposed(rows: [[f32; SIDE]; SIDE]) -> [[f32; SIDE]; SIDE] {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        let [a, b, c, d] = bytemuck::cast(rows);
        let low = [sse._mm_unpacklo_ps(a, b), sse._mm_unpacklo_ps(c, d)];
        let high = [sse._mm_unpackhi_ps(a, b), sse._mm_unpackhi_ps(c, d)];
        return bytemuck::cast([
            sse._mm_movelh_ps(low[0], low[1]),
            sse._mm_movehl_ps(low[1], low[0]),
            sse._mm_movelh_ps(high[0], high[1]),
            sse._mm_movehl_ps(high[1], high[0]),
        ]);
    }
    std::array::from_fn(|i| rows.map(|row| row[i]))
}

/// Copies entry (i, j) of `source` to (j, i) of `target`, for so many `rows` and `columns`. The rows of each are a
/// stride apart.
#[inline(always)]
#[expect(unsafe_code, reason = "bounds checks would outnumber the shuffles")]
pub fn transpose(
    source: &[f32],
    source_stride: usize,
    target: &mut [f32],
    target_stride: usize,
    [rows, columns]: [usize; 2],
) {
    if rows < SIDE || columns < SIDE {
        for j in 0..columns {
            for (i, slot) in target[j * target_stride..][..rows].iter_mut().enumerate() {
                *slot = source[i * source_stride + j];
            }
        }
        return;
    }
    let source = &source[..(rows - 1) * source_stride + columns];
    let target = &mut target[..(columns - 1) * target_stride + rows];
    // The last tile each way overlaps the one before it.
    for left in (0..columns.div_ceil(SIDE)).map(|tile| (tile * SIDE).min(columns - SIDE)) {
        for top in (0..rows.div_ceil(SIDE)).map(|tile| (tile * SIDE).min(rows - SIDE)) {
            let mut tile = [[0.0; SIDE]; SIDE];
            for (i, row) in tile.iter_mut().enumerate() {
                let start = (top + i) * source_stride + left;
                // SAFETY: the tile lies within `rows` and `columns`, and `source` was cut to end where they do.
                row.copy_from_slice(unsafe { source.get_unchecked(start..start + SIDE) });
            }
            for (j, column) in transposed(tile).iter().enumerate() {
                let start = (left + j) * target_stride + top;
                // SAFETY: likewise for `target`.
                unsafe { target.get_unchecked_mut(start..start + SIDE) }.copy_from_slice(column);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_shape_is_transposed_and_its_padding_left_alone() {
        for (rows, columns) in (0..11).flat_map(|rows| (0..11).map(move |columns| (rows, columns))) {
            let source: Vec<f32> = (0..12 * rows).map(|i| i as f32).collect();
            let mut target = vec![-1.0; 13 * columns];
            transpose(&source, 12, &mut target, 13, [rows, columns]);
            for (place, found) in target.into_iter().enumerate() {
                assert_eq!(found, if place % 13 < rows { source[place % 13 * 12 + place / 13] } else { -1.0 });
            }
        }
    }
}
