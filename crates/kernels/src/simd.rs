//! Run-time choice of instructions, and the vector functions that the kernels share.
//!
//! Whatever takes a `Simd` token must be inlined into [`dispatch`], or it loses the instructions.

use pulp::{Arch, Simd, WithSimd};

#[cfg(test)]
thread_local!(static FORCED: std::cell::Cell<Option<Arch>> = const { std::cell::Cell::new(None) });

pub fn dispatch<K: WithSimd>(kernel: K) -> K::Output {
    #[cfg(test)]
    if let Some(arch) = FORCED.get() {
        return arch.dispatch(kernel);
    }
    Arch::new().dispatch(kernel)
}

/// Runs `test` with the portable fallback, and with each instruction set that this CPU has.
#[cfg(test)]
pub fn on_every_instruction_set(test: impl Fn()) {
    #[cfg(target_arch = "x86_64")]
    let narrower = pulp::x86::V3::try_new().map(Arch::V3);
    #[cfg(not(target_arch = "x86_64"))]
    let narrower = None;
    for arch in [Arch::Scalar, Arch::new()].into_iter().chain(narrower) {
        FORCED.set(Some(arch));
        test();
    }
    FORCED.set(None);
}

/// The name of the instructions in use on this CPU.
pub fn instruction_set() -> &'static str {
    struct Name;
    impl WithSimd for Name {
        type Output = &'static str;

        fn with_simd<S: Simd>(self, _: S) -> &'static str {
            match S::F32_LANES {
                16 => "AVX-512",
                8 => "AVX2",
                4 => "NEON",
                _ => "portable",
            }
        }
    }
    dispatch(Name)
}

/// A padded slice as whole vectors.
#[inline(always)]
pub fn vectors<S: Simd>(values: &[f32]) -> &[S::f32s] {
    S::as_simd_f32s(values).0
}

#[inline(always)]
pub fn vectors_mut<S: Simd>(values: &mut [f32]) -> &mut [S::f32s] {
    S::as_mut_simd_f32s(values).0
}

/// Adding 1.5·2²³ rounds to a whole number n, and this leaves n + 127 in the low bits.
const ROUND: f32 = 12_582_912.0 + 127.0;

/// 2ⁿ, from n + [`ROUND`].
#[inline(always)]
fn power_of_two<S: Simd>(simd: S, shifted: S::f32s) -> S::f32s {
    bytemuck::cast(simd.wrapping_dyn_shl_u32s(bytemuck::cast(shifted), simd.splat_u32s(23)))
}

/// eˣ to about 2e-7, for x within ±80.
#[inline(always)]
pub fn exp<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    // ln 2 in two parts, the first short enough to multiply exactly.
    const LN_2: [f32; 2] = [355.0 / 512.0, (std::f64::consts::LN_2 - 355.0 / 512.0) as f32];
    let shifted = simd.mul_add_e_f32s(x, simd.splat_f32s(std::f32::consts::LOG2_E), simd.splat_f32s(ROUND));
    let whole = simd.sub_f32s(shifted, simd.splat_f32s(ROUND));
    let rest = simd.mul_add_e_f32s(whole, simd.splat_f32s(-LN_2[0]), x);
    let rest = simd.mul_add_e_f32s(whole, simd.splat_f32s(-LN_2[1]), rest);
    let mut series = simd.splat_f32s(1.0 / 720.0);
    for coefficient in [1.0 / 120.0, 1.0 / 24.0, 1.0 / 6.0, 0.5, 1.0, 1.0] {
        series = simd.mul_add_e_f32s(series, rest, simd.splat_f32s(coefficient));
    }
    simd.mul_f32s(series, power_of_two(simd, shifted))
}

#[inline(always)]
pub fn clamp<S: Simd>(simd: S, x: S::f32s, low: f32, high: f32) -> S::f32s {
    simd.min_f32s(simd.max_f32s(x, simd.splat_f32s(low)), simd.splat_f32s(high))
}

/// 1 / (1 + e⁻ˣ) to about 2e-7.
#[inline(always)]
pub fn sigmoid<S: Simd>(simd: S, x: S::f32s) -> S::f32s {
    // With e⁻ˣ = 2ⁿ·2ʳ, the minimax ratio (r² + a·r + b) / (r² − a·r + b) gives 2ʳ, and shares the one division.
    const A: f32 = 8.677_839;
    const B: f32 = 25.039_108;
    let x = clamp(simd, x, -30.0, 30.0);
    let to_base_2 = simd.splat_f32s(-std::f32::consts::LOG2_E);
    let shifted = simd.mul_add_e_f32s(x, to_base_2, simd.splat_f32s(ROUND));
    let rest = simd.mul_add_e_f32s(x, to_base_2, simd.sub_f32s(simd.splat_f32s(ROUND), shifted));
    let even = simd.mul_add_e_f32s(rest, rest, simd.splat_f32s(B));
    let above = simd.mul_add_e_f32s(rest, simd.splat_f32s(A), even);
    let below = simd.negate_mul_add_e_f32s(rest, simd.splat_f32s(A), even);
    simd.div_f32s(below, simd.mul_add_e_f32s(power_of_two(simd, shifted), above, below))
}

