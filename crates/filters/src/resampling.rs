use crate::Stream;
use rand::RngExt;
use rand_distr::Exp1;
use serde::{Deserialize, Serialize};

/// How ancestors are drawn. Each scheme gives particle i an expected N·wᵢ copies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Resampling {
    /// Independent draws, as in the paper.
    #[default]
    Multinomial,
    /// Evenly spaced draws with one random offset.
    Systematic,
    /// One draw in each of N equal strata.
    Stratified,
    /// ⌊N·wᵢ⌋ copies for certain, and independent draws for the rest.
    Residual,
}

impl Resampling {
    /// Fills `ancestors` with indices into the normalised `weights`, in linear time.
    pub fn draw(self, weights: &[f64], stream: &mut Stream, ancestors: &mut [usize]) {
        let count = ancestors.len() as f64;
        let values = weights.iter().copied();
        match self {
            Self::Multinomial => multinomial(values, stream, ancestors),
            Self::Systematic => {
                let offset: f64 = stream.random();
                invert(values, |i| (i as f64 + offset) / count, ancestors);
            }
            Self::Stratified => invert(values, |i| (i as f64 + stream.random::<f64>()) / count, ancestors),
            Self::Residual => {
                let certain = weights
                    .iter()
                    .enumerate()
                    .flat_map(|(i, weight)| std::iter::repeat_n(i, (weight * count) as usize));
                let filled = ancestors.iter_mut().zip(certain).map(|(slot, i)| *slot = i).count();
                let rest = &mut ancestors[filled..];
                let open = rest.len() as f64;
                multinomial(values.map(|weight| (weight * count).fract() / open), stream, rest);
            }
        }
    }
}

/// Sorted uniforms are normalised sums of exponentials. A copy of the stream finds their total
/// first, which saves storing them.
fn multinomial(weights: impl Iterator<Item = f64>, stream: &mut Stream, ancestors: &mut [usize]) {
    let mut replay = stream.clone();
    let total: f64 = (0..=ancestors.len()).map(|_| stream.sample::<f64, _>(Exp1)).sum();
    let mut reached = 0.0;
    let share = total.recip();
    let position = |_| {
        reached += replay.sample::<f64, _>(Exp1);
        reached * share
    };
    invert(weights, position, ancestors);
}

/// Looks rising positions up in the running sum. Past its end, the last positive weight answers.
fn invert(weights: impl Iterator<Item = f64>, mut position: impl FnMut(usize) -> f64, ancestors: &mut [usize]) {
    let mut candidates = weights.enumerate().filter(|(_, weight)| *weight > 0.0);
    let (mut current, mut reached) = candidates.next().unwrap_or_default();
    for (i, ancestor) in ancestors.iter_mut().enumerate() {
        let position = position(i);
        while reached <= position {
            let Some((next, weight)) = candidates.next() else { break };
            current = next;
            reached += weight;
        }
        *ancestor = current;
    }
}

/// Copies row `ancestors[i]` of `source` to row i of `target`.
pub(crate) fn copy_rows(source: &[f64], ancestors: &[usize], target: &mut [f64]) {
    let width = source.len() / ancestors.len();
    for (row, &ancestor) in target.chunks_exact_mut(width).zip(ancestors) {
        row.copy_from_slice(&source[ancestor * width..][..width]);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Seed;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    const SCHEMES: [Resampling; 4] =
        [Resampling::Multinomial, Resampling::Systematic, Resampling::Stratified, Resampling::Residual];

    #[test]
    fn a_draw_past_the_running_sum_never_picks_weight_zero() {
        let mut ancestors = [9];
        invert([0.0, 0.5, 0.5 - 1e-12, 0.0].into_iter(), |_| 1.0 - f64::EPSILON, &mut ancestors);
        assert_eq!(ancestors, [2]);
    }

    #[test]
    fn every_scheme_is_unbiased_and_residual_keeps_its_floor() {
        let weights = [0.45, 0.35, 0.2];
        let rounds = 40_000;
        for scheme in SCHEMES {
            let mut stream = Seed::new(3).stream();
            let mut ancestors = [0; 10];
            let mut totals = [0; 3];
            for _ in 0..rounds {
                scheme.draw(&weights, &mut stream, &mut ancestors);
                for (i, floor) in [4, 3, 2].into_iter().enumerate() {
                    let copies = ancestors.iter().filter(|&&ancestor| ancestor == i).count();
                    assert!(scheme != Resampling::Residual || copies >= floor);
                    totals[i] += copies;
                }
            }
            for (total, weight) in totals.into_iter().zip(weights) {
                assert!((total as f64 / f64::from(rounds) - 10.0 * weight).abs() < 0.03, "{scheme:?}");
            }
        }
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..ProptestConfig::default() })]

        #[test]
        fn ancestors_always_have_weight(mut sizes in prop::collection::vec(0_u8..4, 1..40), seed: u64) {
            sizes[0] += u8::from(sizes.iter().all(|&size| size == 0));
            let total: f64 = sizes.iter().copied().map(f64::from).sum();
            let weights: Vec<f64> = sizes.iter().map(|&size| f64::from(size) / total).collect();
            for scheme in SCHEMES {
                let mut ancestors = vec![usize::MAX; weights.len()];
                scheme.draw(&weights, &mut Seed::new(seed).stream(), &mut ancestors);
                prop_assert!(ancestors.iter().all(|&i| weights[i] > 0.0));
            }
        }
    }
}
