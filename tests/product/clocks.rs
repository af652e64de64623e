//! Clocks that jump and tracks that mislead, and whether the advice about them works.

use crate::{CASES, Workdir, column, project};

const KF: &str = "--system @configs/systems/uneven.toml --with kf";
const RADAR: &str = "simulate --system radar --tracks";

fn case(name: &str) -> String {
    std::fs::read_to_string(project(&format!("tests/fixtures/cases/{name}"))).unwrap()
}

#[test]
fn a_clock_that_goes_back_is_named_and_its_offsets_mend_it() {
    let workdir = Workdir::new();
    workdir.says(
        &format!("filter {CASES}/clock-back.csv {KF}"),
        1,
        &["line 10", "clock goes back by an hour", "offset"],
    );
    workdir.says(&format!("{RADAR} {CASES}/track-clock-back.csv"), 1, &["line 20", "clock goes back by an hour"]);
    let zoned = |(i, line): (usize, &str)| match i {
        0 => format!("{line}\n"),
        _ => line.replacen(',', if i < 9 { "+02:00," } else { "+01:00," }, 1) + "\n",
    };
    workdir.write("log.csv", case("clock-back.csv").lines().enumerate().map(zoned).collect::<String>());
    workdir.says(&format!("filter log.csv {KF}"), 0, &["a step of 420 s,"]);
}

#[test]
fn a_counter_that_wraps_is_named() {
    let workdir = Workdir::new();
    for modulus in [1_u64 << 16, 1 << 32] {
        let rows: String = (0..30).map(|i| format!("{},{i}\n", (modulus - 1950 + 100 * i) % modulus)).collect();
        workdir.write("log.csv", format!("time_ms,y_0\n{rows}"));
        workdir.says(&format!("filter log.csv {KF}"), 1, &["line 22", "clock", "wraps"]);
    }
}

#[test]
fn a_skipped_hour_and_a_count_since_boot_are_warned_of() {
    let workdir = Workdir::new();
    workdir.says(&format!("filter {CASES}/clock-spring.csv {KF}"), 0, &["warning", "line 8", "daylight saving", "UTC"]);
    let line = format!("filter {CASES}/log-boot-micros.csv {KF}");
    workdir.says(&line, 0, &["warning", "since boot", "--time-unit us"]);
    let [_, said] = workdir.outputs(&format!("{line} --time-unit us"), 0);
    assert!(said.contains("a step of 1 s") && !said.contains("warning"), "{said}");
}

#[test]
fn a_format_gives_the_true_times_or_the_true_cause() {
    let workdir = Workdir::new();
    let mut command = workdir.command(&format!("filter {CASES}/time-format.csv {KF} --time-format"));
    let said = command.arg("%Y-%m-%d %H:%M:%S %Z").output().unwrap().stderr;
    assert!(String::from_utf8_lossy(&said).contains("a step of 600 s,"));
    workdir.write("log.csv", "time,y_0\n1700000000,1\n1700000007,2\n");
    workdir.says(&format!("filter log.csv {KF} --time-format %s"), 0, &["a step of 7 s"]);
    let [_, said] = workdir.outputs(&format!("filter log.csv {KF} --time-format %Y-%m"), 1);
    assert!(said.contains("cannot be read as") && !said.contains("--time-format"), "{said}");
}

#[test]
fn two_receivers_are_refused_until_their_column_is_named() {
    let line = format!("{RADAR} {CASES}/track-two-receivers.csv");
    Workdir::new().says(&line, 1, &["receivers", "--column id=I"]);
    Workdir::new().says(&format!("{line} --column id=I"), 0, &["2 track(s)", "step of 0.2 s", "speed of 9.017 m/s"]);
}

#[test]
fn an_aircraft_does_not_stand_still() {
    let [table, said] = Workdir::new().outputs(&format!("{RADAR} {CASES}/track-frozen.csv"), 0);
    assert!(said.contains("dropped 24 fix(es) for a stale") && column(&table, "x_2").iter().all(|&east| east > 100.0));
}

