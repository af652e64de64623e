//! Smoothing, forecasts, particles and the attacker's covariance.

use crate::joint::Joint;
use crate::{from_toml, gap, simulate, system};
use dipf_data::{Dataset, Signal, Simulator};
use dipf_filters::ForwardKind::{Kf, Pf};
use dipf_filters::InverseKind::{Ickf, Iekf, Ikf, Ipf, IpfAuxiliary, IpfGuided, IpfMcmc, IpfRegularised, Iqkf, Iukf};
use dipf_filters::{Estimate, Estimator, InverseKind, InverseSettings, KnownModel, Outputs, Seed, Start};

fn everything(kind: InverseKind, smooth: bool) -> Outputs {
    let mut outputs = Outputs::default();
    outputs.actions = true;
    outputs.attacker_covariance = true;
    outputs.particles = kind.uses_particles();
    outputs.smooth = smooth;
    outputs
}

fn settings(kind: InverseKind, particles: usize) -> InverseSettings {
    let mut settings = InverseSettings::from(kind);
    settings.start = Start::Known;
    settings.particles = Some(particles);
    settings
}

fn on_linear(kind: InverseKind, particles: usize, outputs: Outputs, data: &Dataset) -> Vec<Estimate> {
    let filter = KnownModel::new(system("linear"), settings(kind, particles)).unwrap().with_outputs(outputs).unwrap();
    dipf_eval::run(&*filter, data.series(), Seed::new(0)).unwrap().concat()
}

/// Six actions in a row are missing, and so are the last five.
fn with_gaps(count: usize) -> Dataset {
    let mut data = simulate(&system("linear"), Kf, count);
    for series in data.series_mut() {
        series.values_mut(Signal::Action)[20..26].fill(f64::NAN);
        series.values_mut(Signal::Action)[45..].fill(f64::NAN);
    }
    data
}

fn exact(data: &Dataset, part: fn(&Joint) -> Vec<Estimate>) -> Vec<Estimate> {
    data.series().iter().flat_map(|series| part(&Joint::new(series, 4.0, 1.0))).collect()
}

fn forecasts(estimates: &[Estimate]) -> Vec<Estimate> {
    let moments = |estimate: &Estimate| {
        let forecast = estimate.forecast.clone().unwrap();
        let mut moments = Estimate::point(forecast.mean);
        moments.covariance = Some(forecast.covariance);
        moments
    };
    estimates.iter().map(moments).collect()
}

/// The root of the mean square of each row's largest difference.
fn distance(found: &[Estimate], exact: &[Estimate]) -> f64 {
    let squares = found.chunks(1).zip(exact.chunks(1)).map(|(found, exact)| gap(found, exact).powi(2));
    (squares.sum::<f64>() / exact.len() as f64).sqrt()
}

#[test]
fn every_gaussian_smoother_is_exact_on_a_linear_system() {
    let data = with_gaps(3);
    for kind in [Ikf, Iekf, Iukf, Ickf, Iqkf] {
        let found = on_linear(kind, 1, everything(kind, true), &data);
        assert!(gap(&found, &exact(&data, Joint::smoothed)) < 1e-9, "{kind}");
    }
}

#[test]
fn every_gaussian_forecast_is_exact_any_number_of_steps_ahead() {
    let data = with_gaps(3);
    for kind in [Ikf, Iekf, Iukf, Ickf, Iqkf] {
        let found = forecasts(&on_linear(kind, 1, everything(kind, false), &data));
        assert!(gap(&found, &exact(&data, Joint::forecasts)) < 1e-9, "{kind}");
    }
}

#[test]
fn every_ipf_approaches_the_exact_smoother_and_forecast() {
    let data = with_gaps(4);
    for kind in [Ipf, IpfGuided, IpfAuxiliary, IpfRegularised, IpfMcmc] {
        let [few, many] = [64, 4096].map(|particles| {
            let found = on_linear(kind, particles, everything(kind, true), &data);
            [
                distance(&found, &exact(&data, Joint::smoothed)),
                distance(&forecasts(&found), &exact(&data, Joint::forecasts)),
            ]
        });
        // The filter itself lies 0.3 from the smoother.
        assert!(many[0] < few[0] / 4.0 && many[0] < 0.05, "{kind}: {few:?}, {many:?}");
        assert!(many[1] < few[1] / 4.0 && many[1] < 0.08, "{kind}: {few:?}, {many:?}");
    }
}

