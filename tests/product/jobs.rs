//! The jobs, as a Rust program runs them.

use crate::{Workdir, column};
use dipf::{
    Cells, ColumnNames, Config, Dataset, Error, Evaluate, Event, Existing, Filter, ForwardKind, Identify, InverseKind,
    Map, Moment, Noise, Observer, Remedy, Schema, Setting, Signal, Simulate, Spec, Sweep, System, SystemSource, Table,
    Train,
};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

fn linear() -> SystemSource {
    SystemSource::open("linear").unwrap()
}

fn simulated(series: usize) -> Dataset {
    Simulate::new(linear()).attacker(ForwardKind::Kf).series(series).steps(10).run(&()).unwrap()
}

fn brief() -> Config {
    let settings = ["stages=[{kind='individual',steps=20}]", "model.hidden=[8]", "data.series=40", "data.test=6"];
    settings.into_iter().try_fold(Config::default(), Config::set).unwrap()
}

/// Keeps the warnings, and says stop after so many steps or rows.
#[derive(Default)]
struct Listener {
    warnings: Mutex<Vec<String>>,
    done: AtomicUsize,
    most_steps: Option<usize>,
    most_rows: Option<usize>,
}

impl Observer for Listener {
    fn notice(&self, event: Event) {
        match event {
            Event::Warning(warning) => self.warnings.lock().unwrap().push(warning.to_string()),
            Event::Step(_) if self.most_steps.is_some() => drop(self.done.fetch_add(1, Ordering::Relaxed)),
            Event::Rows(rows) if self.most_rows.is_some() => drop(self.done.fetch_add(rows, Ordering::Relaxed)),
            _ => {}
        }
    }

    fn should_stop(&self) -> bool {
        self.most_steps.or(self.most_rows).is_some_and(|most| self.done.load(Ordering::Relaxed) >= most)
    }
}

fn after_steps(steps: usize) -> Listener {
    Listener { most_steps: Some(steps), ..Listener::default() }
}

struct Walk(Spec);

impl System for Walk {
    fn spec(&self) -> &Spec {
        &self.0
    }

    fn apply(&self, _: Map, state: &[f64], _: Moment, value: &mut [f64]) {
        value[0] = state[0];
    }
}

fn walk() -> Arc<Walk> {
    let noise = |variance| Noise::diagonal(&[variance]).unwrap();
    let mut spec = Spec::new("walk", noise(1.0), noise(4.0), noise(0.1));
    spec.steps = 10;
    Arc::new(Walk(spec))
}

#[test]
fn a_dataset_trains_as_its_file_does_and_resumes_from_the_runs_copy() {
    let work = Workdir::new();
    work.run("simulate --system linear --attacker kf --series 30 --steps 10 --out log.csv");
    let filed = dipf::train(brief().with_data(work.path("log.csv")), work.path("filed")).unwrap();

    let stopped = Train::new(brief()).data(&simulated(30)).out(work.path("held")).run(&after_steps(7)).unwrap();
    assert!(stopped.summary.is_none() && !work.path("held/metrics.json").exists());
    let resumed = Train::resuming(work.path("held")).unwrap().run(&()).unwrap();
    assert_eq!(resumed.summary.unwrap().steps(), 20);
    assert_eq!(resumed.model.weights(), filed.weights());
}

#[test]
fn a_system_in_rust_is_trained_on_resumed_and_scored_against() {
    let work = Workdir::new();
    let job = |folder| Train::new(brief()).system(walk()).attacker(ForwardKind::Ekf).out(work.path(folder));
    let whole = job("whole").run(&()).unwrap();
    job("broken").run(&after_steps(7)).unwrap();
    let resumed = Train::resuming(work.path("broken")).unwrap().system(walk()).run(&()).unwrap();
    assert_eq!(resumed.model.weights(), whole.model.weights());

    let summary = whole.summary.unwrap();
    let again = Evaluate::open(work.path("whole")).unwrap().system(walk()).run(&()).unwrap();
    let figures =
        |rows: &[dipf::Compared]| rows.iter().map(|row| (row.name.clone(), row.scores.rmse)).collect::<Vec<_>>();
    assert_eq!(figures(again.rows()), figures(summary.evaluation().unwrap().rows()));
    assert!(again.rows().iter().any(|row| row.name == "best-informed"));
}

