use crate::{TINY, Workdir, project};
use dipf::Config;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

#[test]
fn the_commented_default_config_is_the_default() {
    let printed = Config::from_toml("init", &Workdir::new().run("init")).unwrap();
    assert_eq!(printed.to_toml().unwrap(), Config::default().to_toml().unwrap());
}

#[test]
fn every_preset_and_every_entry_of_the_menu_trains() {
    let menu = std::fs::read_dir(project("configs/menu"))
        .unwrap()
        .map(|entry| format!("@configs/menu/{}", entry.unwrap().file_name().display()));
    for name in dipf::preset_names().filter(|&name| !["auto", "default"].contains(&name)).map(String::from).chain(menu)
    {
        let config =
            name.strip_prefix('@').map_or_else(|| dipf::preset(&name), |file| Config::read(project(file))).unwrap();
        let stages = config.to_toml().unwrap().matches("[[stages]]").count();
        let shorter: String =
            (0..stages).map(|i| format!(" --set stages.{i}.steps=2 --set stages.{i}.batch=2")).collect();
        let json = Workdir::new().json(&format!("train {name} {TINY} {shorter}"));
        assert!(json["skipped_steps"] == 0 && crate::figure(&json, "learned", "rmse") > 0.0, "{name}");
    }
}

#[test]
fn a_misspelt_key_is_named() {
    let workdir = Workdir::new();
    for (text, words) in [
        ("sead = 1", ["sead", "seed"]),
        ("[model.resampler]\nepsilom = 1", ["epsilom", "model.resampler"]),
        ("[[stages]]\n[[stages]]\nlearning_rat = 1", ["learning_rat", "stages.1"]),
        ("[model]\nparticles = ", ["line 2", "column"]),
    ] {
        workdir.write("own.toml", text);
        workdir.says("train own.toml", 1, &["own.toml", words[0], words[1]]);
    }
    workdir.says("train quickstart --set model.partciles=3", 2, &["partciles"]);
}

#[test]
fn a_config_may_have_any_encoding_and_line_end() {
    let workdir = Workdir::new();
    let text = dipf::preset_text("quickstart-elbo").unwrap();
    let utf16 = format!("\u{feff}{text}").replace('\n', "\r\n").encode_utf16().flat_map(u16::to_le_bytes).collect();
    for bytes in [
        format!("\u{feff}{text}").into_bytes(),
        text.replace('\n', "\r").into_bytes(),
        utf16,
        [b"# caf\xe9\n", text.as_bytes()].concat(),
    ] {
        workdir.write("own.toml", bytes);
        assert_eq!(
            Config::read(workdir.path("own.toml")).unwrap().to_toml().unwrap(),
            dipf::preset("quickstart-elbo").unwrap().to_toml().unwrap()
        );
    }
}

#[test]
fn a_combination_that_makes_no_sense_is_refused_with_its_reason() {
    let workdir = Workdir::new();
    workdir.says("train quickstart-elbo --set model.likelihood.kind=score", 1, &["stages.0", "normalised"]);
    workdir.says("train quickstart-elbo --set model.likelihood.kind=gaussian", 1, &["does not pin"]);
    workdir.write("bare.csv", "series,step,x_0,a_0\n0,1,1,1\n");
    workdir.says("train quickstart-rmse --data bare.csv", 1, &["need labels"]);
    workdir.says("train quickstart --set stages.0.losses.kalman=1", 1, &["stages.0", "`linear` proposal"]);
    workdir.says("train quickstart --set stages.1.losses.kernel_nll=1", 1, &["stages.1", "`kernel` resampler"]);
    workdir.says("train quickstart --set model.calibrate=true", 1, &["last stage"]);
    assert!(!workdir.path("runs").exists());
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::with_cases(600) })]

    #[test]
    fn any_bytes_are_a_config_or_an_error_that_names_the_file(junk: Vec<u8>, place: prop::sample::Index, whole: bool) {
        let workdir = Workdir::new();
        let mut bytes = dipf::preset_text("growth-pf").unwrap().as_bytes().to_vec();
        let place = place.index(bytes.len());
        bytes.splice(place..=place, junk.iter().copied().take(2));
        workdir.write("own.toml", if whole { junk } else { bytes });
        prop_assert!(Config::read(workdir.path("own.toml")).err().is_none_or(|error| error.to_string().contains("own.toml")));
    }
}
