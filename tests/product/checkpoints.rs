use crate::{Workdir, figure, project};
use dipf::{Compute, Model, Seed, Signal, Simulator};

/// What a checkpoint scores on the series of this test.
struct Measured {
    rmse: f64,
    mean_absolute_error: f64,
    coverage: f64,
    log_likelihood: f64,
}

/// The series are always the same, so only the filter's own noise moves a figure, as another CPU's rounding redraws it.
/// Each margin is about twice the widest swing over six seeds. Lost tracks make the RMSE's the widest.
fn check(preset: &str, measured: Measured) {
    let file = project(&format!("checkpoints/{preset}/model.safetensors"));
    assert!(file.metadata().unwrap().len() < 1_000_000);
    let model = Model::open(file).unwrap();
    let system = model.origin().system.as_ref().unwrap().build().unwrap();
    let simulator = Simulator::new(system, model.origin().attacker.unwrap().into()).unwrap();
    let data = simulator.dataset("test-", 2000, Seed::new(31)).unwrap();
    let estimates =
        dipf_eval::run(&model.filter(&Compute::cpu(), None).unwrap(), data.series(), Seed::new(31)).unwrap();

    let means = estimates.iter().flatten().flat_map(|estimate| &estimate.mean);
    let labels = data.series().iter().flat_map(|series| series.values(Signal::Estimate));
    let errors: Vec<f64> = means.zip(labels).map(|(mean, label)| (mean - label).abs()).collect();
    let mean_absolute_error = errors.iter().sum::<f64>() / errors.len() as f64;
    assert!(mean_absolute_error < 1.007 * measured.mean_absolute_error, "{mean_absolute_error}");

    let scores = dipf_eval::scores_of(&data, &estimates);
    assert!(scores.rmse.unwrap() < 1.025 * measured.rmse, "{scores:?}");
    assert!((scores.coverage.unwrap() - measured.coverage).abs() < 0.002, "{scores:?}");
    assert!((scores.log_likelihood.unwrap() - measured.log_likelihood).abs() < 0.005, "{scores:?}");
    assert!((0.5..2.0).contains(&(scores.mean_variance.unwrap() / scores.rmse.unwrap().powi(2))), "{scores:?}");
}

#[test]
fn bearing_ekf_keeps_its_accuracy() {
    check(
        "bearing-ekf",
        Measured { rmse: 7.778, mean_absolute_error: 2.246, coverage: 0.9518, log_likelihood: 0.9555 },
    );
}

#[test]
fn gamma_ekf_keeps_its_accuracy() {
    check(
        "gamma-ekf",
        Measured { rmse: 0.004949, mean_absolute_error: 0.002986, coverage: 0.919, log_likelihood: -1.4249 },
    );
}

#[test]
fn gamma_upf_keeps_its_accuracy() {
    check(
        "gamma-upf",
        Measured { rmse: 0.02705, mean_absolute_error: 0.008397, coverage: 0.971, log_likelihood: -1.4251 },
    );
}

#[test]
fn growth_ekf_keeps_its_accuracy() {
    check(
        "growth-ekf",
        Measured { rmse: 16.92, mean_absolute_error: 3.666, coverage: 0.9541, log_likelihood: -3.5841 },
    );
}

#[test]
fn growth_pf_keeps_its_accuracy() {
    check("growth-pf", Measured { rmse: 3.151, mean_absolute_error: 1.612, coverage: 0.9437, log_likelihood: -2.6094 });
}

#[test]
fn linear_ekf_keeps_its_accuracy() {
    check(
        "linear-ekf",
        Measured { rmse: 0.7367, mean_absolute_error: 0.3629, coverage: 0.9493, log_likelihood: -1.7715 },
    );
}

#[test]
fn fielded_radar_keeps_its_accuracy() {
    let json = Workdir::new().json("eval @checkpoints/fielded-radar --series 200 --seed 31");
    assert!(figure(&json, "learned", "rmse") < 1.03 * figure(&json, "best-informed", "rmse"), "{json}");
    assert!((0.92..0.98).contains(&figure(&json, "learned", "coverage")), "{json}");
}

#[test]
fn no_other_checkpoint_is_shipped() {
    let entries = std::fs::read_dir(project("checkpoints")).unwrap();
    assert_eq!(entries.filter(|entry| entry.as_ref().unwrap().path().is_dir()).count(), 7);
}
