//! Copies of a running filter, and what it says would come of a plan.

use crate::project;
use dipf::{
    Compute, Config, Estimate, Estimator, ForwardKind, Future, InverseFilter, InverseKind, InverseSettings, KnownModel,
    Model, Outputs, OwnState, Plan, Seed, Series, Signal, Simulate, Snapshot, Start, SystemSource, Train,
};

const WATCHED: usize = 8;

fn simulated(system: &str, series: usize, steps: usize) -> dipf::Dataset {
    let job = Simulate::new(SystemSource::open(system).unwrap()).attacker(ForwardKind::Ekf);
    job.series(series).steps(steps).seed(7).run(&()).unwrap()
}

fn known(system: &str, kind: InverseKind, change: impl Fn(&mut InverseSettings)) -> Box<dyn Estimator> {
    let mut settings = InverseSettings::from(kind);
    settings.start = Start::Known;
    change(&mut settings);
    Box::new(KnownModel::new(SystemSource::open(system).unwrap().build().unwrap(), settings).unwrap())
}

fn placed(model: &Model) -> Box<dyn Estimator> {
    Box::new(model.filter(&Compute::cpu(), None).unwrap())
}

fn shipped(name: &str) -> Box<dyn Estimator> {
    placed(&Model::open(project(&format!("checkpoints/{name}"))).unwrap())
}

/// On `linear`, for so many `steps`.
fn trained(settings: &[&str], steps: usize) -> Box<dyn Estimator> {
    let loss = if settings == KALMAN {
        "kind='individual',losses={individual=0,kalman=1}"
    } else {
        "kind='end-to-end',losses={rmse=1,individual=0}"
    };
    let stages = format!("stages=[{{{loss},steps={steps}}}]");
    let config = settings.iter().chain([&&stages[..]]).fold(Config::default(), |config, one| config.set(one).unwrap());
    let folder = tempfile::tempdir().unwrap();
    placed(&Train::new(config).data(&simulated("linear", 300, 30)).out(folder.path()).run(&()).unwrap().model)
}

const KALMAN: [&str; 5] = [
    "model.proposal.kind=linear",
    "model.likelihood.kind=linear",
    "model.filtering=kalman",
    "model.summary=4",
    "model.hidden=[16]",
];

fn through(filter: &mut dyn InverseFilter, series: &Series, rows: std::ops::Range<usize>) -> Vec<Estimate> {
    let seen = series.visible();
    rows.map(|i| filter.step(seen.state(i), seen.input(i), seen.action(i)).unwrap()).collect()
}

fn plan(series: &Series, first: usize) -> Plan {
    let rows = |signal| (first..series.steps()).map(|i| series.row(signal, i).to_vec()).collect();
    Plan::new(rows(Signal::State)).with_inputs(rows(Signal::Input))
}

fn every_kind() -> Vec<(&'static str, Box<dyn Estimator>)> {
    vec![
        ("linear", Box::new(OwnState)),
        ("radar", known("radar", InverseKind::Iekf, |_| ())),
        ("bearing", known("bearing", InverseKind::Iukf, |_| ())),
        ("growth", known("growth", InverseKind::Ipf, |settings| settings.assume = Some(ForwardKind::Pf.into()))),
        (
            "linear",
            known("linear", InverseKind::IpfAuxiliary, |settings| settings.assume = Some(ForwardKind::Imm.into())),
        ),
        ("gamma", known("gamma", InverseKind::IpfGuided, |settings| settings.ess_threshold = Some(0.1))),
        ("fielded-radar", known("fielded-radar", InverseKind::IpfGuided, |_| ())),
        ("fielded-radar", shipped("fielded-radar")),
        ("growth", shipped("growth-pf")),
        ("bearing", shipped("bearing-ekf")),
        ("linear", shipped("linear-ekf")),
        ("linear", trained(&KALMAN, 5)),
    ]
}

#[test]
fn a_copy_and_a_stored_snapshot_go_on_exactly_as_the_original_whatever_it_was_asked() {
    let mut outputs = Outputs::default();
    outputs.actions = true;
    for (system, estimator) in every_kind().into_iter().chain([("linear", trained(&["model.kind=gru"], 2))]) {
        let estimator = estimator.with_outputs(outputs).unwrap_or(estimator);
        let mut data = simulated(system, 1, 14);
        // A learned filter's screen remembers this.
        if system == "linear" {
            data.series_mut()[0].values_mut(Signal::Action)[WATCHED - 1..=WATCHED].copy_from_slice(&[9e4, 9e4 + 0.5]);
        }
        let series = &data.series()[0];
        let whole = through(&mut *estimator.start(Seed::new(3)).unwrap(), series, 0..14);
        for taken in [0, 1, WATCHED] {
            let mut original = estimator.start(Seed::new(3)).unwrap();
            through(&mut *original, series, 0..taken);
            original.what_if(&[plan(series, taken)], 3, Seed::new(0)).ok();
            let mut copy = original.copy().unwrap();
            let json = serde_json::to_string(&original.snapshot().unwrap()).unwrap();
            let mut restored = estimator.start(Seed::new(4)).unwrap();
            restored.restore(&serde_json::from_str::<Snapshot>(&json).unwrap()).unwrap();
            for filter in [&mut original, &mut copy, &mut restored] {
                assert!(through(&mut **filter, series, taken..14) == whole[taken..], "{system} after {taken}");
            }
        }
    }
}

