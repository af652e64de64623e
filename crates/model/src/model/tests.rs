use crate::batch::TrainingWindow;
use crate::device::Compute;
use crate::model::{Model, Origin, Unroll};
use crate::testing::{assert_close, read, scattered};
use dipf_data::{Dataset, Series, Signal, Simulator};
use dipf_filters::{Estimator, ForwardKind, Seed};
use dipf_systems::SystemSource;

/// The sum of the posterior means and the log-likelihood, and its gradient.
fn objective(model: &Model, data: &Dataset, particles: usize) -> (f64, Vec<f32>) {
    let windows: Vec<_> =
        data.series().iter().take(2).map(|series| TrainingWindow::new(series, 0..2, Seed::new(1))).collect();
    let module = model.network(&Compute::cpu(), &[]).unwrap();
    let rollout = module.rollout(&windows, Unroll { particles, truncate: 0 }).unwrap();
    let total = rollout.errors.sum() + rollout.evidence.unwrap().sum;
    (Compute::read(&total).unwrap()[0], module.gradient(&total).unwrap())
}

/// The choice of a component is discrete, so one small cloud's differences say nothing of the
/// gradient. A large cloud is all but the exact filter, whose differences do.
fn check_mixture_gradient(sees_action: bool) {
    let growth = SystemSource::open("growth").unwrap().build().unwrap();
    let data = Simulator::new(growth, ForwardKind::Pf.into()).unwrap().dataset("", 20, Seed::new(0)).unwrap();
    let config = format!(
        "hidden = [4]
        proposal = {{ kind = 'gaussian', components = 2, action = {sees_action}, memory = 2 }}
        resampler.kind = 'stop-gradient'"
    );
    let model = Model::new(toml::from_str(&config).unwrap(), Origin::default(), &data, Seed::new(0)).unwrap();
    let (_, gradient) = objective(&model, &data, 50_000);

    // The last biases are the mixtures' logits, means and log-scales.
    let is_checked = |name: &str| name.starts_with("proposal") && !name.contains("memory") && name.ends_with("1.bias");
    let mut largest_by_logit: f64 = 0.0;
    for tensor in model.parameters.tensors.iter().filter(|tensor| is_checked(&tensor.name)) {
        for i in tensor.range.clone() {
            let [ahead, behind] = [0.15, -0.15].map(|step| {
                let mut moved = model.clone();
                moved.parameters.values[i] += step;
                objective(&moved, &data, 50_000).0
            });
            let difference = (ahead - behind) / 0.3;
            // The largest measured gap is 0.03, on entries of up to 2.
            assert!(
                (difference - f64::from(gradient[i])).abs() < 0.05,
                "{}: {} for {difference}",
                tensor.name,
                gradient[i]
            );
            if i == tensor.range.start {
                largest_by_logit = largest_by_logit.max(difference.abs());
            }
        }
    }
    assert!(largest_by_logit > 0.5, "the choice of component hardly matters: {largest_by_logit}");
}

#[test]
fn the_gradient_through_a_mixture_transition_is_that_of_the_exact_filter() {
    check_mixture_gradient(false);
}

#[test]
fn the_gradient_through_a_mixture_that_sees_the_action_is_that_of_the_exact_filter() {
    check_mixture_gradient(true);
}

/// An untrained model of `system`, with weights far enough from their start to matter.
fn stirred(config: &str, system: &str) -> (Model, Dataset) {
    let system = SystemSource::open(system).unwrap().build().unwrap();
    let data = Simulator::new(system, ForwardKind::Ekf.into())
        .unwrap()
        .with_steps(8)
        .unwrap()
        .dataset("", 60, Seed::new(0))
        .unwrap();
    let mut model = Model::new(toml::from_str(config).unwrap(), Origin::default(), &data, Seed::new(0)).unwrap();
    let nudges = scattered(model.weights().len(), 1);
    for (weight, nudge) in model.parameters.values.iter_mut().zip(nudges) {
        *weight += 0.03 * nudge as f32;
    }
    (model, data)
}

const LINEAR: &str = "hidden = [8]
    features = { anchor = 'nearest', warp = false, geometry = true, extrapolate = true }
    proposal = { kind = 'linear', memory = 1 }
    likelihood.kind = 'linear'";

fn windows(series: &[Series]) -> Vec<TrainingWindow<'_>> {
    series.iter().zip(0..).map(|(series, i)| TrainingWindow::new(series, 0..series.steps(), Seed::new(i))).collect()
}

