use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;

/// The generator behind every random draw.
pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

/// The step of SplitMix64's counter (Steele, Lea and Flood, OOPSLA 2014).
pub(crate) const GOLDEN_GAMMA: u64 = 0x9e37_79b9_7f4a_7c15;

/// SplitMix64's finaliser: fixed for good, unlike the standard library's hasher.
#[inline(always)]
pub(crate) fn mixed(mut key: u64) -> u64 {
    key = (key ^ (key >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    key = (key ^ (key >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    key ^ (key >> 31)
}

/// A key from which independent random streams are derived by name or by number.
///
/// Nothing shares a generator, so results do not depend on the order in which work is done.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Seed(u64);

impl Seed {
    /// The root key for a user's seed.
    pub fn new(seed: u64) -> Self {
        Self(0).numbered(seed)
    }

    /// The child with this number.
    pub fn numbered(self, number: u64) -> Self {
        Self(mixed((self.0.rotate_left(23) ^ number).wrapping_add(GOLDEN_GAMMA)))
    }

    /// The child with this name.
    pub fn named(self, name: &str) -> Self {
        name.bytes().fold(self.numbered(name.len() as u64), |seed, byte| seed.numbered(byte.into()))
    }

    /// The child that every filter uses for this series. The simulator uses another, so a filter
    /// never replays the attacker's noise.
    pub fn for_filtering(self, series: &str) -> Self {
        self.named("filter").named(series)
    }

    /// This key's stream, from its beginning.
    pub fn stream(self) -> Stream {
        Stream::seed_from_u64(self.0)
    }
}

#[inline]
pub(crate) fn fill_normal(values: &mut [f64], stream: &mut Stream) {
    values.fill_with(|| stream.sample(StandardNormal));
}
