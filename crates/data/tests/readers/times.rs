//! A log's time column.

use crate::{assert_mentions, read, read_as};
use dipf_data::{ColumnNames, DataError, Dataset, GapAsInput, RowReader, Signal, Table};

/// The dataset and the notes, for a log whose rows have these times and the actions 1, 2, 3 and so on.
fn timed(header: &str, stamps: &[&str], names: &ColumnNames) -> Result<(Dataset, String), DataError> {
    let rows: String = stamps.iter().enumerate().map(|(i, stamp)| format!("{stamp};{}\n", i + 1)).collect();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, format!("{header};a_0\n{rows}")).unwrap();
    let mut reader = Table::read(&[&file])?.named(names.clone()).rows(None)?;
    let data = reader.training_set(GapAsInput::IfUneven)?;
    Ok((data, reader.notes().iter().map(ToString::to_string).collect()))
}

/// The three rows must be 10 s and then 30 s apart.
#[track_caller]
fn assert_gaps(header: &str, stamps: [&str; 3], names: &ColumnNames) {
    let (data, _) = timed(header, &stamps, names).unwrap();
    let gaps = &data.series()[0].values(Signal::Input)[1..];
    assert!((gaps[0] - 10.0).abs() < 1e-3 && (gaps[1] - 30.0).abs() < 1e-3, "{gaps:?}");
}

macro_rules! spellings {
    ($($name:ident: $header:literal, $stamps:expr;)*) => {
        $(#[test]
        fn $name() {
            assert_gaps($header, $stamps, &ColumnNames::default());
        })*
    };
}

spellings! {
    seconds_are_read: "t", ["-5", "5", "35"];
    seconds_with_a_decimal_comma_are_read: "Time (s)", ["0,5", "10,5", "40,5"];
    a_unit_in_the_header_is_honoured: "time_ms", ["0", "10000", "40000"];
    nanoseconds_since_1970_are_read: "timestamp", ["1600000000000000000", "1600000010000000000", "1600000040000000000"];
    zones_are_honoured: "datetime", ["2021-10-31T02:59:50+02", "2021-10-31T02:00:00+01:00", "2021-10-31 01:00:30 UTC"];
    a_date_and_a_zoned_time_are_joined: "date;time", ["2016-01-12;23:59:50Z", "2016-01-13;00:00:00Z", "2016-01-13;00:00:30Z"];
    a_clock_without_a_date_passes_midnight: "time", ["23:59:50", "00:00:00", "00:00:30"];
    a_later_row_settles_which_is_the_month: "time", ["01/12/2016 11:59:50 PM", "01/13/2016 12:00 AM", "01/13/2016 12:00:30 AM"];
    a_packed_date_and_time_is_read: "time", ["20200325105950", "20200325110000", "20200325110030"];
}

fn told(unit: Option<&str>, format: Option<&str>) -> ColumnNames {
    let mut names = ColumnNames::default();
    names.time_unit = unit.map(Into::into);
    names.time_format = format.map(Into::into);
    names
}

