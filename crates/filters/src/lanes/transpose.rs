//! From particles in rows to particles in lanes, and back. [`load`] and [`store`] are fast only where they are inlined
//! into [`vectorised`](super::vectorised).

use super::{LANES, Lanes, each, part};

/// Writes one particle's `values` to its `lane`.
#[inline(always)]
pub(crate) fn put(columns: &mut [Lanes], lane: usize, values: &[f64]) {
    for (column, &value) in columns.iter_mut().zip(values) {
        column[lane] = value;
    }
}

/// The reverse of [`put`].
#[inline(always)]
pub(crate) fn take(columns: &[Lanes], lane: usize, values: &mut [f64]) {
    for (column, value) in columns.iter().zip(values) {
        *value = column[lane];
    }
}

/// Shuffles are several times faster than the gathers and scatters that a compiler makes of a plain loop.
#[inline(always)]
fn transposed(rows: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
    #[cfg(target_arch = "x86_64")]
    if let Some(pulp::x86::V3 { avx, .. }) = pulp::x86::V3::try_new() {
        let [a, b, c, d] = pulp::cast(rows);
        let evens = [avx._mm256_unpacklo_pd(a, b), avx._mm256_unpacklo_pd(c, d)];
        let odds = [avx._mm256_unpackhi_pd(a, b), avx._mm256_unpackhi_pd(c, d)];
        return pulp::cast([
            avx._mm256_permute2f128_pd::<0x20>(evens[0], evens[1]),
            avx._mm256_permute2f128_pd::<0x20>(odds[0], odds[1]),
            avx._mm256_permute2f128_pd::<0x31>(evens[0], evens[1]),
            avx._mm256_permute2f128_pd::<0x31>(odds[0], odds[1]),
        ]);
    }
    std::array::from_fn(|i| rows.map(|row| row[i]))
}

/// Whether there are so many `numbers` that rows which lie `width` apart fill a block, with four `columns` at least.
#[inline(always)]
fn has_tiles(columns: usize, numbers: usize, width: usize) -> bool {
    (4..=width).contains(&columns) && numbers >= (LANES - 1) * width + columns
}

/// Takes the leading numbers of each of a block's `rows`, which lie `width` apart.
#[inline(always)]
pub(crate) fn load(columns: &mut [Lanes], rows: &[f64], width: usize) {
    if !has_tiles(columns.len(), rows.len(), width) {
        if rows.len() < LANES * width {
            columns.fill(Lanes::splat(f64::NAN));
        }
        for (lane, row) in (0..LANES).zip(rows.chunks(width)) {
            put(columns, lane, row);
        }
        return;
    }
    let last = columns.len() - 4;
    for lane in (0..LANES).step_by(4) {
        let [a, b, c, d] = each(|i| &rows[(lane + i) * width..][..columns.len()]);
        for first in (0..columns.len()).step_by(4) {
            // The last tile overlaps the one before it.
            let first = first.min(last);
            let tile = [part(a, first), part(b, first), part(c, first), part(d, first)];
            for (column, values) in columns[first..first + 4].iter_mut().zip(transposed(tile)) {
                column.0[lane..lane + 4].copy_from_slice(&values);
            }
        }
    }
}

/// The reverse of [`load`].
#[inline(always)]
pub(crate) fn store(columns: &[Lanes], rows: &mut [f64], width: usize) {
    if !has_tiles(columns.len(), rows.len(), width) {
        for (lane, row) in (0..LANES).zip(rows.chunks_mut(width)) {
            take(columns, lane, row);
        }
        return;
    }
    let n = columns.len();
    for lane in (0..LANES).step_by(4) {
        let (a, rest) = rows[lane * width..].split_at_mut(width);
        let (b, rest) = rest.split_at_mut(width);
        let (c, d) = rest.split_at_mut(width);
        let mut rows = [&mut a[..n], &mut b[..n], &mut c[..n], &mut d[..n]];
        for first in (0..n).step_by(4) {
            let first = first.min(n - 4);
            let columns = &columns[first..first + 4];
            for (row, values) in rows.iter_mut().zip(transposed(each(|i| part(&columns[i].0, lane)))) {
                row[first..first + 4].copy_from_slice(&values);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_number_goes_to_its_lane_and_back_and_no_other_is_touched() {
        for (count, n, width) in [(16, 4, 4), (16, 7, 9), (20, 25, 25), (5, 6, 6), (16, 3, 5)] {
            let rows: Vec<f64> = (0..count * width).map(|i| i as f64).collect();
            let mut columns = vec![Lanes::ZERO; n];
            let mut stored = vec![-1.0; rows.len()];
            load(&mut columns, &rows, width);
            store(&columns, &mut stored, width);
            for (i, &number) in rows.iter().enumerate() {
                let is_taken = i / width < LANES && i % width < n;
                assert_eq!(stored[i], if is_taken { number } else { -1.0 });
                assert!(!is_taken || columns[i % width][i / width] == number);
            }
            assert_eq!(columns[0][LANES - 1].is_nan(), count < LANES);
        }
    }
}
