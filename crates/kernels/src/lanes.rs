//! Arithmetic on several rows at once, written as it would be for one. NaN stays NaN throughout.

use crate::simd::exp;
use crate::transpose::transpose;
use pulp::Simd;
use std::ops::{Add, Div, Mul, Neg, Sub};

/// One number of each of `S::F32_LANES` rows.
#[derive(Clone, Copy)]
pub struct Lanes<S: Simd> {
    simd: S,
    pub values: S::f32s,
}

macro_rules! operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<S: Simd> $trait for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.with(self.simd.$instruction(self.values, other.values))
            }
        }

        impl<S: Simd> $trait<f32> for Lanes<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: f32) -> Self {
                self.$method(self.constant(other))
            }
        }
    };
}

operator!(Add, add, add_f32s);
operator!(Sub, sub, sub_f32s);
operator!(Mul, mul, mul_f32s);
operator!(Div, div, div_f32s);

impl<S: Simd> Neg for Lanes<S> {
    type Output = Self;

    #[inline(always)]
    fn neg(self) -> Self {
        self.with(self.simd.neg_f32s(self.values))
    }
}

impl<S: Simd> Lanes<S> {
    #[inline(always)]
    pub fn new(simd: S, values: S::f32s) -> Self {
        Self { simd, values }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        Self::new(simd, simd.splat_f32s(value))
    }

    #[inline(always)]
    fn with(self, values: S::f32s) -> Self {
        Self { values, ..self }
    }

    #[inline(always)]
    pub fn constant(self, value: f32) -> Self {
        Self::splat(self.simd, value)
    }

    /// `then` where it is less than `other`, and `otherwise` elsewhere.
    #[inline(always)]
    pub fn if_below(self, other: Self, then: Self, otherwise: Self) -> Self {
        let is_below = self.simd.less_than_f32s(self.values, other.values);
        self.with(self.simd.select_f32s(is_below, then.values, otherwise.values))
    }

    /// `then` where it equals `other`, and `otherwise` elsewhere.
    #[inline(always)]
    pub fn if_equal(self, other: Self, then: Self, otherwise: Self) -> Self {
        let is_equal = self.simd.equal_f32s(self.values, other.values);
        self.with(self.simd.select_f32s(is_equal, then.values, otherwise.values))
    }

    #[inline(always)]
    pub fn at_least(self, low: Self) -> Self {
        self.if_below(low, low, self)
    }

    #[inline(always)]
    pub fn at_most(self, high: Self) -> Self {
        high.if_below(self, high, self)
    }

    /// eˣ up to x = 80. It is zero below −80, which keeps denormals out.
    #[inline(always)]
    pub fn exp(self) -> Self {
        self.if_below(self.constant(-80.0), self.constant(0.0), self.with(exp(self.simd, self.values)))
    }

    /// The logarithm of zero or of a normal, positive number.
    #[inline(always)]
    pub fn ln(self) -> Self {
        // x = m·2ⁿ with m between √½ and √2, and ln m = 2 artanh((m − 1)/(m + 1)).
        const ROOT_HALF: u32 = std::f32::consts::FRAC_1_SQRT_2.to_bits();
        const FRACTION: u32 = (1 << 23) - 1;
        const WHOLE: f32 = 8_388_608.0;
        let simd = self.simd;
        let bits = simd.add_u32s(bytemuck::cast(self.values), simd.splat_u32s(1_f32.to_bits() - ROOT_HALF));
        let biased = simd.wrapping_dyn_shr_u32s(bits, simd.splat_u32s(23));
        let n = self.with(bytemuck::cast(simd.or_u32s(biased, simd.splat_u32s(WHOLE.to_bits())))) - (WHOLE + 127.0);
        let m = simd.add_u32s(simd.and_u32s(bits, simd.splat_u32s(FRACTION)), simd.splat_u32s(ROOT_HALF));
        let m = self.with(bytemuck::cast(m));
        let ratio = (m - 1.0) / (m + 1.0);
        let square = ratio * ratio;
        let series = ((square * (2.0 / 7.0) + 2.0 / 5.0) * square + 2.0 / 3.0) * square + 2.0;
        let finite = self.if_below(self.constant(f32::INFINITY), series * ratio + n * std::f32::consts::LN_2, self);
        self.if_equal(self.constant(0.0), self.constant(f32::NEG_INFINITY), finite)
    }
}

