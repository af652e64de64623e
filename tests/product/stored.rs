//! What users have stored: files of each format version, and damaged ones.

use crate::{Workdir, column, figure, project};
use dipf::{Config, Model};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const FIXTURES: &str = "tests/fixtures/v1";

/// Copies a run that was interrupted in its second stage to `run`.
pub fn copy_run(workdir: &Workdir) {
    copy_run_of(FIXTURES, workdir);
}

fn copy_run_of(fixtures: &str, workdir: &Workdir) {
    for file in ["config.toml", "best/model.safetensors", "last/model.safetensors", "last/state.safetensors"] {
        workdir.write(&format!("run/{file}"), std::fs::read(project(&format!("{fixtures}/run/{file}"))).unwrap());
    }
}

fn checkpoint() -> Vec<u8> {
    std::fs::read(project(&format!("{FIXTURES}/run/best/model.safetensors"))).unwrap()
}

#[test]
fn a_checkpoint_of_version_1_still_filters_well() {
    let json = Workdir::new().json(&format!("eval @{FIXTURES}/run/best --series 200 --quick"));
    // The release scores 4.776. Another CPU's rounding moves that by less than its standard error.
    assert!((figure(&json, "learned", "rmse") - 4.776).abs() < 0.14, "{json}");
}

#[test]
fn a_run_of_version_1_resumes_to_where_its_config_leads() {
    let workdir = Workdir::new();
    copy_run(&workdir);
    let resumed = workdir.json("train --resume --out run --threads 1");
    let afresh = workdir.json(&format!("train @{FIXTURES}/run/config.toml --out afresh --threads 1"));
    assert_eq!(resumed["steps"], afresh["steps"]);
    // Another CPU rounds differently, so the two agree in quality and not in bits.
    assert!((figure(&resumed, "learned", "rmse") / figure(&afresh, "learned", "rmse") - 1.0).abs() < 0.04);
}

#[test]
fn a_config_of_version_1_gains_nothing_that_came_later() {
    for config in [Config::read(project(FIXTURES).join("run/config.toml")), Config::from_toml("empty", "")] {
        let text = config.unwrap().to_toml().unwrap();
        for key in ["auto", "partial_labels", "calibrate", "geometry", "extrapolate", "wrap"] {
            assert!(text.contains(&format!("{key} = false")), "{key}");
        }
        assert!(text.contains("summary = 0") && text.contains("parent = true"));
    }
}

#[test]
fn a_run_of_version_2_resumes_and_its_checkpoint_knows_its_data() {
    let workdir = Workdir::new();
    copy_run_of("tests/fixtures/v2", &workdir);
    let before = workdir.json("eval run --series 100 --quick");
    assert!((figure(&before, "learned", "rmse") - 18.39).abs() < 0.1, "{before}");
    workdir.run("simulate --system radar --series 3 --out radar.csv");
    workdir.rewrite("radar.csv", "far.csv", |column, _, cell| if column == "x_2" { "1e4" } else { cell }.into());
    workdir.says("filter far.csv --with run", 0, &["unlike", "`x_2`"]);
    let resumed = workdir.json("train --resume --out run --threads 1");
    let afresh = workdir.json("train @tests/fixtures/v2/run/config.toml --out afresh --threads 1");
    assert!((figure(&resumed, "learned", "rmse") / figure(&afresh, "learned", "rmse") - 1.0).abs() < 0.01);
}

#[test]
fn a_checkpoint_of_version_2_keeps_its_time_its_degrees_and_its_labels() {
    let marked = "@tests/fixtures/v2/marked";
    let estimates = Workdir::new().run(&format!("filter {marked}/log.csv --with {marked} --particles 5000"));
    let last: Vec<&str> = estimates.lines().last().unwrap().split(',').collect();
    let [mean, log_likelihood] = [2, 5].map(|i| last[i].parse::<f64>().unwrap());
    assert!((mean - 58.42).abs() < 0.2 && (log_likelihood + 0.255).abs() < 0.02 && last[6] == "19.87", "{last:?}");
}

