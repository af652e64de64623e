//! Numbers, units, angles and labels.

use crate::{assert_mentions, read, read_as};
use dipf_data::{ColumnNames, Dataset, DatasetWriter, RowReader, Schema, Signal};

fn actions(data: &Dataset) -> &[f64] {
    data.series()[0].values(Signal::Action)
}

fn marked(mark: fn(&mut ColumnNames) -> &mut Vec<String>, name: &str) -> ColumnNames {
    let mut names = ColumnNames::default();
    mark(&mut names).push(name.into());
    names
}

#[test]
fn a_comma_that_could_group_thousands_is_refused_until_the_mark_is_given() {
    let text = "step\ta_0\n1\t998\n2\t1,002\n";
    assert_mentions(read(text), &["line 3, column 2", "1,002", "thousands", r#"`decimal` as "comma""#]);
    let mut names = ColumnNames::default();
    names.decimal = Some("comma".into());
    assert_eq!(actions(&read_as(text, &names).unwrap()), [998.0, 1.002]);
}

#[test]
fn a_point_that_could_group_thousands_among_semicolons_is_refused() {
    assert_mentions(read("step;a_0\n1;1.002\n2;998\n"), &["line 2", "thousands"]);
}

#[test]
fn another_number_can_settle_the_mark() {
    assert_eq!(actions(&read("step\ta_0\n1\t998\n2\t1,002\n3\t0,5\n").unwrap()), [998.0, 1.002, 0.5]);
}

#[test]
fn a_row_of_units_is_skipped() {
    assert_eq!(read("time,x_0,a_0\n[s],m/s^2,-\n1,2,3\n").unwrap(), read("time,x_0,a_0\n1,2,3\n").unwrap());
}

#[test]
fn a_first_row_with_one_bad_cell_is_not_taken_for_units() {
    assert_mentions(read("step,x_0,a_0\n1,m,3\n"), &["line 2", "not a number"]);
}

#[test]
fn a_typographic_minus_is_read() {
    assert_eq!(actions(&read("a_0\n−1.5e−1\n").unwrap()), [-0.15]);
}

#[test]
fn degrees_under_angles_are_refused() {
    assert_mentions(
        read_as("a_0\n1\n359\n", &marked(|names| &mut names.angles, "a_0")),
        &["line 3", r#"`degrees` as "a_0""#],
    );
}

#[test]
fn an_angle_whose_unit_says_degrees_is_refused_however_small() {
    assert_mentions(
        read_as("step,a_0\n,deg\n1,2\n", &marked(|names| &mut names.angles, "a_0")),
        &[r#"`degrees` as "a_0""#],
    );
}

#[test]
fn radians_that_are_never_wrapped_still_open() {
    assert_eq!(
        actions(&read_as("a_0\n5\n7\n9\n", &marked(|names| &mut names.angles, "a_0")).unwrap()),
        [5.0, 7.0, 9.0]
    );
}

#[test]
fn degrees_are_held_as_radians_and_written_as_degrees() {
    let data = read_as("a_0\n180\n", &marked(|names| &mut names.degrees, "a_0")).unwrap();
    assert_eq!(actions(&data), [std::f64::consts::PI]);
    let mut bytes = Vec::new();
    DatasetWriter::new(&mut bytes, data.layout()).unwrap().write(data.series()).unwrap();
    assert_eq!(bytes, b"series,step,a_0\n0,1,180.0\n");
}

#[test]
fn labels_may_be_words_or_numbers() {
    let data =
        read_as("step,mode\n1,lock\n2,2\n3,2.0\n4,none\n5,lock\n", &marked(|names| &mut names.categories, "mode"))
            .unwrap();
    assert_eq!(actions(&data), [0.0, 1.0, 1.0, 2.0, 0.0]);
}

#[test]
fn a_label_that_training_never_saw_is_missing_with_a_warning() {
    let names = marked(|names| &mut names.categories, "mode");
    let trained = read_as("step,mode\n1,search\n2,lock\n", &names).unwrap();
    let schema = Schema::of_model(trained.layout(), &names, &[]);
    let text = &b"step,mode\n1,lock\n2,jam\n"[..];
    let mut reader = RowReader::of_stream(text, "log.csv", &ColumnNames::default(), Some(&schema)).unwrap();
    let data = reader.dataset().unwrap();
    assert!(actions(&data)[0] == 1.0 && actions(&data)[1].is_nan());
    assert!(reader.notes()[0].to_string().contains("\"jam\""));
}
