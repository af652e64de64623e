use crate::{forward, gap, inverse, simulate, system};
use dipf_data::{Dataset, Signal, Simulator};
use dipf_filters::ForwardKind::{Ckf, Ekf, Kf, Pf, Qkf, Ukf, Upf};
use dipf_filters::InverseKind::{Ickf, Iekf, Ikf, Ipf, IpfAuxiliary, IpfGuided, IpfMcmc, IpfRegularised, Iqkf, Iukf};
use dipf_filters::{Estimate, ForwardFilter, InverseKind, InverseSettings, Seed, Start, System, Warning};
use dipf_systems::SystemSource;
use std::sync::Arc;

const INVERSE: [InverseKind; 9] = [Iekf, Iukf, Ickf, Iqkf, Ipf, IpfGuided, IpfAuxiliary, IpfRegularised, IpfMcmc];

/// A slow random walk from near `start`, with these formulas and variances for the action.
fn scalar(angles: &str, action: &str, variances: &str, start: f64) -> Arc<dyn System> {
    let text = format!(
        "state = {{ formulas = ['x_0'], {angles} noise = {{ kind = 'gaussian', variance = [1e-4] }} }}
        observation = {{ formulas = ['x_0'], {angles} noise = {{ kind = 'gaussian', variance = [1e-3] }} }}
        action = {{ formulas = [{action}], {angles} noise = {{ kind = 'gaussian', variance = [{variances}] }} }}
        start.defender = {{ mean = [{start:?}], variance = [1e-2] }}"
    );
    SystemSource::from_toml("scalar", &text).unwrap().build().unwrap()
}

fn with_action(data: &Dataset, index: usize, action: f64) -> Dataset {
    let mut changed = data.clone();
    changed.series_mut()[0].values_mut(Signal::Action)[index] = action;
    changed
}

/// Across the cut, the largest error and the largest deviation are both 0.032.
fn assert_follows(estimates: &[Estimate], data: &Dataset, tolerance: f64) {
    for (i, estimate) in estimates.iter().enumerate() {
        let miss = dipf_filters::angle::wrap(estimate.mean[0] - data.series()[0].row(Signal::Estimate, i)[0]);
        assert!(
            miss.abs() < tolerance && estimate.covariance.as_ref().unwrap()[0] < tolerance * tolerance,
            "step {i}: {estimate:?}"
        );
    }
}

#[test]
fn a_missing_action_predicts_and_an_impossible_one_also_warns() {
    let system = system("linear");
    let data = simulate(&system, Kf, 1);
    let exact = inverse(&system, Ikf, &with_action(&data, 9, f64::NAN));
    assert!(exact[9].covariance.as_ref().unwrap()[0] > 1.5 * exact[8].covariance.as_ref().unwrap()[0]);
    for kind in INVERSE {
        let mut settings = InverseSettings::from(kind);
        settings.particles = Some(2000);
        let [missing, impossible] =
            [f64::NAN, 1e200].map(|action| inverse(&system, settings, &with_action(&data, 9, action)));
        assert_eq!((missing[9].log_likelihood, missing[9].warning), (Some(0.0), None), "{kind}");
        assert_eq!(
            (impossible[9].log_likelihood, impossible[9].warning),
            (None, Some(Warning::ImpossibleMeasurement)),
            "{kind}"
        );
        // The Gaussian filters are exact here, and the largest gap of a particle filter is 0.1.
        let bound = if kind.uses_particles() { 0.15 } else { 1e-9 };
        assert!(gap(&missing[9..], &exact[9..]) < bound && gap(&impossible[9..], &exact[9..]) < bound, "{kind}");
    }
}

#[test]
fn half_an_action_updates_as_a_system_with_that_half_alone() {
    let both = scalar("", "'x_0', '2*x_0'", "1e-3, 1e-3", 0.0);
    let first = scalar("", "'x_0'", "1e-3", 0.0);
    let single = simulate(&first, Ekf, 1);
    let mut halved = simulate(&both, Ekf, 1);
    let series = &mut halved.series_mut()[0];
    let source = &single.series()[0];
    series.values_mut(Signal::State).copy_from_slice(source.values(Signal::State));
    for (pair, &action) in series.values_mut(Signal::Action).chunks_mut(2).zip(source.values(Signal::Action)) {
        pair.copy_from_slice(&[action, f64::NAN]);
    }
    for kind in INVERSE {
        assert!(gap(&inverse(&both, kind, &halved), &inverse(&first, kind, &single)) < 1e-9, "{kind}");
    }
}

#[test]
fn a_threshold_that_no_draw_reaches_ends_in_a_warning() {
    let system = system("growth");
    let mut settings = InverseSettings::from(Ipf);
    let data = simulate(&system, Ekf, 1);
    settings.threshold = Some(10.0);
    assert!(inverse(&system, settings, &data).iter().all(|step| step.warning == Some(Warning::ThresholdNotReached)));
    settings.threshold = Some(0.0);
    assert_eq!(inverse(&system, settings, &data), inverse(&system, Ipf, &data));
}

