use crate::project;
use dipf::{Compute, Model, Seed, Simulator};

/// The checkpoint must stay within two standard errors of the RMSE that was measured on these
/// series, and near the measured coverage.
fn check(preset: &str, measured: f64, standard_error: f64, coverage: f64) {
    let file = project(&format!("checkpoints/{preset}/model.safetensors"));
    assert!(file.metadata().unwrap().len() < 1_000_000);
    let model = Model::open(file).unwrap();
    let system = model.origin().system.as_ref().unwrap().build().unwrap();
    let simulator = Simulator::new(system, model.origin().attacker.unwrap().into()).unwrap();
    let data = simulator.dataset("test-", 2000, Seed::new(31)).unwrap();
    let scores = dipf_eval::scores(&model.filter(&Compute::cpu(), None).unwrap(), &data, Seed::new(31)).unwrap();
    assert!(scores.rmse.unwrap() < measured + 2.0 * standard_error, "{scores:?}");
    assert!((scores.coverage.unwrap() - coverage).abs() < 0.01, "{scores:?}");
    assert!((0.5..2.0).contains(&(scores.mean_variance.unwrap() / scores.rmse.unwrap().powi(2))), "{scores:?}");
}

#[test]
fn bearing_ekf_keeps_its_accuracy() {
    check("bearing-ekf", 7.78, 0.36, 0.952);
}

#[test]
fn gamma_ekf_keeps_its_accuracy() {
    check("gamma-ekf", 0.00495, 0.00017, 0.919);
}

#[test]
fn gamma_upf_keeps_its_accuracy() {
    check("gamma-upf", 0.02705, 0.00042, 0.971);
}

#[test]
fn growth_ekf_keeps_its_accuracy() {
    // The I-PF has 20.2.
    check("growth-ekf", 16.9, 0.83, 0.954);
}

#[test]
fn growth_pf_keeps_its_accuracy() {
    check("growth-pf", 3.15, 0.03, 0.944);
}

#[test]
fn linear_ekf_keeps_its_accuracy() {
    check("linear-ekf", 0.7367, 0.0019, 0.949);
}

#[test]
fn no_other_checkpoint_is_shipped() {
    let entries = std::fs::read_dir(project("checkpoints")).unwrap();
    assert_eq!(entries.filter(|entry| entry.as_ref().unwrap().path().is_dir()).count(), 6);
}
