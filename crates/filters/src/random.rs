use rand::{RngExt, SeedableRng, TryRng};
use rand_distr::StandardNormal;
use std::convert::Infallible;

/// The generator behind every random draw.
pub type Stream = rand_xoshiro::Xoshiro256PlusPlus;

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
        // SplitMix64's finaliser: fixed for good, unlike the standard library's hasher.
        let mut key = (self.0.rotate_left(23) ^ number).wrapping_add(0x9e37_79b9_7f4a_7c15);
        key = (key ^ (key >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        key = (key ^ (key >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        Self(key ^ (key >> 31))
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

/// [`fill_normal`] for a whole cloud, with the same numbers.
pub(crate) fn fill_many_normals(values: &mut [f64], stream: &mut Stream) {
    /// A type of its own gets a sampler of its own, which the compiler then inlines, with the
    /// generator in registers.
    struct Local(Stream);

    impl TryRng for Local {
        type Error = Infallible;

        #[inline(always)]
        fn try_next_u32(&mut self) -> Result<u32, Infallible> {
            self.0.try_next_u32()
        }

        #[inline(always)]
        fn try_next_u64(&mut self) -> Result<u64, Infallible> {
            self.0.try_next_u64()
        }

        fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
            self.0.try_fill_bytes(bytes)
        }
    }

    let mut local = Local(stream.clone());
    for value in values {
        *value = local.sample(StandardNormal);
    }
    *stream = local.0;
}
