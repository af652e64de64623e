//! The hard cases of data, in the learned filter.

use crate::{Workdir, project};
use dipf::{
    Compute, Config, Dataset, Estimate, Estimator, ForwardKind, Model, Seed, Series, Signal, Simulator, SystemSource,
    Warning,
};

fn simulator(system: &str) -> Simulator {
    Simulator::new(SystemSource::open(system).unwrap().build().unwrap(), ForwardKind::Ekf.into()).unwrap()
}

fn run(model: &Model, batch: &[Series], particles: usize) -> Vec<Vec<Estimate>> {
    let visible: Vec<_> = batch.iter().map(Series::visible).collect();
    model.filter(&Compute::cpu(), Some(particles)).unwrap().run(&visible, Seed::new(0)).unwrap()
}

fn train(workdir: &Workdir, name: &str, text: &str) -> Model {
    workdir.write(&format!("{name}.toml"), text);
    dipf::train(Config::read(workdir.path(&format!("{name}.toml"))).unwrap(), workdir.path(name)).unwrap()
}

#[test]
fn series_of_any_length_in_one_batch_get_what_they_get_alone() {
    let model = Model::open(project("checkpoints/growth-pf")).unwrap();
    let batch = [1, 7, 50, 33, 63]
        .map(|steps| simulator("growth").with_steps(steps).unwrap().series(&steps.to_string(), Seed::new(1)).unwrap());
    for (series, together) in batch.iter().zip(run(&model, &batch, 50)) {
        assert_eq!(together, run(&model, std::slice::from_ref(series), 50)[0]);
    }
}

#[test]
fn a_missing_action_predicts_and_an_impossible_one_also_warns() {
    let model = Model::open(project("checkpoints/growth-pf")).unwrap();
    let [missing, impossible] = [f64::NAN, 1e200].map(|action| {
        let mut series = simulator("growth").series("s", Seed::new(1)).unwrap();
        series.values_mut(Signal::Action)[9] = action;
        run(&model, &[series], 50).remove(0)
    });
    assert_eq!((missing[9].log_likelihood, missing[9].warning), (Some(0.0), None));
    assert!((missing[9].ess.unwrap() - 50.0).abs() < 1e-6);
    assert_eq!((impossible[9].log_likelihood, impossible[9].warning), (None, Some(Warning::ImpossibleMeasurement)));
    assert_eq!((&impossible[9].mean, &impossible[10..]), (&missing[9].mean, &missing[10..]));
}

#[test]
fn half_an_action_is_used_where_the_likelihood_can_and_else_warned_of() {
    let workdir = Workdir::new();
    for (kind, marginalises) in [("student-t", true), ("known", true), ("flow", false), ("score", false)] {
        let text = format!(
            "data = {{ system = 'radar', attacker = 'ekf', series = 30, validation = 0, test = 0, steps = 5 }}
            model = {{ hidden = [8], likelihood.kind = '{kind}' }}
            stages = [{{ kind = 'individual', steps = 5 }}]"
        );
        let model = train(&workdir, kind, &text);
        let [half, none] = [1, 2].map(|gaps| {
            let mut series = simulator("radar").with_steps(5).unwrap().series("s", Seed::new(1)).unwrap();
            series.values_mut(Signal::Action)[4..][..gaps].fill(f64::NAN);
            run(&model, &[series], 50).remove(0).remove(2)
        });
        assert_eq!(half.mean != none.mean, marginalises, "{kind}");
        assert_eq!(half.warning, (!marginalises).then_some(Warning::PartialActionIgnored), "{kind}");
    }
}

/// The RMSE that a short training reaches on a random walk around `start`, over own-state's.
fn share_of_own_state(start: f64, angles: &str) -> f64 {
    let workdir = Workdir::new();
    let channel = |variance: f64| {
        format!(
            "{{ formulas = ['x_0'], angles = [{angles}], noise = {{ kind = 'gaussian', variance = [{variance}] }} }}"
        )
    };
    let unit = if angles.is_empty() { 1.0 } else { 0.01 };
    let [state, observation, action] = [1.0, 4.0, 0.1].map(|variance| channel(unit * variance));
    workdir.write("walk.toml", format!("state = {state}\nobservation = {observation}\naction = {action}\nstart.defender = {{ mean = [{start:?}], variance = [{unit:?}] }}"));
    let text = "data = { system = 'walk.toml', attacker = 'ekf', series = 300, validation = 0, test = 0, steps = 20 }
        model = { hidden = [16], proposal = { components = 1, memory = 0 } }
        stages = [{ kind = 'individual', steps = 400, learning_rate = 0.02 }]";
    let learned = train(&workdir, "run", text).filter(&Compute::cpu(), None).unwrap();
    let data: Dataset = simulator(workdir.path("walk.toml").to_str().unwrap())
        .with_steps(20)
        .unwrap()
        .dataset("fresh", 100, Seed::new(1))
        .unwrap();
    let rmse = |filter: &dyn Estimator| dipf_eval::scores(filter, &data, Seed::new(0)).unwrap().rmse.unwrap();
    rmse(&learned) / rmse(&dipf::OwnState)
}

#[test]
fn map_coordinates_and_the_cut_of_an_angle_cost_no_accuracy() {
    let near = share_of_own_state(0.0, "");
    // Measured: 0.232, with a sampling error of 0.01.
    assert!(near < 0.255, "{near}");
    for far in [share_of_own_state(5e6, ""), share_of_own_state(std::f64::consts::PI, "0")] {
        assert!((far / near - 1.0).abs() < 0.05, "{far} against {near}");
    }
}
