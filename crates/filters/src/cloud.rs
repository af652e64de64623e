use crate::angle;
use crate::lanes::{each, part};
use pulp::{Arch, Simd, WithSimd};

/// From so many components on, the moments are worth vector instructions.
const WIDE: usize = 3;
/// The covariance is summed in tiles of this many rows and one vector of columns, over so many points at a time.
/// No vector holds more numbers than a tile has rows.
const TILE_ROWS: usize = 8;
const TILE_POINTS: usize = 64;

/// Weighted points: the first `angles.len()` numbers of each row.
pub(crate) struct WeightedPoints<'a> {
    pub rows: &'a [f64],
    pub width: usize,
    pub weights: &'a [f64],
    pub angles: &'a [bool],
}

/// A mean, and a covariance row by row.
#[derive(Debug, Clone)]
pub(crate) struct Moments {
    pub mean: Vec<f64>,
    pub covariance: Vec<f64>,
}

impl WeightedPoints<'_> {
    pub fn moments(&self) -> Moments {
        let n = self.angles.len();
        let mut moments = Moments { mean: vec![0.0; n], covariance: vec![0.0; n * n] };
        self.mean(&mut moments.mean);
        self.covariance(&moments.mean, &mut moments.covariance);
        moments
    }

    /// Points of weight zero are left out, since they may have overflowed.
    pub fn points(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let weights = self.weights.iter().copied();
        self.rows.chunks_exact(self.width.max(1)).zip(weights).filter(|(_, weight)| *weight != 0.0)
    }

    pub fn mean(&self, mean: &mut [f64]) {
        if mean.len() >= WIDE && !self.angles.contains(&true) {
            return Arch::new().dispatch(WideMean { cloud: self, mean });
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
            return Arch::new().dispatch(WideCovariance { cloud: self, mean, covariance });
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
}

/// The same sums in the same order, for several components at a time.
struct WideMean<'a> {
    cloud: &'a WeightedPoints<'a>,
    mean: &'a mut [f64],
}

impl WithSimd for WideMean<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, _: S) {
        match self.mean.len() {
            16.. => self.by::<16>(),
            8.. => self.by::<8>(),
            4.. => self.by::<4>(),
            _ => self.by::<WIDE>(),
        }
    }
}

impl WideMean<'_> {
    /// So many totals stay in registers. The last `COUNT` components overlap those before them.
    #[inline(always)]
    fn by<const COUNT: usize>(self) {
        let Self { cloud, mean } = self;
        let Some((origin, _)) = cloud.points().next() else { return mean.fill(0.0) };
        for first in (0..mean.len()).step_by(COUNT) {
            let first = first.min(mean.len() - COUNT);
            let origin: [f64; COUNT] = part(origin, first);
            let mut totals = [0.0; COUNT];
            for (row, weight) in cloud.points() {
                let values: [f64; COUNT] = part(row, first);
                totals = each(|i| totals[i] + weight * (values[i] - origin[i]));
            }
            mean[first..first + COUNT].copy_from_slice(&each::<_, COUNT>(|i| totals[i] + origin[i]));
        }
    }
}

/// The same sums in the same order, a tile at a time.
struct WideCovariance<'a> {
    cloud: &'a WeightedPoints<'a>,
    mean: &'a [f64],
    covariance: &'a mut [f64],
}