#[test]
fn an_error_carries_its_remedies_as_data() {
    let work = Workdir::new();
    let job = Train::new(brief()).data(&simulated(10)).out(work.path("run"));
    job.clone().run(&()).unwrap();
    let message = job.clone().run(&()).unwrap_err().message();
    let remedies: Vec<_> = message.remedies().cloned().collect();
    assert_eq!(
        remedies,
        [Setting::Resume, Setting::Overwrite, Setting::Out].map(|setting| Remedy::Set { setting, value: None })
    );
    assert!(!message.to_string().contains("--"), "{message}");
    job.existing(Existing::Overwrite).run(&()).unwrap();
}

#[test]
fn an_observer_hears_the_warnings() {
    let work = Workdir::new();
    let listener = Listener::default();
    let model = Train::new(brief()).data(&simulated(2)).out(work.path("run")).run(&listener).unwrap().model;
    let mut far = simulated(20);
    for series in far.series_mut() {
        series.values_mut(Signal::State).fill(1e4);
    }
    Filter::learned(&model).run(&far, &listener).unwrap();
    let heard = listener.warnings.into_inner().unwrap().join("\n");
    assert!(
        heard.contains("fewer than three series") && heard.contains("unlike what the filter was trained on"),
        "{heard}"
    );
}

#[test]
fn every_job_can_be_cancelled() {
    let data = simulated(400);
    let model = dipf::Model::open(crate::project("checkpoints/linear-ekf")).unwrap();
    let soon = || Listener { most_rows: Some(10), ..Listener::default() };
    let outcomes = [
        Simulate::new(linear()).run(&soon()).map(drop),
        Filter::known(linear(), InverseKind::Ipf).run(&data, &soon()).map(drop),
        Evaluate::new(&model).data(&data).run(&soon()).map(drop),
        Identify::new(linear()).fit(["sensor_noise"]).run(&data, &soon()).map(drop),
    ];
    assert!(outcomes.iter().all(|outcome| matches!(outcome, Err(Error::Cancelled))), "{outcomes:?}");
}

#[test]
fn the_jobs_give_the_commands_numbers() {
    let work = Workdir::new();
    work.run("simulate --system linear --attacker kf --series 30 --steps 10 --out log.csv");
    let data = simulated(30);
    let smoothed = Filter::known(linear(), InverseKind::Ipf).particles(30).smooth().seed(4).run(&data, &()).unwrap();
    let means: Vec<f64> =
        smoothed.iter().flat_map(|series| &series.estimates).map(|estimate| estimate.mean[0]).collect();
    assert_eq!(
        means,
        column(&work.run("filter log.csv --with ipf --system linear --particles 30 --smooth --seed 4"), "mean_0")
    );

    let found = Identify::new(linear()).assume([ForwardKind::Kf]).fit(["sensor_noise"]).run(&data, &()).unwrap();
    assert_eq!(
        serde_json::to_value(found).unwrap(),
        work.json("identify log.csv --system linear --assume kf --fit sensor_noise")
    );
}

#[test]
fn series_longer_than_a_buffer_give_what_they_give_whole() {
    let mut series = Vec::new();
    for (name, steps) in [("short", 3), ("long", 70_000), ("longer", 140_000), ("last", 2)] {
        let simulator = dipf::Simulator::new(walk(), ForwardKind::Ekf.into()).unwrap().with_steps(steps).unwrap();
        series.push(simulator.series(name, dipf::Seed::new(0)).unwrap());
    }
    let data = Dataset::new(dipf::Layout::of_system(walk().spec()), series).unwrap();
    let found = Filter::known(walk(), InverseKind::Iekf).run(&data, &()).unwrap();
    let filter = dipf::KnownModel::new(walk(), InverseKind::Iekf.into()).unwrap();
    let whole = dipf_eval::run(&filter, data.series(), dipf::Seed::new(0)).unwrap();
    assert!(found.into_iter().map(|series| series.estimates).eq(whole));
}