#[test]
fn the_kalman_filter_of_linear_parts_is_what_their_particles_tend_to() {
    let [by_particles, exact] = ["systematic", "kalman"].map(|filtering| {
        let (mut model, data) = stirred(&format!("filtering = '{filtering}'\n{LINEAR}"), "linear");
        let tails = model.parameters.tensors.iter().find(|tensor| tensor.name.ends_with("tails")).unwrap();
        model.parameters.values[tails.range.clone()].fill(-3.0);
        let mut data = data.select(0..2);
        data.series_mut()[0].values_mut(Signal::Action)[3..5].fill(f64::NAN);
        let visible: Vec<_> = data.series().iter().map(Series::visible).collect();
        let filter = model.filter(&Compute::cpu(), Some(50_000)).unwrap();
        [false, true].map(|smooth| {
            let mut outputs = dipf_filters::Outputs::default();
            outputs.smooth = smooth;
            filter.with_outputs(outputs).unwrap().run(&visible, Seed::new(0)).unwrap().concat()
        })
    });
    for (found, exact) in by_particles.concat().iter().zip(&exact.concat()) {
        let [variance, exact_variance] = [found, exact].map(|estimate| estimate.covariance.as_ref().unwrap()[0]);
        assert!((found.mean[0] - exact.mean[0]).abs() < 0.04 * exact_variance.sqrt(), "{found:?} for {exact:?}");
        assert!((variance / exact_variance - 1.0).abs() < 0.05, "{variance} for {exact_variance}");
        assert!((found.log_likelihood.unwrap() - exact.log_likelihood.unwrap()).abs() < 0.02);
    }
}

/// Without outliers the model is linear and Gaussian, so the Kalman filter is exact.
#[test]
fn the_optimal_proposal_gives_the_kalman_filters_likelihood_and_even_weights() {
    let (mut model, data) = stirred(LINEAR, "radar");
    let tails = model.parameters.tensors.iter().find(|tensor| tensor.name.ends_with("tails")).unwrap();
    model.parameters.values[tails.range.clone()].fill(-3.0);
    let mut data = data.select(0..4).without(Signal::Estimate);
    data.series_mut()[0].values_mut(Signal::Action)[5..8].fill(f64::NAN);
    let windows = windows(data.series());
    let module = model.network(&Compute::cpu(), &[]).unwrap();
    let batch = module.batch(&windows.iter().map(TrainingWindow::visible).collect::<Vec<_>>(), &mut module.start(4, 1));
    let log_jacobian: f64 = batch.rows.iter().map(|row| row.log_jacobian).sum();
    let exact = log_jacobian - Compute::read(&module.kalman_loss(&windows).unwrap().sum).unwrap()[0];

    let estimates = model
        .filter(&Compute::cpu(), Some(50_000))
        .unwrap()
        .run(&data.series().iter().map(Series::visible).collect::<Vec<_>>(), Seed::new(0))
        .unwrap();
    let found: f64 = estimates.concat().iter().map(|estimate| estimate.log_likelihood.unwrap()).sum();
    assert!((found - exact).abs() < 0.05, "{found} for {exact}");
    // At the first step all particles have one parent, so p(a | parent) is the same for all.
    assert!(estimates.iter().all(|series| series[0].ess.unwrap() > 49_999.0));
}

#[test]
fn no_part_sees_an_action_before_it_is_scored() {
    let (model, data) = stirred("hidden = [8]\nsummary = 5", "linear");
    let module = model.network(&Compute::cpu(), &[]).unwrap();
    let contexts = [0.0, 3.0].map(|change| {
        let mut data = data.select([0]);
        data.series_mut()[0].values_mut(Signal::Action)[4] += change;
        let batch = module.batch(&[windows(data.series())[0].visible()], &mut module.start(1, 1));
        [4, 5].map(|step| read(&batch.at(step).context()))
    });
    assert_eq!(contexts[0][0], contexts[1][0]);
    assert_ne!(contexts[0][1], contexts[1][1]);
}

#[test]
fn a_stream_gets_what_a_whole_series_gets() {
    let (model, _) = stirred(&format!("{LINEAR}\nsummary = 5\ncalibrate = true"), "radar");
    let radar = SystemSource::open("radar").unwrap().build().unwrap();
    let series = Simulator::new(radar, ForwardKind::Ekf.into()).unwrap().series("", Seed::new(1)).unwrap();
    let visible = series.visible();
    let learned = model.filter(&Compute::cpu(), Some(20)).unwrap();
    let mut stream = learned.start(Seed::new(0).for_filtering("")).unwrap();
    for (i, whole) in learned.run(&[visible], Seed::new(0)).unwrap()[0].iter().enumerate() {
        let own = stream.step(visible.state(i), visible.input(i), visible.action(i)).unwrap();
        assert_close(&own.mean, &whole.mean, 1e-5);
        assert_close(&own.covariance.unwrap(), whole.covariance.as_ref().unwrap(), 1e-3);
    }
}

