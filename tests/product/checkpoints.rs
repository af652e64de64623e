use crate::project;
use dipf::{Compute, Model, Seed, Simulator};

/// The checkpoint must stay within two standard errors of the RMSE that was measured on these series.
fn check(preset: &str, measured: f64, standard_error: f64) {
    let file = project(&format!("checkpoints/{preset}/model.safetensors"));
    assert!(file.metadata().unwrap().len() < 1_000_000);
    let model = Model::open(file).unwrap();
    let system = model.origin().system.as_ref().unwrap().build().unwrap();
    let simulator = Simulator::new(system, model.origin().attacker.unwrap().into()).unwrap();
    let data = simulator.dataset("test-", 2000, Seed::new(31)).unwrap();
    let scores = dipf_eval::scores(&model.filter(&Compute::cpu(), None).unwrap(), &data, Seed::new(31)).unwrap();
    assert!(scores.rmse.unwrap() < measured + 2.0 * standard_error, "{scores:?}");
    assert!((0.92..0.98).contains(&scores.coverage.unwrap()), "{scores:?}");
}

#[test]
fn bearing_ekf_keeps_its_accuracy() {
    check("bearing-ekf", 7.93, 0.4);
}

#[test]
fn gamma_ekf_keeps_its_accuracy() {
    check("gamma-ekf", 0.00579, 0.00028);
}

#[test]
fn gamma_upf_keeps_its_accuracy() {
    check("gamma-upf", 0.0275, 0.00045);
}

#[test]
fn growth_ekf_keeps_its_accuracy() {
    // The I-PF has 20.2.
    check("growth-ekf", 17.1, 0.74);
}

#[test]
fn growth_pf_keeps_its_accuracy() {
    check("growth-pf", 3.16, 0.03);
}

#[test]
fn linear_ekf_keeps_its_accuracy() {
    check("linear-ekf", 0.749, 0.0019);
}

#[test]
fn no_other_checkpoint_is_shipped() {
    let entries = std::fs::read_dir(project("checkpoints")).unwrap();
    assert_eq!(entries.filter(|entry| entry.as_ref().unwrap().path().is_dir()).count(), 6);
}