#[test]
fn the_snapshot_of_another_filter_is_refused() {
    let [few, many] =
        [10, 20].map(|count| known("linear", InverseKind::Ipf, |settings| settings.particles = Some(count)));
    let snapshot = few.start(Seed::new(0)).unwrap().snapshot().unwrap();
    for other in [many, shipped("linear-ekf")] {
        assert!(
            other.start(Seed::new(0)).unwrap().restore(&snapshot).unwrap_err().to_string().contains("another filter")
        );
    }
}

/// Of one component of some draws that are so `wide`.
fn moments(draws: &[f64], component: usize, wide: usize) -> [f64; 2] {
    let values: Vec<f64> = draws[component..].iter().step_by(wide).copied().collect();
    let mean = values.iter().sum::<f64>() / values.len() as f64;
    [mean, values.iter().map(|value| (value - mean).powi(2)).sum::<f64>() / values.len() as f64]
}

#[test]
fn the_draws_have_the_moments_that_the_ikf_gives_without_actions() {
    let data = simulated("linear", 302, WATCHED + 12);
    let series = &data.series()[301];
    let mut outputs = Outputs::default();
    outputs.actions = true;
    let exact = known("linear", InverseKind::Ikf, |_| ()).with_outputs(outputs).unwrap();
    // With 20,000 draws a mean's standard error is 0.007 deviations, and a variance's 1%.
    for (name, estimator, taken, [in_mean, in_variance]) in [
        ("ikf", known("linear", InverseKind::Ikf, |_| ()), WATCHED, [0.03, 0.04]),
        ("ikf at its start", known("linear", InverseKind::Ikf, |_| ()), 0, [0.03, 0.04]),
        ("ipf", known("linear", InverseKind::Ipf, |settings| settings.particles = Some(50_000)), WATCHED, [0.04, 0.05]),
        ("shipped", shipped("linear-ekf"), WATCHED, [0.2, 0.2]),
        ("with a summary", trained(&KALMAN, 1500), WATCHED, [0.3, 0.3]),
    ] {
        let [mut reference, mut filter] = [&exact, &estimator].map(|one| one.start(Seed::new(0)).unwrap());
        through(&mut *reference, series, 0..taken);
        through(&mut *filter, series, 0..taken);
        let plan = plan(series, taken);
        let future = filter.what_if(std::slice::from_ref(&plan), 20_000, Seed::new(1)).unwrap().remove(0);
        assert!(future.warnings.is_empty() && future.steps.len() == plan.states.len(), "{:?}", future.warnings);
        for (state, draws) in plan.states.iter().zip(&future.steps) {
            let Estimate { mean, covariance, forecast, .. } = reference.step(state, &[], &[f64::NAN]).unwrap();
            let (covariance, forecast) = (covariance.unwrap(), forecast.unwrap());
            for ([found_mean, found_variance], mean, variance) in [
                (moments(&draws.estimates, 0, 2), mean[0], covariance[0]),
                (moments(&draws.estimates, 1, 2), mean[1], covariance[3]),
                (moments(draws.actions.as_ref().unwrap(), 0, 1), forecast.mean[0], forecast.covariance[0]),
            ] {
                let errors = [(found_mean - mean).abs() / variance.sqrt(), (found_variance / variance - 1.0).abs()];
                assert!(errors[0] < in_mean && errors[1] < in_variance, "{name}: {errors:?}");
            }
        }
    }
}

#[test]
fn plans_share_their_random_numbers_on_any_number_of_threads() {
    for (system, estimator) in every_kind().into_iter().skip(1) {
        let data = simulated(system, 1, WATCHED + 4);
        let series = &data.series()[0];
        let straight = plan(series, WATCHED);
        let mut nudged = straight.clone();
        for state in &mut nudged.states {
            state[0] *= 1.0 + 1e-12;
        }
        let futures = |threads: usize, seed: u64| -> Vec<Future> {
            rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
                let estimator: &dyn Estimator = &*estimator;
                let mut filter = estimator.start(Seed::new(0)).unwrap();
                through(&mut *filter, series, 0..WATCHED);
                filter.what_if(&[straight.clone(), nudged.clone()], 101, Seed::new(seed)).unwrap()
            })
        };
        let [shared, other] = [futures(1, 0), futures(1, 1)];
        assert!(shared == futures(3, 0), "{system}");
        let median_gap = |one: &Future, other: &Future| {
            let pairs = one.steps[3].estimates.iter().zip(&other.steps[3].estimates);
            let mut gaps: Vec<f64> = pairs.map(|(one, other)| (one - other).abs()).collect();
            gaps.sort_by(f64::total_cmp);
            gaps[gaps.len() / 2]
        };
        assert!(median_gap(&shared[0], &shared[1]) < 0.1 * median_gap(&shared[0], &other[0]), "{system}");
    }
}