#[test]
fn linear_parts_follow_an_action_far_outside_their_cloud() {
    let (mut model, data) = stirred(LINEAR, "linear");
    let tails = model.parameters.tensors.iter().find(|tensor| tensor.name.ends_with("tails")).unwrap();
    model.parameters.values[tails.range.clone()].fill(-3.0);
    let mut series = data.series()[0].clone();
    series.values_mut(Signal::Action)[7] += 30.0;
    let [few, many] = [200, 20_000].map(|particles| {
        let learned = model.filter(&Compute::cpu(), Some(particles)).unwrap();
        learned.run(&[series.visible()], Seed::new(0)).unwrap().remove(0).remove(7)
    });
    assert!(few.ess.unwrap() > 150.0, "{few:?}");
    assert!(
        (few.mean[0] - many.mean[0]).abs() < 0.1 * (many.mean[0] - series.row(Signal::State, 7)[0]),
        "{few:?}, {many:?}"
    );
}

/// A branch is a discrete choice too, so this also takes a large cloud.
#[test]
fn the_gradient_through_a_trackers_branches_is_that_of_the_exact_filter() {
    let source = SystemSource::open("linear").unwrap();
    let simulator = Simulator::new(source.build().unwrap(), ForwardKind::Kf.into()).unwrap();
    let data = simulator.dataset("", 5, Seed::new(0)).unwrap();
    let origin = Origin { system: Some(source), ..Origin::default() };
    let config = "proposal = { kind = 'tracker', tuning = true }\nresampler.kind = 'stop-gradient'";
    let model = Model::new(toml::from_str(config).unwrap(), origin, &data, Seed::new(0)).unwrap();
    let (_, gradient) = objective(&model, &data, 250_000);

    // The first of each constant, and the biases of an update's odds, of coasting's, and of the assumed noise.
    let mut clear = 0;
    for tensor in &model.parameters.tensors {
        let places: &[usize] = match &tensor.name {
            name if name.ends_with("1.bias") => &[0, 1, 4],
            name if name.contains("network") => &[],
            _ => &[0],
        };
        for i in places.iter().map(|place| tensor.range.start + place) {
            let [ahead, behind] = [0.1, -0.1].map(|step| {
                let mut moved = model.clone();
                moved.parameters.values[i] += step;
                objective(&moved, &data, 250_000).0
            });
            let difference = (ahead - behind) / 0.2;
            // The largest measured gap is 0.026, on entries of up to 4.3.
            assert!(
                (difference - f64::from(gradient[i])).abs() < 0.04,
                "{}: {} for {difference}",
                tensor.name,
                gradient[i]
            );
            clear += usize::from(difference.abs() > 0.12);
        }
    }
    assert!(clear >= 8, "only {clear} weights matter");
}

mod devices {
    use super::*;
    use crate::device::READS;

    #[test]
    #[ignore = "needs the feature `wgpu`, and an adapter"]
    fn a_rollout_reads_nothing_back_from_a_gpu() {
        let compute = Compute::gpu(None).unwrap();
        let source = SystemSource::open("bearing").unwrap();
        let simulator = Simulator::new(source.build().unwrap(), ForwardKind::Ekf.into()).unwrap();
        let data = simulator.with_steps(4).unwrap().dataset("", 30, Seed::new(0)).unwrap();
        for config in [
            "resampler.kind = 'kernel'",
            "resampler.kind = 'soft'\nproposal.kind = 'linear'\nlikelihood.kind = 'linear'",
            "resampler.kind = 'systematic'\nsummary = 3",
            "resampler.kind = 'stop-gradient'\nproposal.kind = 'tracker'",
        ] {
            let origin = Origin { system: Some(source.clone()), ..Origin::default() };
            let model = Model::new(toml::from_str(config).unwrap(), origin, &data, Seed::new(0)).unwrap();
            let module = model.network(&compute, &[]).unwrap();
            let windows = [TrainingWindow::new(&data.series()[0], 0..4, Seed::new(1))];
            READS.set(0);
            let rollout = module.rollout(&windows, Unroll { particles: 6, truncate: 0 }).unwrap();
            assert_eq!(READS.get(), 0, "{config}");
            assert!(read(&rollout.errors).iter().all(|error| error.is_finite()) && READS.get() == 1);
        }
    }
}
