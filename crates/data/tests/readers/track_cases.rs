//! Track files as people have them.

use crate::assert_mentions;
use crate::tracks::{northbound, pieces, tracks};
use dipf_data::{DataError, Signal, Sources, TrackOptions, Tracks};

fn case_with(name: &str, change: impl Fn(&mut TrackOptions)) -> Result<Tracks, DataError> {
    let mut options = TrackOptions::default();
    change(&mut options);
    Tracks::open(&Sources::find(&[format!("tests/cases/{name}")])?, 50, &options)
}

fn case(name: &str) -> Result<Tracks, DataError> {
    case_with(name, |_| {})
}

/// Every step must last `interval` seconds and cover `length` metres, to a thousandth.
#[track_caller]
fn assert_motion(tracks: &Tracks, count: usize, interval: f64, length: f64) {
    assert_eq!((tracks.pieces(), tracks.interval()), (count, interval));
    for piece in pieces(tracks) {
        let states: Vec<&[f64]> = piece.values(Signal::State).chunks(4).collect();
        for pair in states.windows(2) {
            let hop = (pair[1][0] - pair[0][0]).hypot(pair[1][1] - pair[0][1]);
            assert!((hop / length - 1.0).abs() < 1e-3, "{hop}");
        }
    }
}

macro_rules! read_without_flags {
    ($($test:ident: $file:literal, $pieces:literal, $interval:literal, $length:literal;)*) => {
        $(#[test]
        fn $test() {
            assert_motion(&case($file).unwrap(), $pieces, $interval, $length);
        })*
    };
}

read_without_flags! {
    a_track_half_way_round_the_world_keeps_its_speed: "track-long.csv", 30, 60.0, 15_000.0;
    a_zoned_time_keeps_its_date: "track-date-and-zoned-time.csv", 2, 3607.0, 11_130.0;
    stale_positions_become_a_silence: "track-stale.csv", 2, 10.0, 500.9;
    a_date_alone_is_a_time: "track-date-only.csv", 1, 86400.0, 11_132.0;
    a_zone_may_have_only_hours: "track-hour-offset.csv", 1, 60.0, 111.32;
    a_row_number_is_no_id: "track-row-id.csv", 1, 10.0, 111.32;
    gpx_is_read: "track.gpx", 1, 10.0, 111.32;
    movebanks_names_are_read: "track-movebank.csv", 1, 300.0, 67.14;
    fixes_at_zero_make_no_series: "track-starts-at-zero.csv", 1, 10.0, 74.63;
}

#[test]
fn fixes_at_zero_get_one_warning() {
    let tracks = case("track-starts-at-zero.csv").unwrap();
    assert!(
        matches!(tracks.notes(), [note] if note.to_string().contains("10 fix(es)") && note.to_string().contains("0, 0"))
    );
}

