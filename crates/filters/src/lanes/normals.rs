//! Standard normal numbers, for whole blocks at a time.

use super::{LANES, Lanes, each};
use crate::Stream;
use crate::random::{GOLDEN_GAMMA, mixed};
use rand::RngExt;
use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_4, LN_2};

/// √(−2 ln u) for a uniform u. It reaches 6.6.
#[inline(always)]
fn radius(bits: u32) -> f32 {
    let uniform = ((bits >> 1) as i32 as f32 + 0.5) / (1_u32 << 31) as f32;
    // As `elementary::ln`, with fewer digits.
    let shifted = uniform.to_bits() + (1_f32.to_bits() - FRAC_1_SQRT_2.to_bits());
    let exponent = ((shifted >> 23) as i32 - 127) as f32;
    let mantissa = f32::from_bits((shifted & ((1 << 23) - 1)) + FRAC_1_SQRT_2.to_bits());
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let log = exponent * LN_2 + ratio * (2.0 + square * (2.0 / 3.0 + square * (2.0 / 5.0 + square * (2.0 / 7.0))));
    (-2.0 * log).sqrt()
}

/// A uniform point on the unit circle. The last two bits pick its quadrant.
#[inline(always)]
fn direction(bits: u32) -> [f32; 2] {
    let angle = bits as i32 as f32 * (FRAC_PI_4 / (1_u32 << 31) as f32);
    let square = angle * angle;
    let sine = angle * (1.0 + square * (-1.0 / 6.0 + square * (1.0 / 120.0 + square * (-1.0 / 5040.0))));
    let cosine = 1.0 + square * (-0.5 + square * (1.0 / 24.0 + square * (-1.0 / 720.0 + square * (1.0 / 40320.0))));
    let cosine = if bits & 1 == 0 { cosine } else { -cosine };
    if bits & 2 == 0 { [cosine, sine] } else { [sine, cosine] }
}

/// Box and Muller's transform (Annals of Mathematical Statistics, 1958) in `f32`, of a SplitMix64 sequence that starts
/// at one draw of the `stream`. That generator is a function of a counter, so no lane waits for another.
#[inline(always)]
pub fn fill_normal(columns: &mut [Lanes], stream: &mut Stream) {
    let mut counter: u64 = stream.random();
    // One pair's arithmetic is a long chain, which leaves room for a second's.
    let (fours, rest) = columns.as_chunks_mut::<4>();
    for four in fours {
        fill_pairs::<{ 2 * LANES }>(four, &mut counter);
    }
    for pair in rest.chunks_mut(2) {
        fill_pairs::<LANES>(pair, &mut counter);
    }
}

/// Fills `columns` from `L` pairs of numbers, and moves the `counter` past them.
#[inline(always)]
fn fill_pairs<const L: usize>(columns: &mut [Lanes], counter: &mut u64) {
    let after = |steps: usize| counter.wrapping_add(GOLDEN_GAMMA.wrapping_mul(steps as u64));
    // In loops of their own, the halves fill whole vectors.
    let bits: [u64; L] = each(|i| mixed(after(i)));
    let high: [u32; L] = each(|i| (bits[i] >> 32) as u32);
    let low: [u32; L] = each(|i| bits[i] as u32);
    *counter = after(L);
    let mut singles = [[0.0; L]; 2];
    for i in 0..L {
        let radius = radius(high[i]);
        let [across, up] = direction(low[i]);
        singles[0][i] = radius * across;
        singles[1][i] = radius * up;
    }
    for k in 0..2 * L / LANES {
        if let Some(column) = columns.get_mut(k) {
            *column = Lanes::from_fn(|lane| singles[k % 2][k / 2 * LANES + lane].into());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Seed;

    const BLOCKS: usize = 40_000;

    /// Three columns, so that one is half of a pair.
    fn drawn() -> [Vec<f64>; 3] {
        let mut stream = Seed::new(0).stream();
        let mut all = [const { Vec::new() }; 3];
        for _ in 0..BLOCKS {
            let mut columns = [Lanes::ZERO; 3];
            fill_normal(&mut columns, &mut stream);
            for (all, column) in all.iter_mut().zip(columns) {
                all.extend(column.0);
            }
        }
        all
    }

    #[test]
    fn each_column_follows_the_normal_law_into_its_tails() {
        for column in drawn() {
            let count = column.len() as f64;
            for edge in (-16..=16).map(|quarters| f64::from(quarters) / 4.0) {
                let expected = 0.5 * libm::erfc(-edge / 2_f64.sqrt());
                let found = column.iter().filter(|&&value| value < edge).count() as f64 / count;
                assert!((found - expected).abs() < 4.0 * (expected * (1.0 - expected) / count).sqrt(), "{edge}");
            }
        }
    }

    #[test]
    fn neither_columns_nor_neighbours_are_correlated_even_in_their_squares() {
        let [first, second, third] = drawn();
        let pairs = [(&first, &second[..]), (&first, &third[..]), (&first, &first[1..]), (&second, &second[LANES..])];
        for (one, other) in pairs {
            for moment in [|x: f64| x, |x: f64| (x * x - 1.0) / 2_f64.sqrt()] {
                let total: f64 = one.iter().zip(other).map(|(&x, &y)| moment(x) * moment(y)).sum();
                assert!(total.abs() < 4.0 * (other.len() as f64).sqrt());
            }
        }
    }
}
