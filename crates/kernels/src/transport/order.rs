//! The order of a cloud along one axis.

/// Up to so many particles, counting those below each one in vectors is faster than a sort.
const MOST_COUNTED: usize = 256;

/// Keys that are counted together. One vector's counts would wait for their own last terms.
const BLOCK: usize = 64;

pub struct Order {
    /// Whole numbers that rise with the positions.
    keys: Vec<i32>,
    ranks: Vec<u32>,
    places: Vec<u32>,
}

impl Order {
    pub fn new(count: usize) -> Self {
        let padded = count.next_multiple_of(BLOCK);
        Self { keys: vec![0; padded], ranks: vec![0; padded], places: vec![0; count] }
    }

    /// The places of the `positions`, from the least to the greatest.
    #[inline(always)]
    pub fn of(&mut self, positions: &[f32]) -> &[u32] {
        let count = positions.len();
        for (key, position) in self.keys.iter_mut().zip(positions) {
            let bits = position.to_bits().cast_signed();
            *key = if bits < 0 { bits ^ i32::MAX } else { bits };
        }
        if count > MOST_COUNTED {
            // Whole numbers sort fastest: a key, and then its place.
            let mut pairs: Vec<i64> =
                self.keys[..count].iter().zip(0..).map(|(&key, i)| i64::from(key) << 32 | i).collect();
            pairs.sort_unstable();
            for (place, pair) in self.places.iter_mut().zip(pairs) {
                *place = pair as u32;
            }
            return &self.places;
        }
        for (first, block) in (0..).step_by(BLOCK).zip(self.keys.as_chunks::<BLOCK>().0) {
            let mut ranks = [0_u32; BLOCK];
            for &other in &self.keys[..count] {
                for (rank, &key) in ranks.iter_mut().zip(block) {
                    *rank += u32::from(other < key);
                }
                // It keeps the compiler from vectorising this loop in place of the inner one.
                std::hint::black_box(());
            }
            self.ranks[first..first + BLOCK].copy_from_slice(&ranks);
        }
        // Equal positions have one rank, and take the places from there on.
        let mut taken = [0_u8; MOST_COUNTED];
        for (&rank, place) in self.ranks[..count].iter().zip(0..) {
            let earlier = &mut taken[rank as usize];
            self.places[rank as usize + usize::from(*earlier)] = place;
            *earlier = earlier.wrapping_add(1);
        }
        &self.places
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::scattered;

    #[test]
    fn it_is_that_of_a_stable_sort() {
        for count in [1, 2, 17, 64, MOST_COUNTED, MOST_COUNTED + 1] {
            for levels in [0.0, 3.0, 1e6] {
                let positions: Vec<f32> = scattered(count, 1).iter().map(|x| (x * levels).round()).collect();
                let mut expected: Vec<u32> = (0..count as u32).collect();
                expected.sort_by(|&i, &j| positions[i as usize].total_cmp(&positions[j as usize]));
                assert_eq!(Order::new(count).of(&positions), expected);
            }
        }
    }
}
