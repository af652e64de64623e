//! Elementary functions without branches, so that they vectorise.
//!
//! Each reduces its argument and sums a Taylor series, and is within a few units in the last place of `f64`'s own.
//! That answers for the rare arguments which a reduction cannot take.

use super::each;
use std::f64::consts::{FRAC_1_SQRT_2, FRAC_2_PI, FRAC_PI_2, FRAC_PI_4, FRAC_PI_8, LN_2, LOG2_E, PI, SQRT_2};

/// Adding 1.5·2⁵² rounds to a whole number, and leaves that in the low bits.
const ROUND: f64 = (3_u64 << 51) as f64;

/// ln 2 and π/2 in parts, of which all but the last are short enough to multiply exactly (Cody and Waite, 1980).
const LN_2_PARTS: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];
const QUARTER_TURN_PARTS: [f64; 3] = [1.570_796_326_734_125_6, 6.077_100_506_303_966e-11, 2.022_266_248_795_950_6e-21];

/// (`sign`)ᵏ / (`first` + `stride` · k)! for each k.
const fn over_factorials<const N: usize>(first: usize, stride: usize, sign: f64) -> [f64; N] {
    let mut terms = [0.0; N];
    let mut term = 1.0;
    let mut order = 0;
    let mut k = 0;
    while k < N {
        while order < first + stride * k {
            order += 1;
            term /= order as f64;
        }
        terms[k] = term;
        term *= sign;
        k += 1;
    }
    terms
}

/// (`sign`)ᵏ / (2k + 1) for each k.
const fn over_odd_numbers<const N: usize>(sign: f64) -> [f64; N] {
    let mut terms = [0.0; N];
    let mut k = 0;
    while k < N {
        terms[k] = if k % 2 == 0 { 1.0 } else { sign } / (2 * k + 1) as f64;
        k += 1;
    }
    terms
}

/// Σ termsₖ xᵏ. The even and the odd terms are summed side by side, which halves the wait.
#[inline(always)]
fn series<const N: usize>(terms: [f64; N], x: f64) -> f64 {
    let square = x * x;
    let mut even = terms[N - 2];
    let mut odd = terms[N - 1];
    for k in (0..N / 2 - 1).rev() {
        even = even * square + terms[2 * k];
        odd = odd * square + terms[2 * k + 1];
    }
    even + odd * x
}

/// `values`, with the `exact` one wherever an argument `is_rare`.
#[inline(always)]
fn patched<const L: usize>(
    mut values: [f64; L],
    is_rare: impl Fn(usize) -> bool,
    exact: impl Fn(usize) -> f64,
) -> [f64; L] {
    let mut rare = 0_u64;
    for lane in 0..L {
        rare |= u64::from(is_rare(lane));
    }
    if rare > 0 {
        for (lane, value) in values.iter_mut().enumerate().filter(|(lane, _)| is_rare(*lane)) {
            *value = exact(lane);
        }
    }
    values
}

/// Outside these, a square would overflow or lose digits.
#[inline(always)]
#[expect(clippy::manual_range_contains, reason = "NaN is not extreme, and `|` has no branch")]
fn is_extreme(size: f64) -> bool {
    (size < 1e-140) | (size > 1e140)
}

/// 2ⁿ for a whole n.
#[inline(always)]
fn power_of_two(n: f64) -> f64 {
    f64::from_bits((n + (ROUND + 1023.0)).to_bits() << 52)
}

/// eˣ.
#[inline(always)]
pub fn exp<const L: usize>(x: &[f64; L]) -> [f64; L] {
    #[inline(always)]
    fn one(x: f64) -> f64 {
        // Arithmetic that underflows is slow, so a certain zero is not worked out.
        let is_zero = x < -746.0;
        let x = if is_zero { 0.0 } else { x.clamp(-746.0, 710.0) };
        let n = (x * LOG2_E + ROUND) - ROUND;
        let rest = x - n * LN_2_PARTS[0] - n * LN_2_PARTS[1];
        // Two factors reach the results that 2ⁿ alone cannot hold.
        let half = (0.5 * n + ROUND) - ROUND;
        let value =
            series(const { over_factorials::<14>(0, 1, 1.0) }, rest) * power_of_two(half) * power_of_two(n - half);
        if is_zero { 0.0 } else { value }
    }
    each(|lane| one(x[lane]))
}

/// The natural logarithm.
#[inline(always)]
pub fn ln<const L: usize>(x: &[f64; L]) -> [f64; L] {
    /// x = m·2ⁿ with m between √½ and √2, and ln m = 2 artanh((m − 1)/(m + 1)).
    #[inline(always)]
    fn one(x: f64) -> f64 {
        let bits = x.to_bits().wrapping_add(1_f64.to_bits() - FRAC_1_SQRT_2.to_bits());
        let n = f64::from_bits(ROUND.to_bits() | bits >> 52) - (ROUND + 1023.0);
        let m = f64::from_bits((bits & ((1 << 52) - 1)) + FRAC_1_SQRT_2.to_bits());
        let ratio = (m - 1.0) / (m + 1.0);
        let value = n * LN_2 + 2.0 * ratio * series(const { over_odd_numbers::<10>(1.0) }, ratio * ratio);
        if x.is_nan() { x } else { value }
    }
    patched(each(|lane| one(x[lane])), |lane| is_extreme(x[lane]), |lane| x[lane].ln())
}