#[test]
fn a_packed_clock_is_refused_until_its_format_is_given() {
    let stamps = ["95950", "100000", "100030"];
    assert_mentions(timed("time", &stamps, &told(None, None)), &["line 3", r#"`time_format` as "%H%M%S""#]);
    assert_gaps("time", stamps, &told(None, Some("%H%M%S")));
}

#[test]
fn a_spreadsheets_days_are_refused_until_their_unit_is_given() {
    let stamps = ["43915.5", "43915.5001157407", "43915.500462963"];
    assert_mentions(timed("time", &stamps, &told(None, None)), &[r#"`time_unit` as "days""#]);
    assert_gaps("time", stamps, &told(Some("days"), None));
}

#[test]
fn a_day_that_could_be_the_month_is_refused_until_the_format_is_given() {
    let stamps = ["01/02/2020 23:59:50", "02/02/2020 00:00:00", "02/02/2020 00:00:30"];
    assert_mentions(timed("time", &stamps, &told(None, None)), &["day or the month", "`time_format`"]);
    assert_gaps("time", stamps, &told(None, Some("%d/%m/%Y")));
}

#[test]
fn a_time_may_be_named_in_parts() {
    let mut names = told(None, Some("%H %M %S"));
    names.assign("time=hh,mm,ss").unwrap();
    assert_gaps("hh;mm;ss", ["9;59;50", "10;0;0", "10;0;30"], &names);
}

#[test]
fn the_newest_row_may_come_first() {
    assert_eq!(
        read("time,a_0\n3,1\n2,2\n2,3\n1,4\n").unwrap().series()[0].values(Signal::Action),
        [4.0, 3.0, 2.0, 1.0]
    );
}

#[test]
fn shuffled_rows_are_put_in_order_of_time() {
    assert_eq!(read("time,a_0\n2,1\n3,2\n1,3\n").unwrap().series()[0].values(Signal::Action), [3.0, 1.0, 2.0]);
}

#[test]
fn a_clock_that_starts_again_points_to_a_missing_series_column() {
    assert_mentions(read("time,a_0\n1,1\n2,2\n1,3\n2,4\n"), &["line 4", r#"`series` as "NAME""#]);
}

#[test]
fn even_gaps_are_no_input() {
    let (data, notes) = timed("time", &["0.033", "0.067", "0.1"], &told(None, None))
        .map(|(data, notes)| (data, notes.contains("uneven")))
        .unwrap();
    assert!(!data.layout().has_gap() && !notes);
}

#[test]
fn uneven_gaps_that_are_no_input_are_warned_of() {
    let names = ColumnNames::default();
    let mut reader = RowReader::of_stream(&b"time,a_0\n0,1\n1,2\n5,3\n"[..], "log.csv", &names, None).unwrap();
    reader.dataset().unwrap();
    assert!(reader.notes()[0].to_string().contains("assumes even steps"));
}

#[test]
fn a_file_with_steps_opens_whatever_its_time_column_holds() {
    assert_eq!(
        read("step,time,a_0\n2,12 o clock,1\n1,dawn,2\n").unwrap().series()[0].values(Signal::Action),
        [2.0, 1.0]
    );
}

#[test]
fn a_bad_time_that_would_order_the_rows_is_refused_unless_the_column_is_ignored() {
    let text = "time,a_0\n1,1\nnoon,2\n";
    assert_mentions(read(text), &["line 3, column 1", "noon", r#"`time` as """#]);
    let mut names = ColumnNames::default();
    names.assign("time=").unwrap();
    assert_eq!(read_as(text, &names).unwrap().series()[0].steps(), 2);
}

#[test]
fn a_time_beside_one_signal_is_a_header() {
    assert_eq!(read("time,y_0\n1,5\n").unwrap(), read("y_0\n5\n").unwrap());
}

/// The gaps between these stamps, in seconds.
fn gaps(format: &str, stamps: &[&str]) -> Result<Vec<f64>, DataError> {
    let rows: String = stamps.iter().map(|stamp| format!("{stamp};0\n")).collect();
    let text = format!("time;a_0\n{rows}");
    let names = told(None, Some(format).filter(|format| !format.is_empty()));
    let data = RowReader::of_stream(text.as_bytes(), "log.csv", &names, None)?
        .training_set(GapAsInput::Always { usual: 0.0 })?;
    Ok(data.series()[0].values(Signal::Input)[1..].to_vec())
}

#[test]
fn every_field_of_a_format_counts() {
    const DAY: f64 = 86_400.0;
    for (format, stamps, gap) in [
        ("%s", ["1700000000.25", "1700000007"], 6.75),
        ("%j %H:%M", ["059 12:00", "061 11:00"], 2.0 * DAY - 3600.0),
        ("%G-W%V-%u %H", ["2020-W53-7 01", "2021-W01-2 01"], 2.0 * DAY),
        ("%G-W%V", ["2020-W53", "2021-W01"], 7.0 * DAY),
        ("%a %H:%M", ["Sun 10:00", "Mon 10:00"], DAY),
        ("%F %R %Q", ["2023-03-26 01:30 Europe/Berlin", "2023-03-26 03:30 Europe/Berlin"], 3600.0),
        ("%F %R %Z", ["2023-11-05 01:50 EDT", "2023-11-05 01:00 EST"], 600.0),
        ("%Y-%m", ["2020-02", "2020-03"], 29.0 * DAY),
        ("%M:%S", ["59:58.5", "00:01"], 2.5),
        ("%I:%M", ["12:59", "01:01"], 120.0),
        ("", ["2020-01-01-00:00:59", "2020-01-01-00:01:00"], 1.0),
        ("", ["-00:00:03", "00:00:01"], 4.0),
        ("", ["2023-10-29 02:50:00 CEST", "2023-10-29 02:00:00 CET"], 600.0),
    ] {
        assert_eq!(gaps(format, &stamps).unwrap(), [gap], "{format}");
    }
}

#[test]
fn a_time_that_a_format_cannot_give_whole_is_refused_with_the_cause() {
    for (format, stamps, cause) in [
        ("%j", ["365", "001"], "new week or year"),
        ("%Y %C", ["2001 20", "2002 20"], "%C"),
        ("%s %C %F", ["1000000000 20 2001-09-09", "1000000001 20 2001-09-09"], "%C"),
        ("%Y %m %U", ["2001 09 39", "2001 10 39"], "different days"),
        ("%m-%d", ["02-28", "03-01"], "lacks a year"),
        ("%Y-W%V-%u", ["2020-W10-1", "2020-W10-2"], "%G"),
        ("%F %R %Q", ["2023-10-29 02:30 Europe/Berlin"; 2], "offset"),
        ("%F %R %Z", ["2023-10-29 02:30 IST"; 2], "zone"),
        ("%F %H", ["2023-10-29 02 10:00"; 2], "cannot be read"),
        ("%F %M:%S", ["2023-10-29 10:00"; 2], "hour"),
    ] {
        assert_mentions(gaps(format, &stamps), &[cause]);
    }
}

#[test]
fn late_rows_and_swapped_blocks_are_sorted_but_a_clock_that_runs_twice_is_refused() {
    let log = |times: Vec<f64>| {
        read(format!("time,a_0\n{}", times.iter().map(|time| format!("{time},0\n")).collect::<String>()))
    };
    let run = |from: f64, count: u8| (0..count).map(|i| from + f64::from(i)).collect::<Vec<_>>();
    assert!(log([run(100.0, 10), run(113.0, 10), run(110.0, 3), run(130.0, 10)].concat()).is_ok());
    assert!(log([run(500.0, 10), run(100.0, 10)].concat()).is_ok());
    let put_back = [run(100.0, 20), run(114.5, 20)].concat();
    assert_mentions(log(put_back.clone()), &["line 22", "clock goes back by 4.5 s"]);
    assert_mentions(log(put_back.into_iter().rev().collect()), &["line 22", "clock goes back"]);
}
