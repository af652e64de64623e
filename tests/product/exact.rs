//! The filter over tensors, against the exact inverse Kalman filter.

use dipf::{
    Compute, Estimate, Estimator, ForwardKind, InverseKind, InverseSettings, KnownModel, Model, ModelConfig, Origin,
    Seed, Series, Simulator, Start, SystemSource,
};

/// The root mean square of the differences in `numbers`.
fn distance(found: &[Estimate], exact: &[Estimate], numbers: fn(&Estimate) -> Vec<f64>) -> f64 {
    let pairs = found.iter().flat_map(numbers).zip(exact.iter().flat_map(numbers));
    let squares: Vec<f64> = pairs.map(|(found, exact)| (found - exact).powi(2)).collect();
    (squares.iter().sum::<f64>() / squares.len() as f64).sqrt()
}

#[test]
fn with_the_known_parts_it_approaches_the_inverse_kalman_filter() {
    approaches_the_inverse_kalman_filter(
        r#"{"proposal": {"kind": "forward-filter"}, "likelihood": {"kind": "known"}}"#,
    );
}

#[test]
fn a_tracker_without_departures_approaches_the_inverse_kalman_filter() {
    approaches_the_inverse_kalman_filter(r#"{"proposal": {"kind": "tracker", "departures": false}}"#);
}

fn approaches_the_inverse_kalman_filter(config: &str) {
    let source = SystemSource::open("linear").unwrap();
    let system = source.build().unwrap();
    let data = Simulator::new(system.clone(), ForwardKind::Kf.into()).unwrap().dataset("", 6, Seed::new(7)).unwrap();
    let visible: Vec<_> = data.series().iter().map(Series::visible).collect();
    let run = |filter: &dyn Estimator| filter.run(&visible, Seed::new(0)).unwrap().concat();

    let mut settings = InverseSettings::from(InverseKind::Ikf);
    settings.start = Start::Known;
    let exact = run(&KnownModel::new(system, settings).unwrap());

    let config: ModelConfig = serde_json::from_str(config).unwrap();
    let mut origin = Origin::default();
    origin.system = Some(source);
    let model = Model::new(config, origin, &data, Seed::new(0)).unwrap();
    let [few, many] = [64, 4096].map(|particles| run(&model.filter(&Compute::cpu(), Some(particles)).unwrap()));

    // Monte Carlo error falls eightfold over that range. Each bound is 1.5 times the measured distance.
    let check = |name: &str, bound: f64, numbers: fn(&Estimate) -> Vec<f64>| {
        let [few, many] = [&few, &many].map(|found| distance(found, &exact, numbers));

        assert!(many < few / 4.0 && many < bound, "{name}: {few}, then {many}");
    };
    check("means", 0.016, |estimate| estimate.mean.clone());
    check("covariances", 0.01, |estimate| estimate.covariance.clone().unwrap());
    check("log-likelihoods", 0.021, |estimate| vec![estimate.log_likelihood.unwrap()]);
}
