//! Several files, gzipped ones, and ones that are not text.

use crate::{CLEAN, assert_mentions, read};
use dipf_data::{DataError, Dataset, Series, Signal};
use std::io::Write;

fn gzipped(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn folder(files: &[(&str, &[u8])]) -> Result<Dataset, DataError> {
    let folder = tempfile::tempdir().unwrap();
    for (name, bytes) in files {
        std::fs::write(folder.path().join(name), bytes).unwrap();
    }
    Dataset::read(folder.path())
}

fn names(data: &Dataset) -> Vec<&str> {
    data.series().iter().map(Series::name).collect()
}

macro_rules! formats {
    ($($test:ident: $start:literal, $name:literal;)*) => {
        $(#[test]
        fn $test() {
            assert_mentions(read([&$start[..], &[0, 1, 2, 3, 200, 0]].concat()), &["log.csv", $name, "CSV"]);
        })*
    };
}

formats! {
    parquet_is_named: b"PAR1\x15", "Parquet";
    npz_is_named: b"PK\x03\x04\x14\0\0\0x.npy", ".npz";
    matlab_is_named: b"MATLAB 5.0 MAT-file", ".mat";
    xlsx_is_named: b"PK\x03\x04\x14\0\0\0[Content_Types].xml", ".xlsx";
    other_binary_data_is_not_quoted: b"\x80\x04", "not text";
}

#[test]
fn a_gzipped_file_reads_as_the_plain_one() {
    assert_eq!(read(gzipped(CLEAN)).unwrap().fingerprint(), read(CLEAN).unwrap().fingerprint());
}

#[test]
fn a_gzipped_file_that_is_cut_off_is_refused() {
    let bytes = gzipped(CLEAN);
    assert_mentions(read(&bytes[..bytes.len() - 9]), &["log.csv"]);
}

#[test]
fn each_file_of_a_folder_is_a_series_named_after_it() {
    let data =
        folder(&[("one.csv", b"x_0,a_0\n1,2\n"), ("two.csv.gz", &gzipped("a_0;x_0\n3;4\n")), ("notes.md", b"?")])
            .unwrap();
    assert_eq!(names(&data), ["one", "two"]);
    assert_eq!(data.series()[1].values(Signal::Action), [3.0]);
}

#[test]
fn only_some_files_need_labels() {
    let data = folder(&[("a.csv", b"x_0,a_0\n1,2\n"), ("b.csv", b"x_0,xhat_0,a_0\n1,5,2\n")]).unwrap();
    assert_eq!([0, 1].map(|i| data.series()[i].is_labelled()), [false, true]);
}

#[test]
fn files_of_other_widths_are_refused() {
    assert_mentions(
        folder(&[("a.csv", b"x_0,a_0\n1,2\n"), ("b.csv", b"x_0,x_1,a_0\n1,5,2\n")]),
        &["b.csv", "2 `x_`", "a.csv"],
    );
}

#[test]
fn a_series_goes_on_in_the_next_file() {
    let data = folder(&[("a.csv", b"series,time,a_0\nS,1,1\n"), ("b.csv", b"series,time,a_0\nS,2,2\n")]).unwrap();
    assert_eq!(data.series()[0].values(Signal::Action), [1.0, 2.0]);
}

#[test]
fn series_of_one_name_that_both_start_are_told_apart() {
    assert_eq!(
        names(&folder(&[("a.csv", CLEAN.as_bytes()), ("b.csv", CLEAN.as_bytes())]).unwrap()),
        ["A", "B", "b/A", "b/B"]
    );
}
