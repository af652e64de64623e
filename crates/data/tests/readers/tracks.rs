use crate::assert_mentions;
use dipf_data::{DataError, Series, Signal, Simulator, Tracks};
use dipf_filters::{ForwardKind, Seed};
use dipf_systems::SystemSource;
use std::path::Path;

pub fn tracks(bytes: impl AsRef<[u8]>) -> Result<Tracks, DataError> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Tracks::read(file.path(), 50, None)
}

pub fn pieces(tracks: &Tracks) -> Vec<Series> {
    let simulator =
        Simulator::new(SystemSource::open("radar").unwrap().build().unwrap(), ForwardKind::Ekf.into()).unwrap();
    (0..tracks.pieces()).map(|number| tracks.simulate(&simulator, number, Seed::new(0)).unwrap()).collect()
}

/// A ship that sails north from the equator at 0.001° in each 10 s.
pub fn northbound(stamp: impl Fn(usize) -> String) -> String {
    let fix = |i: usize| format!("ship,{},{},20\n", stamp(i), 0.001 * i as f64);
    "MMSI,Time,Lat,Lon\n".to_owned() + &(0..6).map(fix).collect::<String>()
}

#[test]
fn every_spelling_of_the_time_gives_the_same_motion_in_metres() {
    let spellings: [fn(usize) -> String; 7] = [
        |i| format!("2020-03-25 10:00:{i}0"),
        |i| format!("2020-03-25T10:00:{i}0.000Z"),
        |i| format!("2020-03-25T11:00:{i}0+01:00"),
        |i| format!("25/03/2020 10:00:{i}0"),
        |i| format!("202003251000{i}0"),
        |i| format!("15851304{i}0"),
        |i| format!("15851304{i}0000"),
    ];
    for stamp in spellings {
        let tracks = tracks(northbound(stamp)).unwrap();
        assert_eq!((tracks.interval(), tracks.pieces(), tracks.dropped()), (10.0, 1, &[][..]));
        for state in pieces(&tracks)[0].values(Signal::State).chunks(4) {
            // A degree of latitude at the equator is 110,574 m.
            assert!(state[0].abs() < 1e-3 && state[2].abs() < 1e-3 && (state[3] - 110.574).abs() < 0.01, "{state:?}");
        }
    }
}

#[test]
fn bad_fixes_are_reported_and_a_long_gap_splits_the_track() {
    let text = northbound(|i| format!("{i}0")).replace("0.003,20", "0.003,54")
        + "ship,50,0.005,20\nship,60,91,20\nship,900,0.01,20\nship,910,0.011,20\n";
    let tracks = tracks(text).unwrap();
    assert_eq!(tracks.dropped().iter().map(|fix| fix.line).collect::<Vec<_>>(), [5, 8, 9]);
    assert!(tracks.dropped()[1].reason.contains("repeats") && tracks.dropped()[2].reason.contains("globe"));
    assert_eq!(pieces(&tracks).iter().map(Series::track).collect::<Vec<_>>(), ["ship", "ship"]);
}

#[test]
fn a_time_that_cannot_be_read_is_refused() {
    assert_mentions(tracks(northbound(|i| if i == 2 { "noon".into() } else { format!("{i}0") })), &["line 4", "noon"]);
    assert_mentions(tracks(northbound(|i| format!("0{}/02/2020 10:00:00", i + 1))), &["day or the month"]);
}

#[test]
fn a_number_that_may_not_count_seconds_is_refused() {
    let clock = ["100030", "100040", "100050", "100100", "100110", "100120"];
    assert_mentions(tracks(northbound(|i| clock[i].into())), &["line 5", "time of day"]);
    assert_mentions(tracks(northbound(|i| format!("{}", 43915.0 + i as f64 / 8640.0))), &["spreadsheet's days"]);
    assert_eq!(tracks(northbound(|i| format!("{}", 100_030 + 10 * i))).unwrap().interval(), 10.0);
}

#[test]
#[ignore = "needs Stone Soup's two track files in the folder DIPF_PUBLIC_DATA"]
fn public_data_tracks_are_read_without_flags() {
    let read =
        |name| Tracks::read(&Path::new(&std::env::var("DIPF_PUBLIC_DATA").unwrap()).join(name), 50, None).unwrap();
    let drone = read("UAV_Rot.csv");
    let ships = read("SolentAIS_20160112_130211.csv");
    assert_eq!(drone.interval(), 1.0);
    assert!(pieces(&drone).iter().map(Series::steps).sum::<usize>() > 900);
    assert!(ships.dropped().iter().any(|fix| fix.track == "245188000" && fix.reason.contains("jump")));
    assert_eq!(ships.dropped().iter().filter(|fix| fix.reason.contains("repeats")).count(), 3);
    let fastest = pieces(&ships)
        .iter()
        .flat_map(|piece| piece.values(Signal::State).chunks(4))
        .map(|x| x[2].hypot(x[3]))
        .fold(0.0, f64::max);
    assert!(fastest / ships.interval() < 100.0);
}
