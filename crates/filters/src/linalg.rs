//! Small row-major matrices in borrowed slices.
//!
//! Particles are rows of one flat buffer and dimensions are run-time values, where `nalgebra`
//! would allocate. Everything here inlines, so `with_common_sizes` unrolls it.

/// Runs `$body` with `$n` and `$m` as constants if they are a common pair of sizes.
macro_rules! with_common_sizes {
    ($n:ident, $m:ident, $body:expr) => {
        with_common_sizes!($n, $m, $body, (1, 1), (2, 1), (2, 2), (4, 2), (4, 4))
    };
    ($n:ident, $m:ident, $body:expr, $(($rows:literal, $columns:literal)),+) => {
        match ($n, $m) {
            $(($rows, $columns) => {
                let $n = $rows;
                let $m = $columns;
                $body
            })+
            _ => $body,
        }
    };
}
pub(crate) use with_common_sizes;

/// Σ term(i) for i below `count`.
#[inline(always)]
pub fn sum(count: usize, term: impl Fn(usize) -> f64) -> f64 {
    let mut total = 0.0;
    for i in 0..count {
        total += term(i);
    }
    total
}

/// Sets each entry of a `rows × columns` matrix.
#[inline(always)]
pub fn fill(out: &mut [f64], rows: usize, columns: usize, entry: impl Fn(usize, usize) -> f64) {
    let out = &mut out[..rows * columns];
    for i in 0..rows {
        for j in 0..columns {
            out[i * columns + j] = entry(i, j);
        }
    }
}

/// Sets the lower triangle and mirrors it, so that rounding cannot break the symmetry.
#[inline(always)]
pub fn fill_symmetric(out: &mut [f64], n: usize, entry: impl Fn(usize, usize) -> f64) {
    let out = &mut out[..n * n];
    for i in 0..n {
        for j in 0..=i {
            let value = entry(i, j);
            out[i * n + j] = value;
            out[j * n + i] = value;
        }
    }
}

/// `out = left · right`, of sizes `rows × inner` and `inner × columns`.
#[inline(always)]
pub fn product(out: &mut [f64], left: &[f64], right: &[f64], rows: usize, inner: usize, columns: usize) {
    let left = &left[..rows * inner];
    let right = &right[..inner * columns];
    fill(out, rows, columns, |i, j| sum(inner, |k| left[i * inner + k] * right[k * columns + j]));
}

/// Entry (i, j) of `left · rightᵀ`, where both have `width` columns.
#[inline(always)]
pub fn row_dot(left: &[f64], i: usize, right: &[f64], j: usize, width: usize) -> f64 {
    let left = &left[i * width..][..width];
    let right = &right[j * width..][..width];
    sum(width, |k| left[k] * right[k])
}

/// A pivot below this share of its diagonal entry is rounding error.
const NEGLIGIBLE_PIVOT: f64 = 1e-13;

/// The lower Cholesky factor of a positive semi-definite matrix. A direction without variance
/// gets a column of zeros.
#[inline(always)]
pub fn cholesky(root: &mut [f64], matrix: &[f64], n: usize) {
    let root = &mut root[..n * n];
    let matrix = &matrix[..n * n];
    for j in 0..n {
        let pivot = matrix[j * n + j] - sum(j, |k| root[j * n + k] * root[j * n + k]);
        let singular = pivot <= NEGLIGIBLE_PIVOT * matrix[j * n + j].abs();
        let diagonal = if singular { 0.0 } else { pivot.sqrt() };
        root[j * n + j] = diagonal;
        for i in j + 1..n {
            let rest = matrix[i * n + j] - sum(j, |k| root[i * n + k] * root[j * n + k]);
            root[i * n + j] = divide(rest, diagonal);
            root[j * n + i] = 0.0;
        }
    }
}

#[inline(always)]
fn divide(value: f64, pivot: f64) -> f64 {
    if pivot == 0.0 { 0.0 } else { value / pivot }
}

/// Solves `root · x = vector` in place.
#[inline(always)]
pub fn solve_lower(root: &[f64], vector: &mut [f64], n: usize) {
    for i in 0..n {
        vector[i] = divide(vector[i] - sum(i, |k| root[i * n + k] * vector[k]), root[i * n + i]);
    }
}

/// Solves `rootᵀ · x = vector` in place.
#[inline(always)]
pub fn solve_upper(root: &[f64], vector: &mut [f64], n: usize) {
    for i in (0..n).rev() {
        let known = sum(n - i - 1, |k| root[(i + 1 + k) * n + i] * vector[i + 1 + k]);
        vector[i] = divide(vector[i] - known, root[i * n + i]);
    }
}

/// The inverse of a Cholesky factor, with zeros for a direction without variance.
pub fn invert_lower(inverse: &mut [f64], root: &[f64], n: usize) {
    for j in 0..n {
        for i in 0..n {
            let known = sum(i, |k| root[i * n + k] * inverse[k * n + j]);
            inverse[i * n + j] = divide(f64::from(i == j) - known, root[i * n + i]);
        }
    }
}

/// The Cholesky factor of `array · arrayᵀ`, found without forming that product, and so with twice
/// its digits. Givens rotations keep each row's relative accuracy, however its scale differs.
pub fn triangularise(mut array: Vec<f64>, rows: usize) -> Vec<f64> {
    let columns = array.len() / rows;
    for i in 0..rows {
        for j in i + 1..columns {
            let kept = array[i * columns + i];
            let cleared = array[i * columns + j];
            if cleared == 0.0 && kept >= 0.0 {
                continue;
            }
            let length = kept.hypot(cleared);
            let cos = kept / length;
            let sin = cleared / length;
            for row in array[i * columns..].chunks_exact_mut(columns) {
                let rotated = cos * row[i] + sin * row[j];
                row[j] = cos * row[j] - sin * row[i];
                row[i] = rotated;
            }
        }
    }
    let mut root = vec![0.0; rows * rows];
    fill(&mut root, rows, rows, |i, j| if j <= i { array[i * columns + j] } else { 0.0 });
    root
}

/// ½ log 2π.
pub const LOG_ROOT_TAU: f64 = 0.918_938_533_204_672_8;

/// The log-density at its mean of the Gaussian with this Cholesky factor, on its support.
pub fn log_peak(root: &[f64], n: usize) -> f64 {
    let pivots = (0..n).map(|i| root[i * n + i]).filter(|&pivot| pivot != 0.0);
    -pivots.map(|pivot| pivot.ln() + LOG_ROOT_TAU).sum::<f64>()
}

pub fn log_sum_exp(values: impl Iterator<Item = f64> + Clone) -> f64 {
    let largest = values.clone().fold(f64::NEG_INFINITY, f64::max);
    if !largest.is_finite() {
        return largest;
    }
    largest + values.map(|value| (value - largest).exp()).sum::<f64>().ln()
}