#[test]
fn covariances_stay_semi_definite_under_a_nearly_exact_sensor() {
    let text = "state = { formulas = ['x_0 + x_1', 'x_1'], noise = { kind = 'gaussian', variance = [0, 1e-6] } }
        observation = { formulas = ['x_0'], noise = { kind = 'gaussian', variance = [1e-12] } }
        action = { formulas = ['x_0'], noise = { kind = 'gaussian', variance = [1] } }
        start.defender = { mean = [0, 0], variance = [1e6, 1e6] }";
    let system = SystemSource::from_toml("sharp", text).unwrap().build().unwrap();
    let data = Simulator::new(system.clone(), Ekf.into())
        .unwrap()
        .with_steps(10_000)
        .unwrap()
        .dataset("", 1, Seed::new(0))
        .unwrap();
    let forward = [Ekf, Ukf, Ckf, Qkf].map(|kind| forward(&system, kind, &data));
    for estimate in
        forward.concat().into_iter().chain([Iekf, Iukf, Ickf, Iqkf].map(|kind| inverse(&system, kind, &data)).concat())
    {
        let p = estimate.covariance.unwrap();
        assert!(p[1] == p[2] && p[0] >= 0.0 && p[3] >= 0.0 && p[1] * p[1] <= p[0] * p[3] * (1.0 + 1e-9), "{p:?}");
    }
}

/// The RMSE of the position on `bearing`, whose process noise is singular.
fn position_error(estimates: &[Estimate], data: &Dataset, truth: Signal) -> f64 {
    let truths = data.series().iter().flat_map(|series| series.values(truth).chunks(2));
    let total: f64 = estimates.iter().zip(truths).map(|(found, truth)| (found.mean[0] - truth[0]).powi(2)).sum();
    (total / estimates.len() as f64).sqrt()
}

#[test]
fn every_forward_filter_works_with_singular_process_noise() {
    let system = system("bearing");
    let data = simulate(&system, Ekf, 400);
    // Measured: 11.1 for the Gaussian filters and 13.0 for the others. The bounds add a tenth.
    for kind in [Ekf, Ukf, Ckf, Qkf, Pf, Upf] {
        let rmse = position_error(&forward(&system, kind, &data), &data, Signal::State);
        assert!(rmse < if kind.is_gaussian() { 12.2 } else { 14.3 }, "{kind}: {rmse}");
    }
}

#[test]
fn every_inverse_filter_works_with_singular_process_noise() {
    let system = system("bearing");
    let data = simulate(&system, Ekf, 400);
    // Measured: 7.7 to 8.7, with standard errors of 0.4 to 0.7. Answering x̂ = x gives 11.1.
    for kind in INVERSE {
        let mut settings = InverseSettings::from(kind);
        settings.start = Start::Known;
        let rmse = position_error(&inverse(&system, settings, &data), &data, Signal::Estimate);
        assert!(rmse < 9.4, "{kind}: {rmse}");
    }
}

#[test]
fn a_bearing_at_the_cut_is_tracked_across_it() {
    let system = scalar("angles = [0],", "'x_0'", "1e-3", std::f64::consts::PI);
    let data = simulate(&system, Ekf, 40);
    let crosses = |i: &usize| {
        [1.0, -1.0].iter().all(|sign| data.series()[*i].values(Signal::Estimate).iter().any(|x| sign * x > 3.0))
    };
    let data = data.select((0..40).find(crosses));
    for kind in [Ekf, Ukf, Ckf, Qkf, Pf, Upf] {
        assert_follows(&forward(&system, kind, &data), &data, 0.05);
    }
    for kind in INVERSE {
        assert_follows(&inverse(&system, kind, &data), &data, 0.05);
    }

    let mut filter = ForwardFilter::new(&*system, Ukf.into(), Seed::new(0)).unwrap();
    let last =
        [179.0_f64, -179.0].repeat(20).iter().map(|degrees| filter.step(&[degrees.to_radians()], &[]).unwrap()).last();
    assert!(last.unwrap().mean[0].to_degrees().abs() > 179.7);
}

#[test]
fn positions_in_map_coordinates_lose_no_accuracy() {
    let [near, far] = [0.0, 5e6].map(|start| scalar("", "'x_0'", "1e-3", start));
    for kind in INVERSE {
        let [near, mut far] = [&near, &far].map(|system| inverse(system, kind, &simulate(system, Ekf, 1)));
        for estimate in far.iter_mut() {
            estimate.mean[0] -= 5e6;
        }
        assert!(gap(&near, &far) < 1e-4, "{kind}");
    }
}