/// sin(x + `quarters` · π/2).
#[inline(always)]
fn wave(x: f64, quarters: u64) -> f64 {
    let shifted = x * FRAC_2_PI + ROUND;
    let n = shifted - ROUND;
    let rest = x - n * QUARTER_TURN_PARTS[0] - n * QUARTER_TURN_PARTS[1] - n * QUARTER_TURN_PARTS[2];
    let sine = rest * series(const { over_factorials::<8>(1, 2, -1.0) }, rest * rest);
    let cosine = series(const { over_factorials::<10>(0, 2, -1.0) }, rest * rest);
    let quadrant = shifted.to_bits().wrapping_add(quarters);
    let value = if quadrant & 1 == 0 { sine } else { cosine };
    if quadrant & 2 == 0 { value } else { -value }
}

/// Up to here the first parts of π/2 multiply exactly.
const LARGEST_ANGLE: f64 = 1e6;

/// The sine.
#[inline(always)]
pub fn sin<const L: usize>(x: &[f64; L]) -> [f64; L] {
    patched(each(|lane| wave(x[lane], 0)), |lane| x[lane].abs() > LARGEST_ANGLE, |lane| x[lane].sin())
}

/// The cosine.
#[inline(always)]
pub fn cos<const L: usize>(x: &[f64; L]) -> [f64; L] {
    patched(each(|lane| wave(x[lane], 1)), |lane| x[lane].abs() > LARGEST_ANGLE, |lane| x[lane].cos())
}

/// The angle of the point (x, y).
#[inline(always)]
pub fn atan2<const L: usize>(y: &[f64; L], x: &[f64; L]) -> [f64; L] {
    /// The point is mirrored into the first octant, and turned back by a near multiple of π/8.
    #[inline(always)]
    fn one(y: f64, x: f64) -> f64 {
        let is_steep = y.abs() > x.abs();
        let long = if is_steep { y.abs() } else { x.abs() };
        let short = if is_steep { x.abs() } else { y.abs() };
        let is_high = short > 0.668 * long;
        let is_low = short < 0.3 * long;
        let (turn, tangent) = if is_high { (FRAC_PI_4, 1.0) } else { (FRAC_PI_8, SQRT_2 - 1.0) };
        let (turn, tangent) = if is_low { (0.0, 0.0) } else { (turn, tangent) };
        let rest = (short - tangent * long) / (long + tangent * short);
        let angle = turn + rest * series(const { over_odd_numbers::<16>(-1.0) }, rest * rest);
        let angle = if is_steep { FRAC_PI_2 - angle } else { angle };
        (if x < 0.0 { PI - angle } else { angle }).copysign(y)
    }
    let is_rare = |lane: usize| is_extreme(x[lane].abs() + y[lane].abs());
    patched(each(|lane| one(y[lane], x[lane])), is_rare, |lane| y[lane].atan2(x[lane]))
}

/// √(x² + y²).
#[inline(always)]
pub fn hypot<const L: usize>(x: &[f64; L], y: &[f64; L]) -> [f64; L] {
    let lengths = each(|lane| (x[lane] * x[lane] + y[lane] * y[lane]).sqrt());
    patched(lengths, |lane| is_extreme(x[lane].abs() + y[lane].abs()), |lane| x[lane].hypot(y[lane]))
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Of both signs: the edge cases, a fine grid near zero, and every order of magnitude.
    fn arguments(spacing: usize) -> Vec<f64> {
        let edges = [0.0, 1.0, PI, FRAC_PI_2, 5e-324, 709.7, 709.9, 745.0, 745.2, f64::MAX, f64::INFINITY, f64::NAN];
        let near = (0..20_000).step_by(spacing).map(|i| f64::from(i) * 0.000_537);
        let far = (-7400..7090).step_by(spacing).map(|i| (f64::from(i) * 0.1).exp());
        edges.into_iter().chain(near).chain(far).flat_map(|x| [x, -x]).collect()
    }

    #[track_caller]
    fn assert_near(found: f64, exact: f64, at: &[f64]) {
        let is_same = found == exact || found.is_nan() && exact.is_nan();
        let is_near = exact.is_finite() && (found - exact).abs() <= 7e-16 * exact.abs() + 5e-324;
        assert!(is_same || is_near, "{found:e} for {exact:e} at {at:?}");
    }

    #[test]
    fn functions_of_one_number_are_those_of_f64() {
        for x in arguments(1) {
            assert_near(exp(&[x])[0], x.exp(), &[x]);
            assert_near(ln(&[x])[0], x.ln(), &[x]);
            assert_near(sin(&[x])[0], x.sin(), &[x]);
            assert_near(cos(&[x])[0], x.cos(), &[x]);
        }
    }

    #[test]
    fn functions_of_two_numbers_are_those_of_f64() {
        let all = arguments(61);
        for (&x, &y) in all.iter().flat_map(|x| all.iter().map(move |y| (x, y))) {
            assert_near(atan2(&[y], &[x])[0], y.atan2(x), &[y, x]);
            if !(x + y).is_nan() {
                assert_near(hypot(&[x], &[y])[0], x.hypot(y), &[x, y]);
            }
        }
    }
}