#[test]
fn the_particle_smoother_is_as_good_at_the_start_of_a_long_series_as_at_its_end() {
    let simulator = Simulator::new(system("linear"), Kf.into()).unwrap().with_steps(4000).unwrap();
    let data = simulator.dataset("", 1, Seed::new(1)).unwrap();
    let [found, exact] = [Ipf, Ikf].map(|kind| on_linear(kind, 500, everything(Ikf, true), &data));
    let [early, late] = [0..1000, 3000..4000].map(|rows| distance(&found[rows.clone()], &exact[rows]));
    assert!(early < 1.3 * late && early < 0.15, "{early}, {late}");
}

#[test]
fn smoothing_resolves_modes_that_the_filter_could_not() {
    let growth = system("growth");
    let data = simulate(&growth, Pf, 40);
    let mut settings = settings(Ipf, 100);
    settings.assume = Some(Pf.into());
    let [filtered, smoothed] = [false, true].map(|smooth| {
        let filter = KnownModel::new(growth.clone(), settings).unwrap().with_outputs(everything(Ikf, smooth)).unwrap();
        dipf_eval::scores(&*filter, &data, Seed::new(0)).unwrap()
    });
    assert!(smoothed.rmse.unwrap() < 0.9 * filtered.rmse.unwrap() && smoothed.coverage.unwrap() > 0.9, "{smoothed:?}");
}

#[test]
fn more_outputs_leave_the_estimates_as_they_are() {
    let data = with_gaps(2);
    for kind in [Iukf, Ipf, IpfGuided, IpfAuxiliary] {
        let [plain, full] =
            [Outputs::default(), everything(kind, false)].map(|outputs| on_linear(kind, 50, outputs, &data));
        assert_eq!(gap(&plain, &full), 0.0, "{kind}");
    }
}

#[test]
fn the_particles_have_the_estimates_mean() {
    for smooth in [false, true] {
        for estimate in on_linear(IpfGuided, 50, everything(Ipf, smooth), &with_gaps(1)) {
            let cloud = estimate.particles.unwrap();
            let mean = Estimate::of_cloud(&cloud.points, &cloud.weights, &[false; 2]).mean;
            assert!(mean.iter().zip(estimate.mean).all(|(own, reported)| (own - reported).abs() < 1e-9));
        }
    }
}

#[test]
fn the_attackers_covariance_is_its_kalman_filters() {
    let data = with_gaps(1);
    let exact = Joint::new(&data.series()[0], 4.0, 1.0).attacker_covariances.concat();
    for kind in [Ikf, Ipf] {
        let found = on_linear(kind, 20, everything(kind, false), &data)
            .into_iter()
            .flat_map(|own| own.attacker_covariance.unwrap());
        assert!(found.zip(&exact).all(|(found, exact)| (found - exact).abs() < 1e-9), "{kind}");
    }
}

#[test]
fn a_heading_is_smoothed_and_forecast_across_the_cut() {
    let heading = from_toml(
        r#"
        state = { formulas = ["x_0"], angles = [0], noise = { kind = "gaussian", variance = [0.001] } }
        observation = { formulas = ["x_0"], angles = [0], noise = { kind = "gaussian", variance = [0.01] } }
        action = { formulas = ["xhat_0"], angles = [0], noise = { kind = "gaussian", variance = [0.002] } }
        start.defender = { mean = ["pi"], variance = [0.001] }
        "#,
    );
    let data = simulate(&heading, dipf_filters::ForwardKind::Ekf, 20);
    for kind in [Iekf, Iukf, Ipf] {
        let [filtered, smoothed] = [false, true].map(|smooth| {
            let filter =
                KnownModel::new(heading.clone(), settings(kind, 300)).unwrap().with_outputs(everything(kind, smooth));
            dipf_eval::run(&*filter.unwrap(), data.series(), Seed::new(0)).unwrap()
        });
        let [before, after] =
            [&filtered, &smoothed].map(|estimates| dipf_eval::scores_of(&data, estimates).rmse.unwrap());
        assert!(after < before, "{kind}: {before}, {after}");
        assert!(
            forecasts(&filtered.concat())
                .iter()
                .all(|own| own.mean[0].abs() > 2.0 && own.covariance.as_ref().unwrap()[0] < 0.01)
        );
    }
}

#[test]
fn a_smoother_refuses_to_go_a_step_at_a_time() {
    let smoother = KnownModel::new(system("linear"), Ikf.into()).unwrap().with_outputs(everything(Ikf, true)).unwrap();
    assert!(smoother.start(Seed::new(0)).err().unwrap().to_string().contains("whole series"));
}