#[test]
fn a_damaged_or_newer_file_is_refused_by_name() {
    let workdir = Workdir::new();
    let whole = checkpoint();
    let replaced = |old: &str, new: &str| {
        let place = whole.windows(old.len()).position(|window| window == old.as_bytes()).unwrap();
        [&whole[..place], new.as_bytes(), &whole[place + old.len()..]].concat()
    };
    let mut flipped = whole.clone();
    *flipped.last_mut().unwrap() ^= 1;
    for (bytes, cause) in [
        (whole[..whole.len() - 4].to_vec(), "cut off"),
        (flipped, "checksum"),
        (replaced("growth", "linear"), "checksum"),
        (replaced(r#"format\":1"#, r#"format\":9"#), "format version 9"),
        (b"series,step\n".to_vec(), "not a checkpoint"),
    ] {
        workdir.write("bad/model.safetensors", bytes);
        workdir.says("eval bad", 1, &["model.safetensors", cause]);
    }
    copy_run(&workdir);
    workdir.write("run/last/state.safetensors", &workdir.bytes("run/last/state.safetensors")[..999]);
    workdir.says("train --resume --out run", 1, &["state.safetensors", "cut off"]);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(3), failure_persistence: None, ..ProptestConfig::with_cases(600) })]

    #[test]
    fn any_bytes_are_the_same_checkpoint_or_an_error(junk: Vec<u8>, place: prop::sample::Index, whole: bool) {
        let workdir = Workdir::new();
        let mut bytes = checkpoint();
        *place.get_mut(&mut bytes) = junk.first().copied().unwrap_or(0);
        workdir.write("model.safetensors", if whole { junk } else { bytes });
        match Model::open(workdir.path("")) {
            Ok(model) => prop_assert!(model.weights() == Model::open(project(FIXTURES).join("run")).unwrap().weights()),
            Err(error) => prop_assert!(error.to_string().contains("model.safetensors")),
        }
    }
}

#[test]
fn a_tracker_of_version_3_gives_the_estimates_that_it_gave() {
    let found =
        Workdir::new().run("filter @tests/fixtures/v3/log.csv --with @tests/fixtures/v3/tracker --particles 100000");
    let stored = std::fs::read_to_string(project("tests/fixtures/v3/estimates.csv")).unwrap();
    // Another CPU's rounding may redraw the particles.
    for name in ["mean_0", "mean_1", "cov_0_0", "log_lik"] {
        for (found, stored) in column(&found, name).into_iter().zip(column(&stored, name)) {
            assert!((found - stored).abs() < 0.04, "{name}: {found} for {stored}");
        }
    }
}

#[test]
fn a_filter_of_a_profile_of_version_5_gives_the_estimates_that_it_gave() {
    let found = Workdir::new().run("filter @tests/fixtures/v5/log.csv --with @tests/fixtures/v5/profile");
    let stored = std::fs::read_to_string(project("tests/fixtures/v5/estimates.csv")).unwrap();
    let [found, stored] = [&found, &stored].map(|table| column(table, "mean_0"));
    assert_eq!(found.len(), stored.len());
    // Rounding may move a particle, so they agree only as two seeds would.
    assert!(found.iter().zip(&stored).all(|(found, stored)| (found - stored).abs() < 0.1), "{found:?}");
}

#[test]
fn a_kalman_filter_of_version_4_gives_the_estimates_that_it_gave() {
    let found = Workdir::new().run("filter @tests/fixtures/v4/log.csv --with @tests/fixtures/v4/constant");
    let stored = std::fs::read_to_string(project("tests/fixtures/v4/estimates.csv")).unwrap();
    for name in ["mean_0", "mean_1", "cov_0_0", "cov_0_1", "log_lik"] {
        let [found, stored] = [&found, &stored].map(|table| column(table, name));
        assert_eq!(found.len(), stored.len());
        assert!(found.iter().zip(&stored).all(|(found, stored)| (found - stored).abs() < 1e-4), "{name}: {found:?}");
    }
}
