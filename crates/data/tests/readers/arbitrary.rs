//! An error is fine, and a panic is not. `scripts/fuzz.sh` runs these for longer.

use crate::tracks::{northbound, pieces, tracks};
use crate::{CLEAN, SYSTEM, read};
use dipf_data::{ColumnNames, GapAsInput, RowReader, Signal};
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

/// Some of these `words`, which `|` parts, run together.
fn words(words: &'static str, most: usize) -> impl Strategy<Value = String> {
    vec(select(words.split('|').collect::<Vec<_>>()), 0..most).prop_map(|words| words.concat())
}

/// `sample` with some of the `inserted` words in place of a few short stretches.
fn spliced(sample: String, inserted: &'static str) -> impl Strategy<Value = String> {
    vec((any::<Index>(), 0..8_usize, words(inserted, 3)), 1..4).prop_map(move |changes| {
        let mut text: Vec<char> = sample.chars().collect();
        for (place, length, new) in changes {
            let start = place.index(text.len());
            text.splice(start..text.len().min(start + length), new.chars());
        }
        text.into_iter().collect()
    })
}

const STAMPS: &str =
    "2020|-|01|:|59|00|12|366|.|,|T| |Z|+|−|/|W|CET|PM|Jan|Mon|é|1e308|-1e308|99999999999999999999|Europe/Berlin";
const FIELDS: &str =
    "%Y|%y|%C|%G|%m|%b|%d|%j|%V|%U|%W|%u|%a|%H|%I|%p|%M|%S|%.f|%f|%s|%z|%:z|%Z|%Q|%F|%T|%|%-|%9|-|:| |é";
const FORMULAS: &str =
    "x_0|x_1|x_9|k|gain|1|0|1e308|.|e|+|-|*|/|^|(|)|((((((((|,|<|<=|sin(|atan2(|min(|pi|_| |é|true_0";
const TABLES: &str = "series|step|time|date|x_0|a_0|A|1|2|-1,5|1.000|NA|,|;|\t|\"|#|\n|\n|\r|\r\n|\u{feff}| |\0|s";
const NUMBERS: &str = "0|1|-|90|180|1e308|1e-320|nan|inf|,|.|\n|\"|:|POINT(|)| |é|99999999999";
const TAGS: &str =
    "<|>|/|'|<trk>|</trk>|<trkseg>|</trkseg>|<a>|<!--|-->|<![CDATA[|&amp;|&#0;|1e308|nan|9|-|é|\n|<!DOCTYPE";

fn gpx() -> String {
    let point = |i| format!("<trkpt lat='0.00{i}' lon='20'><time>2020-01-01T00:00:{i}0Z</time></trkpt>\n");
    format!("<gpx><trk><name>A</name><trkseg>{}</trkseg></trk></gpx>", (0..5).map(point).collect::<String>())
}

fn track_files() -> impl Strategy<Value = String> {
    let fix = |i: usize| format!("{i},\"0.000{i},20\",{}\n", i % 2);
    prop_oneof![
        spliced(gpx(), TAGS),
        spliced(northbound(|i| format!("{i}0")), NUMBERS),
        spliced(format!("time,position,receiver\n{}", (0..10).map(fix).collect::<String>()), NUMBERS),
    ]
}

/// The gaps between the `stamps`, if they are read.
fn gaps(format: Option<String>, stamps: &[String]) -> Option<Vec<f64>> {
    let mut names = ColumnNames::default();
    names.time_format = format;
    let text = format!("time;a_0\n{}", stamps.iter().map(|stamp| format!("{stamp};1\n")).collect::<String>());
    let mut reader = RowReader::of_stream(text.as_bytes(), "log.csv", &names, None).ok()?;
    let data = reader.training_set(GapAsInput::Always { usual: -1.0 }).ok()?;
    reader.notes();
    Some(data.series()[0].values(Signal::Input)[1..].to_vec())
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

    #[test]
    fn any_stamps_give_finite_gaps_or_none(
        format in proptest::option::of(words(FIELDS, 6)),
        stamps in vec(prop_oneof![words(STAMPS, 8), spliced("2020-01-31 12:00:59+01:00".into(), STAMPS)], 1..4),
    ) {
        prop_assert!(gaps(format, &stamps).into_iter().flatten().all(f64::is_finite));
    }

    #[test]
    fn stamps_that_differ_in_a_field_of_their_format_are_never_one_time(
        fields in vec(select(FIELDS.split('|').take(27).collect::<Vec<_>>()), 1..6),
        start in 1e9..2e9,
        gap in select(&[1, 61, 3661, 90_061, 2_700_000, 32_000_000][..]),
    ) {
        let format = fields.join(" ");
        let stamp = |seconds| jiff::Timestamp::from_second(seconds).unwrap().in_tz("UTC").unwrap().strftime(&format).to_string();
        let stamps = [start as i64, start as i64 + gap].map(stamp);
        let read = gaps(Some(format.clone()), &stamps);
        prop_assert!(stamps[0] == stamps[1] || read != Some(vec![0.0]), "{format}: {stamps:?}");
    }

    #[test]
    fn any_formula_is_built_or_refused_by_name(formula in words(FORMULAS, 24)) {
        let built = SystemSource::from_toml("own.toml", &SYSTEM.replace("xhat_0^2", &formula));
        prop_assert!(built.err().is_none_or(|error| error.to_string().contains("own.toml")));
    }

    #[test]
    fn any_header_and_separators_are_read_or_refused_by_name(text in prop_oneof![words(TABLES, 40), spliced(CLEAN.into(), TABLES)]) {
        prop_assert!(read(text).err().is_none_or(|error| error.to_string().contains("log.csv")));
    }

    #[test]
    fn any_track_moves_finitely_or_is_refused(text in track_files()) {
        let moves = tracks(text).map(|tracks| pieces(&tracks)).unwrap_or_default();
        prop_assert!(moves.iter().flat_map(|piece| piece.values(Signal::State)).all(|value| value.is_finite()));
    }
}