#[test]
fn the_radars_misses_and_covariance_are_forecast_as_it_has_them() {
    let data = simulated("fielded-radar", 1, 30);
    let series = &data.series()[0];
    let straight = plan(series, WATCHED);
    let mut turning = straight.clone();
    for (state, step) in turning.states.iter_mut().zip(1..) {
        state[1] += 4.0 * f64::from(step * step);
        state[3] += 8.0 * f64::from(step);
    }
    let missed = |draws: &dipf::Draws| draws.missed.iter().flatten().filter(|&&missed| missed).count() as f64 / 1000.0;
    let mut outputs = Outputs::default();
    outputs.missed = true;
    let tracker = shipped("fielded-radar").with_outputs(outputs).unwrap();
    let radar = known("fielded-radar", InverseKind::IpfGuided, |_| ());
    let [mut tracker, mut radar] = [&tracker, &radar].map(|one| one.start(Seed::new(0)).unwrap());
    let [learned, told] = [&mut tracker, &mut radar].map(|filter| {
        through(&mut **filter, series, 0..WATCHED);
        filter.what_if(&[straight.clone(), turning.clone()], 1000, Seed::new(0)).unwrap()
    });
    // The tracker itself, without actions, comes to the same by its weights.
    let blind = straight.states.iter().map(|x| tracker.step(x, &[], &[f64::NAN; 2]).unwrap().missed.unwrap());
    let gap: f64 = blind.zip(&learned[0].steps).map(|(blind, draws)| blind - missed(draws)).sum();
    assert!(gap.abs() < 0.03 * straight.states.len() as f64, "{gap}");
    let last =
        |futures: Vec<Future>| futures.into_iter().map(|mut future| future.steps.pop().unwrap()).collect::<Vec<_>>();
    let [learned, told] = [learned, told].map(last);
    assert!([&learned, &told].iter().all(|draws| missed(&draws[0]) < 0.35 && missed(&draws[1]) > 0.8));
    let variance = |draws: &dipf::Draws| moments(draws.attacker_covariances.as_ref().unwrap(), 0, 16)[0];
    assert!([learned, told].iter().all(|draws| variance(&draws[1]) > 3.0 * variance(&draws[0])));
}

#[test]
fn a_bad_plan_is_refused_by_its_place_and_a_strange_one_is_warned_of() {
    let good = Plan::new(vec![vec![0.0, 0.0]; 3]);
    let with = |state: Vec<f64>| Plan::new(vec![vec![0.0, 0.0], state]);
    for estimator in [known("linear", InverseKind::Ipf, |_| ()), shipped("linear-ekf")] {
        let filter = estimator.start(Seed::new(0)).unwrap();
        let refusal =
            |plan: Plan, samples| filter.what_if(&[good.clone(), plan], samples, Seed::new(0)).unwrap_err().to_string();
        assert!(refusal(with(vec![f64::NAN, 0.0]), 5).starts_with("plan 1, its step 2: `x_0` is missing"));
        assert!(refusal(with(vec![0.0]), 5).contains("needs 2") && refusal(good.clone(), 0).contains("samples"));
        assert!(refusal(good.clone().with_inputs(Vec::new()), 5).contains("3 steps of x, and 0 of u"));
    }
    let learned = shipped("linear-ekf");
    let futures =
        learned.start(Seed::new(0)).unwrap().what_if(&[good.clone(), with(vec![0.0, 90.0])], 5, Seed::new(0)).unwrap();
    assert!(futures[0].warnings.is_empty() && futures[1].warnings.concat().contains("`x_1` runs from 0 to 90"));
    // In `bearing` one noise moves both components, so a position cannot move alone.
    let data = simulated("bearing", 1, 3);
    let mut plans = [0, 0].map(|first| plan(&data.series()[0], first));
    plans[1].states[2][0] += 0.01;
    let futures = shipped("bearing-ekf").start(Seed::new(0)).unwrap().what_if(&plans, 5, Seed::new(0)).unwrap();
    assert!(futures[0].warnings.is_empty() && futures[1].warnings[0].contains("does not follow from the step before"));
    let refusal =
        trained(&["model.kind=gru"], 2).start(Seed::new(0)).unwrap().what_if(&[good], 5, Seed::new(0)).unwrap_err();
    assert!(refusal.to_string().contains("GRU"));
}
