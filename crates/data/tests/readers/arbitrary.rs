//! An error is fine, and a panic is not.

use crate::tracks::{northbound, tracks};
use crate::{CLEAN, SYSTEM, read};
use dipf_data::Signal;
use dipf_systems::SystemSource;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::RngSeed;

/// Arbitrary bytes, or `sample` with a few bytes changed, which gets further into a reader.
fn near(sample: &str) -> impl Strategy<Value = Vec<u8>> + use<> {
    let byte = prop_oneof![any::<u8>(), select(&b"0129.,;e-+*^()[]\"'\n\t #_x"[..])];
    let sample = sample.as_bytes().to_vec();
    let changed = vec((any::<Index>(), byte), 1..4).prop_map(move |changes| {
        let mut bytes = sample.clone();
        for (place, byte) in changes {
            *place.get_mut(&mut bytes) = byte;
        }
        bytes
    });
    prop_oneof![1 => vec(any::<u8>(), 0..200), 4 => changed]
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 2000, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_dataset_is_finite_or_refused_by_name(bytes in near(CLEAN)) {
        match read(bytes) {
            Ok(data) => prop_assert!(data.series().iter().flat_map(|series| series.values(Signal::State)).all(|x| !x.is_infinite())),
            Err(error) => prop_assert!(error.to_string().contains("log.csv")),
        }
    }

    #[test]
    fn a_system_is_sound_or_refused_by_name(bytes in near(SYSTEM)) {
        match SystemSource::from_toml("own.toml", &String::from_utf8_lossy(&bytes)) {
            Ok(source) => prop_assert!(source.build().unwrap().spec().check().is_ok()),
            Err(error) => prop_assert!(error.to_string().contains("own.toml")),
        }
    }

    #[test]
    fn tracks_have_a_piece_or_are_refused(bytes in near(&northbound(|i| format!("2020-03-25 10:00:{i}0")))) {
        prop_assert!(tracks(bytes).map_or(true, |tracks| tracks.pieces() > 0));
    }
}
