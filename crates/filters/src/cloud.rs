use crate::angle;
use pulp::Arch;

/// From so many components on, the moments are worth vector instructions.
const WIDE: usize = 6;
/// The covariance is summed in tiles of this many rows and columns, over so many points at a time.
const TILE_ROWS: usize = 4;
const TILE_COLUMNS: usize = 8;
const TILE_POINTS: usize = 64;

/// Weighted points: the first `angles.len()` numbers of each row.
pub(crate) struct Cloud<'a> {
    pub rows: &'a [f64],
    pub width: usize,
    pub weights: &'a [f64],
    pub angles: &'a [bool],
}

impl Cloud<'_> {
    /// Points of weight zero are left out, since they may have overflowed.
    pub fn points(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let weights = self.weights.iter().copied();
        self.rows.chunks_exact(self.width.max(1)).zip(weights).filter(|(_, weight)| *weight != 0.0)
    }

    pub fn mean(&self, mean: &mut [f64]) {
        if mean.len() >= WIDE && !self.angles.contains(&true) {
            return Arch::new().dispatch(
                #[inline(always)]
                || self.wide_mean(mean),
            );
        }
        for (i, (mean, &is_angle)) in mean.iter_mut().zip(self.angles).enumerate() {
            // Offsets from a point of the cloud keep precision far from the origin, and across ±π.
            let origin = if is_angle { self.direction(i) } else { self.points().next().map_or(0.0, |(row, _)| row[i]) };
            let offsets = self.points().map(|(row, weight)| weight * angle::difference(row[i], origin, is_angle));
            *mean = angle::difference(origin + offsets.sum::<f64>(), 0.0, is_angle);
        }
    }

    fn direction(&self, i: usize) -> f64 {
        let total = |part: fn(f64) -> f64| self.points().map(|(row, weight)| weight * part(row[i])).sum::<f64>();
        total(f64::sin).atan2(total(f64::cos))
    }

    pub fn covariance(&self, mean: &[f64], covariance: &mut [f64]) {
        let n = mean.len();
        if n >= WIDE {
            return Arch::new().dispatch(
                #[inline(always)]
                || self.wide_covariance(mean, covariance),
            );
        }
        let offset = |row: &[f64], i: usize| angle::difference(row[i], mean[i], self.angles[i]);
        for i in 0..n {
            for j in 0..=i {
                let entry = self.points().map(|(row, weight)| weight * offset(row, i) * offset(row, j)).sum();
                covariance[i * n + j] = entry;
                covariance[j * n + i] = entry;
            }
        }
    }

    /// The same sums in the same order, a point at a time.
    #[inline(always)]
    fn wide_mean(&self, mean: &mut [f64]) {
        mean.fill(0.0);
        let Some((origin, _)) = self.points().next() else { return };
        for (row, weight) in self.points() {
            for ((total, value), origin) in mean.iter_mut().zip(row).zip(origin) {
                *total += weight * (value - origin);
            }
        }
        for (total, origin) in mean.iter_mut().zip(origin) {
            *total += origin;
        }
    }

    /// The same sums in the same order, a tile at a time.
    #[inline(always)]
    fn wide_covariance(&self, mean: &[f64], covariance: &mut [f64]) {
        let n = mean.len();
        let padded = n.next_multiple_of(TILE_COLUMNS);
        let has_angles = self.angles.contains(&true);
        let mut totals = vec![0.0; padded * padded];
        let mut offsets = vec![0.0; TILE_POINTS * padded];
        let mut weighted = vec![0.0; TILE_POINTS * padded];
        let mut points = self.points().peekable();
        while points.peek().is_some() {
            let mut filled = 0;
            for (row, weight) in points.by_ref().take(TILE_POINTS) {
                let offset = &mut offsets[filled..][..n];
                for ((offset, value), mean) in offset.iter_mut().zip(row).zip(mean) {
                    *offset = value - mean;
                }
                if has_angles {
                    angle::wrap_marked(offset, self.angles);
                }
                for (weighted, offset) in weighted[filled..].iter_mut().zip(offset) {
                    *weighted = weight * *offset;
                }
                filled += padded;
            }
            add_products(&mut totals, &weighted[..filled], &offsets[..filled], n, padded);
        }
        crate::linalg::fill_symmetric(covariance, n, |i, j| totals[i * padded + j]);
    }
}

/// Adds `leftᵀ · right` to the tiles of `totals` that hold its lower triangle.
#[inline(always)]
fn add_products(totals: &mut [f64], left: &[f64], right: &[f64], n: usize, padded: usize) {
    for top in (0..n).step_by(TILE_ROWS) {
        for first in (0..top + TILE_ROWS).step_by(TILE_COLUMNS) {
            let mut tile = [[0.0; TILE_COLUMNS]; TILE_ROWS];
            for (i, row) in tile.iter_mut().enumerate() {
                row.copy_from_slice(&totals[(top + i) * padded + first..][..TILE_COLUMNS]);
            }
            for (left, right) in left.chunks_exact(padded).zip(right.chunks_exact(padded)) {
                let left = &left[top..][..TILE_ROWS];
                let right = &right[first..][..TILE_COLUMNS];
                for i in 0..TILE_ROWS {
                    for j in 0..TILE_COLUMNS {
                        tile[i][j] += left[i] * right[j];
                    }
                }
            }
            for (i, row) in tile.iter().enumerate() {
                totals[(top + i) * padded + first..][..TILE_COLUMNS].copy_from_slice(row);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wide_cloud_has_the_moments_of_each_pair_of_its_components() {
        let n = 13;
        let rows: Vec<f64> = (0..150 * n).map(|i| ((i * i) as f64).sin()).collect();
        let weights: Vec<f64> = (0..150).map(|i| f64::from(i % 3) / 150.0).collect();
        let moments = |rows: &[f64], n: usize| {
            let cloud = Cloud { rows, width: n, weights: &weights, angles: &vec![false; n] };
            let mut mean = vec![0.0; n];
            let mut covariance = vec![0.0; n * n];
            cloud.mean(&mut mean);
            cloud.covariance(&mean, &mut covariance);
            (mean, covariance)
        };
        let (mean, covariance) = moments(&rows, n);
        for i in 0..n {
            for j in 0..=i {
                let pair: Vec<f64> = rows.chunks(n).flat_map(|row| [row[j], row[i]]).collect();
                let (pair_mean, pair_covariance) = moments(&pair, 2);
                assert_eq!([mean[i], covariance[j * n + i]], [pair_mean[1], pair_covariance[1]]);
            }
        }
    }
}