#[test]
fn lost_fixes_are_no_second_vehicle() {
    Workdir::new().says(
        &format!("{RADAR} {CASES}/track-false-zigzag.csv"),
        0,
        &["1 track(s) in", "speed of 8.539 m/s"],
    );
}

#[test]
fn coordinates_in_one_cell_give_the_track_that_two_columns_do() {
    let workdir = Workdir::new();
    let track = |header: &str, cell: fn(f64, f64) -> String, flags: &str| {
        let rows: String = (0..9).map(|i| format!("{},{}\n", 10 * i, cell(50.5, 4.0 + 0.001 * f64::from(i)))).collect();
        workdir.write("track.csv", format!("time,{header}\n{rows}"));
        workdir.outputs(&format!("{RADAR} track.csv {flags}"), 0)
    };
    let [apart, _] = track("lat,lon", |north, east| format!("{north},{east}"), "");
    assert_eq!(track("geometry", |north, east| format!("POINT ({east} {north})"), "")[0], apart);
    assert_eq!(track("lon_lat", |north, east| format!("\"[{east}, {north}]\""), "")[0], apart);
    assert_eq!(track("shape", |north, east| format!("{north} {east}"), "--column latlon=shape")[0], apart);
    let swapped = |north, east| format!("\"{east},{north}\"");
    assert!(track("position", swapped, "")[1].contains("--column lonlat=position"));
    assert_eq!(track("position", swapped, "--column lonlat=position")[0], apart);
    workdir.says(&format!("{RADAR} {CASES}/track-one-cell.csv"), 0, &["speed of 11.13 m/s"]);
}

#[test]
fn a_missing_header_is_named_and_adding_it_works() {
    let workdir = Workdir::new();
    workdir.says(&format!("{RADAR} {CASES}/track-no-header.plt"), 1, &["line 7", "the header is missing"]);
    let text = case("track-no-header.plt");
    let mut lines: Vec<&str> = text.lines().collect();
    lines.insert(6, "latitude,longitude,zero,feet,days,date,time");
    workdir.write("track.plt", lines.join("\n"));
    workdir.says(&format!("{RADAR} track.plt"), 0, &["a step of 5 s"]);
}

#[test]
fn the_manuals_example_of_each_file_is_read() {
    let workdir = Workdir::new();
    let page = std::fs::read_to_string(project("docs/formats.md")).unwrap();
    let examples = page.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap().1);
    for (name, text) in ["log.csv", "track.csv", "track.gpx", "walk.toml", "config.toml"].into_iter().zip(examples) {
        workdir.write(name, text);
    }
    assert_eq!(column(&workdir.run("filter log.csv --with ikf --system linear"), "mean_1").len(), 5);
    assert_eq!(workdir.run(&format!("{RADAR} track.csv")), workdir.run(&format!("{RADAR} track.gpx")));
    workdir.run("simulate --system walk.toml --series 60 --steps 5 --out walk.csv");
    workdir.run("train config.toml --data walk.csv --set stages=[{kind='individual',steps=2}] --out r");
}

#[test]
fn a_new_segment_splits_a_gpx_track() {
    let workdir = Workdir::new();
    let point = |i| format!("<trkpt lat='0' lon='20.00{i}'><time>2020-01-01T00:0{i}:00Z</time></trkpt>");
    let [first, second] = [0..4, 6..10].map(|range| range.map(point).collect::<String>());
    workdir.write("a.gpx", format!("<gpx><trk><trkseg>{first}</trkseg><trkseg>{second}</trkseg></trk></gpx>"));
    let [table, said] = workdir.outputs(&format!("{RADAR} a.gpx"), 0);
    assert!(said.contains("1 track(s) in 2 pieces") && column(&table, "x_0").len() == 8, "{said}");
}
