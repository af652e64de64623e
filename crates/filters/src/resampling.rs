use crate::Stream;
use crate::lanes::{LANES, each, vectorised};
use rand::RngExt;
use rand_distr::{Distribution, Exp1};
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
            Self::Systematic => systematic(weights, 1.0, stream.random(), ancestors),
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

trait Weights: ExactSizeIterator<Item = f64> + DoubleEndedIterator + Clone {}

impl<T: ExactSizeIterator<Item = f64> + DoubleEndedIterator + Clone> Weights for T {}

/// Sorted uniforms are normalised sums of exponentials.
fn multinomial(weights: impl Weights, stream: &mut Stream, ancestors: &mut [usize]) {
    let mut sums = vec![0.0; ancestors.len() + 1];
    let mut total = 0.0;
    // A copy can stay in registers.
    let mut local = stream.clone();
    for sum in &mut sums {
        total += Distribution::<f64>::sample(&Exp1, &mut local);
        *sum = total;
    }
    *stream = local;
    let share = total.recip();
    invert(weights, |i| sums[i] * share, ancestors);
}

/// Looks rising positions up in the running sum. Past its end, the last positive weight answers.
fn invert(weights: impl Weights, mut position: impl FnMut(usize) -> f64, ancestors: &mut [usize]) {
    let mut ends = vec![0.0; last_positive(weights.clone())];
    let mut reached = 0.0;
    for (end, weight) in ends.iter_mut().zip(weights) {
        reached += weight.max(0.0);
        *end = reached;
    }
    vectorised(
        #[inline(always)]
        || {
            let mut passed = 0;
            // A block of children counts the ends before each. That mispredicts one branch, and a search one for each child.
            for (block, ancestors) in ancestors.chunks_mut(LANES).enumerate() {
                let mut positions = [0.0; LANES];
                for (lane, slot) in positions[..ancestors.len()].iter_mut().enumerate() {
                    *slot = position(block * LANES + lane).min(f64::MAX);
                }
                let furthest = positions[ancestors.len() - 1];
                let mut counts = [passed; LANES];
                while let Some(&end) = ends.get(passed).filter(|&&end| end <= furthest) {
                    counts = each(|lane| counts[lane] + usize::from(end <= positions[lane]));
                    passed += 1;
                }
                ancestors.copy_from_slice(&counts[..ancestors.len()]);
            }
        },
    );
}

fn last_positive(mut weights: impl Weights) -> usize {
    weights.rposition(|weight| weight > 0.0).unwrap_or(0)
}

/// Child j stands at (j + `offset`)/N of the weights' `total`, and its ancestor is the number of parents that end before
/// it. Counting those takes no branch, where a search would mispredict at every other child.
#[doc(hidden)]
pub fn systematic(weights: &[f64], total: f64, offset: f64, ancestors: &mut [usize]) {
    let density = ancestors.len() as f64 / total;
    let mut reached = 0.0;
    ancestors.fill(0);
    for weight in &weights[..last_positive(weights.iter().copied())] {
        reached += weight.max(0.0);
        let end = reached * density - offset;
        let whole = end as i64;
        if let Some(ended) = ancestors.get_mut(whole.saturating_add(i64::from((whole as f64) < end)) as usize) {
            *ended += 1;
        }
    }
    let mut ancestor = 0;
    for ended in ancestors {
        ancestor += *ended;
        *ended = ancestor;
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
    fn counting_finds_the_ancestors_that_a_search_does() {
        let mut stream = Seed::new(5).stream();
        for count in (1..200).chain([1000]) {
            let mut weights: Vec<f64> =
                (0..count).map(|_| stream.random_range(-0.5..1.0_f64).max(0.0).powi(4)).collect();
            weights[count / 2] += 0.1;
            let total: f64 = weights.iter().sum();
            let weights: Vec<f64> = weights.iter().map(|weight| weight / total).collect();
            let offset = stream.random();
            let [mut counted, mut searched] = [vec![9; count], vec![9; count]];
            systematic(&weights, 1.0, offset, &mut counted);
            invert(weights.iter().copied(), |i| (i as f64 + offset) / count as f64, &mut searched);
            assert_eq!(counted, searched);
        }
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
