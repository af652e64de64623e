use crate::{CLEAN, assert_mentions, read, read_as};
use dipf_data::{ColumnNames, Dataset, DatasetWriter, Signal, Simulator};
use dipf_filters::{ForwardKind, Seed};
use dipf_systems::SystemSource;

fn written(data: &Dataset) -> String {
    let mut bytes = Vec::new();
    DatasetWriter::new(&mut bytes, data.layout()).unwrap().write(data.series()).unwrap();
    String::from_utf8(bytes).unwrap()
}

#[test]
fn every_way_of_saving_a_log_reads_as_the_clean_one() {
    let utf16 = |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<u8>>();
    let marked = format!("\u{feff}{CLEAN}");
    let texts = [
        marked.clone(),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace(',', ";").replace('.', ","),
        CLEAN.replace(',', "\t"),
        CLEAN.replace(',', ", "),
        CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\",\""))).collect(),
        CLEAN.replace("series,step,x_0,a_0", " Series , STEP,X_0 , A 0"),
        format!("Radar log, second day\n# a comment\n\n{CLEAN}"),
        format!("# {CLEAN}"),
        CLEAN.replace("\nA,2", "\n\n,,,\nA,2") + "\n\n",
        CLEAN.replace('\n', ",note\n"),
        CLEAN.replace("2.5,", "2.5,NA"),
        CLEAN.replace("2.5,", "2.5,NaN"),
        CLEAN.replace(",1,", ",0,").replace(",2,", ",1,"),
        CLEAN.trim_end().to_owned(),
        "a_0,x_0,step,series\n-2,1.5,1,A\n,2.5,2,A\n4.25,3e-2,1,B\n".into(),
        "series,step,x_0,a_0\nA,2,2.5,\nB,1,3e-2,4.25\nA,1,1.5,-2\n".into(),
    ];
    let wide = [utf16(&marked, u16::to_le_bytes), utf16(&marked, u16::to_be_bytes), utf16(CLEAN, u16::to_le_bytes)];
    for form in texts.map(String::into_bytes).into_iter().chain(wide) {
        let found = written(&read(&form).unwrap());
        assert_eq!(
            found,
            "series,step,x_0,a_0\nA,1,1.5,-2.0\nA,2,2.5,\nB,1,0.03,4.25\n",
            "{}",
            String::from_utf8_lossy(&form)
        );
    }
}

#[test]
fn a_windows_code_page_and_a_single_series_are_read() {
    assert_eq!(read(b"series,step,x_0,a_0\nM\xf6we,1,1,2\n").unwrap().series()[0].name(), "Möwe");
    assert_eq!(
        written(&read("step,x_0,a_0\n1,1,2\n2,3,4\n").unwrap()),
        "series,step,x_0,a_0\n0,1,1.0,2.0\n0,2,3.0,4.0\n"
    );
}

#[test]
fn own_names_cover_pydpfs_layout_and_mark_angles() {
    let mut names = ColumnNames::default();
    for assignment in ["series=series_id", "x=control_*", "xhat=state_*", "a=observation_*"] {
        names.assign(assignment).unwrap();
    }
    names.angles = vec!["observation_2".into()];
    let data =
        read_as("series_id,state_1,observation_2,observation_1,control_1\n7,1,2,3,4\n7,5,6,7,8\n", &names).unwrap();
    assert_eq!(written(&data), "series,step,x_0,xhat_0,a_0,a_1\n7,1,4.0,1.0,3.0,2.0\n7,2,8.0,5.0,7.0,6.0\n");
    assert_eq!(data.layout().angles(Signal::Action), [false, true]);
}

#[test]
fn what_is_broken_is_refused_with_its_place_and_cause() {
    let cases: [(String, &[&str]); 8] = [
        (CLEAN.replace("A,2", "A,1"), &["log.csv, line 3, column 2", "repeats step 1"]),
        (CLEAN.replace("A,2", "A,3"), &["log.csv, line 3, column 2", "gap"]),
        (CLEAN.replace("2.5", "high"), &["log.csv, line 3, column 3 (x_0)", "\"high\" is not a number"]),
        (CLEAN.replace(",4.25\n", ""), &["log.csv, line 4, column 4", "cut off"]),
        (CLEAN.replace("1.5", "1,5"), &["log.csv, line 2", "5 fields"]),
        (CLEAN.replace("a_0", "x_0"), &["log.csv, line 1", "both `x_0`"]),
        (CLEAN.replace("1.5", &"1".repeat(2 << 20)), &["log.csv, line 2", "limit"]),
        (String::new(), &["log.csv", "empty"]),
    ];
    for (text, words) in cases {
        assert_mentions(read(text), words);
    }
}

#[test]
fn a_simulated_dataset_reads_back_exactly() {
    let bearing = SystemSource::open("bearing").unwrap().build().unwrap();
    let data = Simulator::new(bearing, ForwardKind::Ukf.into()).unwrap().dataset("", 3, Seed::new(0)).unwrap();
    assert_eq!(read(written(&data)).unwrap().with_angles_of(data.layout()), data);
}

#[test]
fn a_name_that_looks_like_a_formula_is_written_as_text_and_reads_back() {
    let text = written(&read(CLEAN.replace('B', "=1+1")).unwrap());
    assert!(text.contains("\n'=1+1,"));
    assert_eq!(read(text).unwrap().series()[1].name(), "=1+1");
}