impl WithSimd for WideCovariance<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { cloud, mean, covariance } = self;
        let n = mean.len();
        let padded = n.next_multiple_of(TILE_ROWS);
        let has_angles = cloud.angles.contains(&true);
        let mut totals = vec![0.0; padded * padded];
        let mut offsets = vec![0.0; TILE_POINTS * padded];
        let mut weighted = vec![0.0; TILE_POINTS * padded];
        let mut points = cloud.points().peekable();
        while points.peek().is_some() {
            let mut filled = 0;
            for (row, weight) in points.by_ref().take(TILE_POINTS) {
                let offset = &mut offsets[filled..][..n];
                let weighted = &mut weighted[filled..][..n];
                match n {
                    8.. if !has_angles => centre::<8>(row, mean, weight, offset, weighted),
                    4.. if !has_angles => centre::<4>(row, mean, weight, offset, weighted),
                    _ => {
                        for i in 0..n {
                            offset[i] = angle::difference(row[i], mean[i], cloud.angles[i]);
                            weighted[i] = weight * offset[i];
                        }
                    }
                }
                filled += padded;
            }
            add_products(simd, &mut totals, &weighted[..filled], &offsets[..filled], n, padded);
        }
        crate::linalg::fill_symmetric(covariance, n, |i, j| totals[i * padded + j]);
    }
}

/// Writes a `row`'s `offset` from the `mean`, and that times its `weight`, `COUNT` components at a time.
#[inline(always)]
fn centre<const COUNT: usize>(row: &[f64], mean: &[f64], weight: f64, offset: &mut [f64], weighted: &mut [f64]) {
    let row = &row[..mean.len()];
    for first in (0..mean.len()).step_by(COUNT) {
        let first = first.min(mean.len() - COUNT);
        let [values, mean]: [[f64; COUNT]; 2] = [part(row, first), part(mean, first)];
        let found: [f64; COUNT] = each(|i| values[i] - mean[i]);
        offset[first..first + COUNT].copy_from_slice(&found);
        weighted[first..first + COUNT].copy_from_slice(&each::<_, COUNT>(|i| weight * found[i]));
    }
}

/// Adds `leftᵀ · right` to the tiles of `totals` that hold its lower triangle.
#[inline(always)]
fn add_products<S: Simd>(simd: S, totals: &mut [f64], left: &[f64], right: &[f64], n: usize, padded: usize) {
    for top in (0..n).step_by(TILE_ROWS) {
        match n - top {
            1 => add_band::<S, 1>(simd, totals, left, right, top, padded),
            2..=4 => add_band::<S, 4>(simd, totals, left, right, top, padded),
            _ => add_band::<S, TILE_ROWS>(simd, totals, left, right, top, padded),
        }
    }
}

/// The same for so many `ROWS` from `top` on.
#[inline(always)]
fn add_band<S: Simd, const ROWS: usize>(
    simd: S,
    totals: &mut [f64],
    left: &[f64],
    right: &[f64],
    top: usize,
    padded: usize,
) {
    let vectors = padded / S::F64_LANES;
    let (totals, _) = S::as_mut_simd_f64s(totals);
    let (right, _) = S::as_simd_f64s(right);
    for column in 0..(top + ROWS).div_ceil(S::F64_LANES) {
        let mut tile = [simd.splat_f64s(0.0); ROWS];
        for (i, total) in tile.iter_mut().enumerate() {
            *total = totals[(top + i) * vectors + column];
        }
        for (left, right) in left.chunks_exact(padded).zip(right.chunks_exact(vectors)) {
            for (total, &factor) in tile.iter_mut().zip(&left[top..][..ROWS]) {
                *total = simd.add_f64s(*total, simd.mul_f64s(simd.splat_f64s(factor), right[column]));
            }
        }
        for (i, total) in tile.into_iter().enumerate() {
            totals[(top + i) * vectors + column] = total;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wide_cloud_has_the_moments_of_each_pair_of_its_components() {
        for n in [3, 5, 9, 13, 25] {
            check_pairs(n);
        }
    }

    fn check_pairs(n: usize) {
        let rows: Vec<f64> = (0..150 * n).map(|i| ((i * i) as f64).sin()).collect();
        let weights: Vec<f64> = (0..150).map(|i| f64::from(i % 3) / 150.0).collect();
        let moments = |rows: &[f64], n: usize| {
            let cloud = WeightedPoints { rows, width: n, weights: &weights, angles: &vec![false; n] };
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