/// Some rows of a matrix, turned so that each column is one vector.
pub struct ColumnVectors<S: Simd> {
    simd: S,
    values: Vec<S::f32s>,
}

impl<S: Simd> ColumnVectors<S> {
    #[inline(always)]
    pub fn filled(simd: S, width: usize, value: f32) -> Self {
        Self { simd, values: vec![simd.splat_f32s(value); width] }
    }

    #[inline(always)]
    pub fn get(&self, column: usize) -> Lanes<S> {
        Lanes::new(self.simd, self.values[column])
    }

    #[inline(always)]
    pub fn set(&mut self, column: usize, lanes: Lanes<S>) {
        self.values[column] = lanes.values;
    }

    #[inline(always)]
    pub fn add(&mut self, column: usize, lanes: Lanes<S>) {
        self.set(column, self.get(column) + lanes);
    }

    #[inline(always)]
    pub fn clear(&mut self) {
        self.values.fill(self.simd.splat_f32s(0.0));
    }

    /// Takes the rows of `matrix` from `first` on. Lanes past its end keep what they held.
    #[inline(always)]
    pub fn load(&mut self, matrix: &[f32], first: usize) {
        let width = self.values.len();
        let rows = &matrix[first * width..];
        let count = S::F32_LANES.min(rows.len() / width);
        transpose(rows, width, bytemuck::cast_slice_mut(&mut self.values), S::F32_LANES, [count, width]);
    }

    /// The reverse of [`load`](Self::load).
    #[inline(always)]
    pub fn store(&self, matrix: &mut [f32], first: usize) {
        let width = self.values.len();
        let rows = &mut matrix[first * width..];
        let count = S::F32_LANES.min(rows.len() / width);
        transpose(bytemuck::cast_slice(&self.values), S::F32_LANES, rows, width, [width, count]);
    }

    /// Turns logits into probabilities, and returns the log of their normaliser.
    #[inline(always)]
    pub fn softmax(&mut self) -> Lanes<S> {
        let count = self.values.len();
        let first = self.get(0);
        if count == 1 {
            self.set(0, first.constant(1.0));
            return first;
        }
        let mut largest = first.constant(f32::MIN);
        for column in 0..count {
            largest = largest.at_least(self.get(column));
        }
        let mut total = first.constant(0.0);
        for column in 0..count {
            self.set(column, (self.get(column) - largest).exp());
            total = total + self.get(column);
        }
        for column in 0..count {
            self.set(column, self.get(column) / total);
        }
        largest + total.ln()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{dispatch, on_every_instruction_set};
    use pulp::WithSimd;

    struct ExpAndLn(f32);

    impl WithSimd for ExpAndLn {
        type Output = [f32; 2];

        fn with_simd<S: Simd>(self, simd: S) -> [f32; 2] {
            let x = Lanes::splat(simd, self.0);
            [x.exp(), x.ln()].map(|result| bytemuck::cast_slice(&[result.values])[0])
        }
    }

    #[test]
    fn ln_is_accurate_over_its_range() {
        on_every_instruction_set(|| {
            for x in (-8000..=8000).map(|hundredths| (hundredths as f32 / 100.0).exp()) {
                let exact = f64::from(x).ln();
                assert!((f64::from(dispatch(ExpAndLn(x))[1]) - exact).abs() <= 3e-7 * exact.abs(), "{x}");
            }
        });
    }

    #[test]
    fn zero_infinity_and_nan_have_their_limits() {
        on_every_instruction_set(|| {
            assert_eq!(dispatch(ExpAndLn(0.0)), [1.0, f32::NEG_INFINITY]);
            assert_eq!(dispatch(ExpAndLn(f32::NEG_INFINITY))[0], 0.0);
            assert_eq!(dispatch(ExpAndLn(f32::INFINITY))[1], f32::INFINITY);
            assert!(dispatch(ExpAndLn(f32::NAN)).iter().all(|result| result.is_nan()));
        });
    }
}