#[test]
fn a_sweep_on_a_dataset_is_stopped_and_finished() {
    let work = Workdir::new();
    let job =
        Sweep::new(brief()).data(&simulated(30)).vary("model.particles", [8, 16]).seeds(2).out(work.path("sweep"));
    assert!(matches!(job.run(&after_steps(30)), Err(Error::Cancelled)));
    let counter = after_steps(usize::MAX);
    let summary = job.run(&counter).unwrap();
    assert_eq!(counter.done.into_inner(), 4 * 20 - 30);
    assert_eq!(work.read("sweep/results.csv").matches(",done,").count(), 4);
    assert_eq!(work.read("sweep/summary.txt"), format!("{summary}\n"));
}

fn log_in_memory() -> Table {
    let rows = 0..120_u32;
    let numbers = |value: fn(f64) -> f64| Cells::Numbers(rows.clone().map(|row| value(f64::from(row))).collect());
    let mut names = ColumnNames::default();
    for role in ["series=flight", "x=heading", "xhat=belief", "a=power,mode"] {
        names.assign(role).unwrap();
    }
    names.degrees.push("heading".into());
    names.categories.push("mode".into());
    names.decimal = Some("comma".into());
    let columns = [
        ("flight", Cells::Text(rows.clone().map(|row| Some(format!("=F{}", row % 12))).collect())),
        ("time_ms", Cells::Seconds(rows.clone().map(|row| f64::from(row).powf(1.3)).collect())),
        ("heading", numbers(|row| row * 3.0 - 179.5)),
        ("belief", numbers(|row| row * 3.0 - 179.5 + row.sin())),
        ("power", numbers(|row| if row % 5.0 == 0.0 { -f64::NAN } else { -row.cos() })),
        ("mode", Cells::Text(rows.clone().map(|row| (row % 3 > 0).then(|| format!("-mode {}", row % 2))).collect())),
    ];
    Table::from_columns(columns).unwrap().named(names)
}

#[test]
fn columns_in_memory_and_the_runs_copy_of_them_are_one_dataset() {
    let work = Workdir::new();
    let job = |folder| Train::new(brief()).data(log_in_memory()).out(work.path(folder));
    let whole = job("whole").run(&()).unwrap().model;
    job("broken").run(&after_steps(7)).unwrap();
    // A changed bit of any value would be refused.
    assert_eq!(Train::resuming(work.path("broken")).unwrap().run(&()).unwrap().model.weights(), whole.weights());

    let bound = log_in_memory().bind(Some(&whole.schema())).unwrap();
    assert_eq!(bound.series()[0].values(Signal::Input)[1], 12_f64.powf(1.3));
    assert_eq!(bound.series()[0].values(Signal::Estimate)[0], (-179.5_f64).to_radians());
}

#[test]
fn a_table_that_contradicts_a_schema_is_refused() {
    let schema = Schema::of_system(walk().spec());
    let refusal = |table: Table| table.bind(Some(&schema)).unwrap_err().to_string();
    assert!(refusal(Table::from(&simulated(1))).contains("2 `x_` column(s), but the system `walk` needs 1"));
    assert!(refusal(log_in_memory()).contains("takes for a number"));
    let columns = [("x_0", Cells::Numbers(vec![1.0, f64::NAN])), ("a_0", Cells::Integers(vec![1, 2]))];
    assert!(refusal(Table::from_columns(columns).unwrap()).contains("row 1, `x_0`: the value is missing"));
    assert!(Table::from_columns([("x_0", Cells::Numbers(vec![1.0])), ("a_0", Cells::Integers(vec![]))]).is_err());
}
