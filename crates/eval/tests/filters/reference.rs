use crate::{forward, inverse, numbers, simulate, system};
use dipf_data::Dataset;
use dipf_filters::ForwardKind::{Ekf, Kf, Pf, Ukf, Upf};
use dipf_filters::{ForwardFilter, InverseKind, InverseSettings, KnownModel, Seed};
use dipf_systems::SystemSource;

#[test]
fn the_ekf_ukf_and_iekf_match_an_independent_implementation() {
    for name in ["growth", "bearing", "gamma", "linear"] {
        let system = system(name);
        let data = Dataset::read(format!("tests/reference/{name}.csv")).unwrap();
        let found =
            [forward(&system, Ekf, &data), forward(&system, Ukf, &data), inverse(&system, InverseKind::Iekf, &data)];
        let expected = numbers(&format!("tests/reference/{name}-expected.csv"));
        assert_eq!(expected.len(), found[0].len());
        for (i, row) in expected.iter().enumerate() {
            for (found, expected) in found.iter().flat_map(|filter| &filter[i].mean).zip(&row[2..]) {
                assert!((found - expected).abs() < 1e-6, "{name}, row {i}: {found} against {expected}");
            }
        }
    }
}

#[test]
fn the_ipf_scores_as_an_independent_implementation_does() {
    // That implementation's range over four datasets of 500 series, and its coverage.
    let cases = [
        ("growth", Ekf, 2000, [19.5, 20.3], 0.84),
        ("growth", Pf, 1000, [9.47, 9.70], 0.67),
        ("bearing", Ekf, 1000, [9.7, 11.4], 0.63),
        ("bearing", Pf, 1000, [10.7, 12.8], 0.58),
        ("gamma", Ekf, 150, [0.169, 0.173], 0.49),
        ("gamma", Ukf, 150, [0.045, 0.053], 0.52),
        ("gamma", Upf, 150, [0.259, 0.262], 0.49),
        ("linear", Ekf, 500, [0.744, 0.750], 0.95),
    ];
    for (name, attacker, count, [low, high], coverage) in cases {
        let system = system(name);
        let seed = Seed::new(0);
        let ipf = KnownModel::new(system.clone(), InverseKind::Ipf.into()).unwrap();
        let scores = dipf_eval::scores(&ipf, &simulate(&system, attacker, count), seed).unwrap();
        let rmse = scores.rmse.unwrap();
        let slack = 3.0 * scores.rmse_standard_error.unwrap();
        assert!((low - slack..high + slack).contains(&rmse), "{name}, {attacker}: {scores:?}");
        assert!((scores.coverage.unwrap() - coverage).abs() < 0.04, "{name}, {attacker}: {scores:?}");
    }
}

#[test]
fn an_ipf_of_particle_filters_is_far_better_against_one() {
    let system = system("growth");
    let mut nested = InverseSettings::from(InverseKind::Ipf);
    nested.assume = Some(Pf.into());
    let data = simulate(&system, Pf, 300);
    let rmse = |settings| {
        dipf_eval::scores(&KnownModel::new(system.clone(), settings).unwrap(), &data, Seed::new(0))
            .unwrap()
            .rmse
            .unwrap()
    };
    assert!(rmse(nested) < 0.4 * rmse(InverseKind::Ipf.into()));
}

#[test]
#[ignore = "needs adskalman-rs's online_tracking.csv in the folder DIPF_PUBLIC_DATA"]
fn public_data_the_kalman_filter_matches_adskalman() {
    let text = r#"linear = true
        parameters = { t = 0.01, q = 100 }
        observation = { formulas = ["x_0", "x_1"], noise = { kind = "gaussian", variance = [0.01, 0.01] } }
        action = { formulas = ["x_0"], noise = { kind = "gaussian", variance = [1] } }
        start.defender = { mean = [0, 0, 10, -5], variance = [0.1, 0.1, 0.1, 0.1] }
        [state]
        formulas = ["x_0 + t*x_2", "x_1 + t*x_3", "x_2", "x_3"]
        noise.kind = "gaussian"
        noise.covariance = [
            ["q*t^3/3", 0, "q*t^2/2", 0], [0, "q*t^3/3", 0, "q*t^2/2"], ["q*t^2/2", 0, "q*t", 0], [0, "q*t^2/2", 0, "q*t"],
        ]"#;
    let system = SystemSource::from_toml("tracking", text).unwrap().build().unwrap();
    let mut filter = ForwardFilter::new(&*system, Kf.into(), Seed::new(0)).unwrap();
    let rows = numbers(&format!("{}/online_tracking.csv", std::env::var("DIPF_PUBLIC_DATA").unwrap()));
    assert!(rows.len() > 10);
    for row in rows {
        let estimate = filter.step(&row[5..7], &[]).unwrap();
        assert!(estimate.mean.iter().zip(&row[7..]).all(|(found, expected)| (found - expected).abs() < 1e-11));
    }
}