#[test]
fn an_id_of_another_name_is_pointed_out() {
    assert_mentions(case("track-two-vehicles.csv"), &[r#"`id` as "vehicle_ref""#]);
    assert_motion(
        &case_with("track-two-vehicles.csv", |options| options.name("id", "vehicle_ref").unwrap()).unwrap(),
        2,
        10.0,
        111.32,
    );
}

#[test]
fn two_vehicles_without_any_id_are_refused() {
    let text = std::fs::read_to_string("tests/cases/track-two-vehicles.csv").unwrap().replace(",B,", ",A,");
    assert_mentions(tracks(text), &["several vehicles", r#"`id` as "NAME""#]);
}

#[test]
fn microseconds_are_refused_until_their_unit_is_given() {
    assert_mentions(case("track-microseconds.csv"), &["125000 s", "`time_unit`"]);
    let told = case_with("track-microseconds.csv", |options| options.columns.time_unit = Some("us".into()));
    assert_motion(&told.unwrap(), 2, 0.125, 1.0964);
}

#[test]
fn milliseconds_from_zero_are_refused() {
    assert_mentions(tracks(northbound(|i| format!("{}", 10_000 * i))), &["`time_unit`"]);
}

#[test]
fn a_packed_date_without_seconds_is_read() {
    assert_eq!(
        tracks(northbound(|i| format!("20200325{}", [1057, 1058, 1059, 1100, 1101, 1102][i]))).unwrap().interval(),
        60.0
    );
}

#[test]
fn a_packed_date_alone_is_refused_where_it_is_no_count() {
    let days = [20200329, 20200330, 20200331, 20200401, 20200402, 20200403];
    assert_mentions(tracks(northbound(|i| days[i].to_string())), &[r#"`time_format` as "%Y%m%d""#]);
}

#[test]
fn degrees_and_minutes_are_named_as_the_cause() {
    assert_mentions(tracks("time,lat,lon\n0,4807.038,1131.0\n10,4807.138,1131.0\n"), &[r#"`coordinates` as "ddmm""#]);
}

#[test]
fn a_coarse_clock_gives_one_line_for_all_its_drops() {
    let rows: String = (0..3000).map(|i| format!("{},10,{}\n", i / 10, 1e-5 * f64::from(i))).collect();
    let tracks = tracks(format!("time,lat,lon\n{rows}")).unwrap();
    assert!(matches!(tracks.notes(), [note] if note.to_string().contains("2700 fix(es)")));
}

#[test]
fn a_real_stop_is_kept() {
    let rows: String =
        (0..40).map(|i: i32| format!("{},10,{}\n", 10 * i, 0.001 * f64::from(i.min(10) + (i - 30).max(0)))).collect();
    assert_eq!(tracks(format!("time,lat,lon\n{rows}")).unwrap().dropped(), []);
}

#[test]
fn a_radar_picks_up_a_fast_track_from_its_first_two_fixes() {
    let errors: Vec<f64> = pieces(&case("track-fast.csv").unwrap())
        .iter()
        .flat_map(|piece| {
            piece
                .values(Signal::State)
                .chunks(4)
                .zip(piece.values(Signal::Estimate).chunks(4))
                .take(6)
                .map(|(x, xhat)| (x[0] - xhat[0]).hypot(x[1] - xhat[1]))
        })
        .collect();
    assert!(errors.iter().all(|&error| error < 150.0), "{errors:?}");
}

#[test]
fn a_column_that_marks_noisy_or_repeated_fixes_is_no_receiver() {
    let noisy = |i: usize| {
        (i as f64 + if i.is_multiple_of(3) { 9.0 * (i as f64).sin() } else { 0.0 }, i.is_multiple_of(3).into())
    };
    let repeated = |i: usize| ((i - i % 4) as f64, i % 4);
    let paths: [&dyn Fn(usize) -> (f64, usize); 2] = [&noisy, &repeated];
    for path in paths {
        let fix = |i| format!("{i},{},20,{}\n", 1e-5 * path(i).0, path(i).1);
        assert!(tracks(format!("time_s,lat,lon,mark\n{}", (0..200).map(fix).collect::<String>())).is_ok());
    }
}

#[test]
fn a_vehicle_that_brakes_keeps_its_rest() {
    // From 60 m/s, at 2 m/s² after ten seconds.
    let metres = |time: f64| 60.0 * time.min(40.0) - (time.clamp(10.0, 40.0) - 10.0).powi(2);
    let fix = |i: u8| format!("{i},{},20\n", metres(i.into()) / 110_574.0);
    assert_eq!(tracks(format!("time_s,lat,lon\n{}", (0..70).map(fix).collect::<String>())).unwrap().dropped(), []);
}

#[test]
fn gpx_that_nests_without_end_is_refused() {
    assert_mentions(tracks("<gpx>".to_owned() + &"<a b='/>'><!--</a>-->".repeat(100_000)), &["nest deeper"]);
}

#[test]
fn rows_may_lack_a_last_column_that_has_no_name() {
    let rows: String = (0..5).map(|i| format!("{i},0.000{i},20\n")).collect();
    assert_eq!(tracks(format!("time,lat,lon,\n{rows}")).unwrap().pieces(), 1);
}