#[inline(always)]
pub fn dot<S: Simd>(simd: S, left: &[f32], right: &[f32]) -> f32 {
    let mut total = simd.splat_f32s(0.0);
    for (&left, &right) in vectors::<S>(left).iter().zip(vectors::<S>(right)) {
        total = simd.mul_add_e_f32s(left, right, total);
    }
    simd.reduce_sum_f32s(total)
}

/// Sums the lanes of eight vectors at once.
#[derive(Clone, Copy)]
pub struct LaneSums {
    #[cfg(target_arch = "x86_64")]
    x86: Option<pulp::x86::V3>,
}

impl LaneSums {
    /// It may call a function, so within a loop it would drive that loop's sums out of their registers.
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            #[cfg(target_arch = "x86_64")]
            x86: pulp::x86::V3::try_new(),
        }
    }

    #[inline(always)]
    pub fn of<S: Simd>(self, simd: S, vectors: [S::f32s; 8]) -> [f32; 8] {
        #[cfg(target_arch = "x86_64")]
        if S::F32_LANES >= 8
            && let Some(x86) = self.x86
        {
            let avx = x86.avx;
            let mut sums = [avx._mm256_setzero_ps(); 8];
            for (sum, halves) in
                sums.iter_mut().zip(bytemuck::cast_slice::<_, [f32; 8]>(&vectors).chunks(S::F32_LANES / 8))
            {
                *sum = bytemuck::cast(halves[0]);
                if let Some(&high) = halves.get(1) {
                    *sum = avx._mm256_add_ps(*sum, bytemuck::cast(high));
                }
            }
            // Each round adds neighbouring lanes, and packs two vectors into one.
            for count in [4, 2] {
                for i in 0..count {
                    let evens = avx._mm256_shuffle_ps::<0b10_00_10_00>(sums[2 * i], sums[2 * i + 1]);
                    let odds = avx._mm256_shuffle_ps::<0b11_01_11_01>(sums[2 * i], sums[2 * i + 1]);
                    sums[i] = avx._mm256_add_ps(evens, odds);
                }
            }
            let low = avx._mm256_permute2f128_ps::<0x20>(sums[0], sums[1]);
            let high = avx._mm256_permute2f128_ps::<0x31>(sums[0], sums[1]);
            return bytemuck::cast(avx._mm256_add_ps(low, high));
        }
        let mut sums = [0.0; 8];
        for (sum, vector) in sums.iter_mut().zip(vectors) {
            *sum = simd.reduce_sum_f32s(vector);
        }
        sums
    }
}

/// `target += factor · source`.
#[inline(always)]
pub fn add_scaled<S: Simd>(simd: S, target: &mut [f32], factor: f32, source: &[f32]) {
    let factor = simd.splat_f32s(factor);
    for (target, &source) in vectors_mut::<S>(target).iter_mut().zip(vectors::<S>(source)) {
        *target = simd.mul_add_e_f32s(factor, source, *target);
    }
}

/// Repeatable numbers between −1 and 1.
#[cfg(test)]
pub fn scattered(count: usize, seed: usize) -> Vec<f32> {
    (0..count).map(|i| (((i * i + 1) * (seed * 31 + 17)) as f64).sin() as f32).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Exp(f32);

    impl WithSimd for Exp {
        type Output = f32;

        fn with_simd<S: Simd>(self, simd: S) -> f32 {
            simd.reduce_max_f32s(exp(simd, simd.splat_f32s(self.0)))
        }
    }

    struct Sigmoid(f32);

    impl WithSimd for Sigmoid {
        type Output = f32;

        fn with_simd<S: Simd>(self, simd: S) -> f32 {
            simd.reduce_max_f32s(sigmoid(simd, simd.splat_f32s(self.0)))
        }
    }

    #[test]
    fn the_sigmoid_is_accurate_everywhere() {
        on_every_instruction_set(|| {
            for x in (-4000..=4000).map(|hundredths| hundredths as f32 / 100.0).chain([f32::MIN, f32::MAX]) {
                assert!((f64::from(dispatch(Sigmoid(x))) - 1.0 / (1.0 + f64::from(-x).exp())).abs() < 3e-7, "{x}");
            }
        });
    }

    #[test]
    fn exp_is_accurate_over_its_range() {
        on_every_instruction_set(|| {
            for x in (-800..=800).map(|tenths| tenths as f32 / 10.0) {
                assert!((f64::from(dispatch(Exp(x))) / f64::from(x).exp() - 1.0).abs() < 4e-7, "{x}");
            }
        });
    }
}
