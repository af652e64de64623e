//! Every job reads a column in the unit that it has, or refuses.

use crate::{Workdir, column, figure, project};
use dipf::{Compute, Dataset, Error, Estimator, Evaluate, Filter, Meaning, Model, Seed, Signal, Table};

const BEARING: &str = "@checkpoints/bearing-ekf";
const FEW_STEPS: &str = "--set stages.0.steps=2 --set stages.0.validations=1";
const BRIEF: &str = "--set stages=[{kind='individual',steps=20}] --set model.hidden=[8]";

fn in_degrees(cell: &str) -> String {
    cell.parse::<f64>().unwrap().to_degrees().to_string()
}

/// With the same series of `bearing` in radians.csv and, with its action in degrees, in degrees.csv.
fn with_bearings() -> Workdir {
    let work = Workdir::new();
    work.run("simulate --system bearing --series 40 --out radians.csv");
    work.rewrite(
        "radians.csv",
        "degrees.csv",
        |name, _, cell| if name == "a_0" { in_degrees(cell) } else { cell.into() },
    );
    work
}

#[track_caller]
fn assert_same_means(work: &Workdir, one: &str, other: &str) {
    let means = |flags: &str| column(&work.run(&format!("filter {flags} --particles 2000")), "mean_0");
    let differences = means(one).into_iter().zip(means(other)).map(|(one, other)| (one - other).abs());
    let median = dipf_data::statistics::quantile(differences, 0.5).unwrap();
    assert!(median < 0.1, "{one} and {other} differ by {median}");
}

#[test]
fn going_on_from_a_checkpoint_refuses_degrees_for_its_radians() {
    let work = with_bearings();
    let refusal = ["degrees.csv, line 2", "--degrees a_0"];
    work.says(&format!("train --adapt {BEARING} --data degrees.csv --out run"), 1, &refusal);
    work.write("start.toml", format!("start_from = {:?}", project("checkpoints/bearing-ekf")));
    work.says("train start.toml --data degrees.csv --out run", 1, &refusal);
}

#[test]
fn an_adapted_checkpoint_remembers_its_own_units() {
    let work = with_bearings();
    let trained = work.json(&format!("train --adapt {BEARING} --data degrees.csv --degrees a_0 {FEW_STEPS} --out run"));
    let again = work.json("eval run");
    assert!((figure(&again, "learned", "rmse") / figure(&trained, "learned", "rmse") - 1.0).abs() < 0.02, "{again}");
    assert_same_means(&work, "degrees.csv --with run", "radians.csv --radians a_0 --with run");

    // The next one reads degrees without being told, and one that is told of radians remembers those.
    work.says(&format!("train --adapt run --data degrees.csv {FEW_STEPS} --out same"), 0, &["degrees=a_0"]);
    work.run(&format!("train --adapt run --data radians.csv --radians a_0 {FEW_STEPS} --out back"));
    let meaning = |run| Model::open(work.path(run)).unwrap().schema().fields().pop().unwrap().meaning;
    assert_eq!([meaning("same"), meaning("back")], [Meaning::Degrees, Meaning::Radians]);
}

#[test]
fn adapting_takes_the_names_the_labels_and_the_gap_of_its_checkpoint() {
    let work = Workdir::new();
    let marked = "@tests/fixtures/v2/marked";
    let line = format!("train --adapt {marked} --data {marked}/log.csv {FEW_STEPS} --out run");
    work.says(&line, 0, &["degrees=", "categories=", "which is an input"]);
    work.run(&format!("{line} --resume"));
}

#[test]
fn angles_are_radians_whatever_the_checkpoint_remembers() {
    let work = with_bearings();
    work.run(&format!("train --data degrees.csv --degrees a_0 {BRIEF} --out run"));
    assert_same_means(&work, "degrees.csv --with run", "radians.csv --angles a_0 --with run");
    work.says("filter degrees.csv --angles a_0 --with run", 1, &["looks like degrees"]);
}

/// A log whose x is a heading in degrees and a speed, and whose x̂ is what `estimate` makes of those and the place.
fn write_flights(work: &Workdir, file: &str, estimate: fn(f64, f64, [f64; 2]) -> [f64; 2]) {
    let mut log = "series,step,x_0,x_1,xhat_0,xhat_1,a_0\n".to_owned();
    for series in 0..30 {
        let mut place = [0.0; 2];
        for step in 1..=20 {
            let noise = f64::from(series * 20 + step).powi(2).sin();
            let heading = f64::from(series * 97 + step * 3).rem_euclid(360.0) - 180.0;
            let speed = f64::from(100 + series % 7 * 10);
            place = [place[0] + speed * heading.to_radians().sin(), place[1] + speed * heading.to_radians().cos()];
            let [first, second] = estimate(heading + noise, speed - noise, place);
            log += &format!("{series},{step},{heading},{speed},{first},{second},{}\n", first + noise);
        }
    }
    work.write(file, log);
}

#[test]
fn a_mark_does_not_pass_to_a_label_that_is_something_else() {
    let work = Workdir::new();
    write_flights(&work, "log.csv", |_, _, place| place);
    assert_eq!(Dataset::read(work.path("log.csv")).unwrap().counterparts(), [None, None]);
    let [table, messages] = work.outputs(&format!("train --data log.csv --degrees x_0 {BRIEF} --out run --json"), 0);
    assert!(messages.lines().next().unwrap().contains(" degrees=x_0:"), "{messages}");
    let trained: serde_json::Value = serde_json::from_str(&table).unwrap();
    // The error of a wrapped label could not pass half a turn.
    assert!(
        trained["filters"][1]["name"] == "constant"
            && trained["filters"][1]["components"][0]["rmse"].as_f64() > Some(500.0)
    );

    // Without labels, too, the estimates are metres and not 57 times that.
    let unlabelled = work.read("log.csv").replace("xhat_", "other_");
    work.write("field.csv", unlabelled);
    assert_eq!(work.run("filter field.csv --with run"), work.run("filter log.csv --with run"));
    assert_eq!(work.run("filter log.csv --with run --degrees x_0"), work.run("filter log.csv --with run"));
}

#[test]
fn marks_and_pairs_follow_the_values_into_another_order() {
    let work = Workdir::new();
    write_flights(&work, "log.csv", |heading, speed, _| [speed, heading]);
    assert_eq!(Dataset::read(work.path("log.csv")).unwrap().counterparts(), [Some(1), Some(0)]);
    work.says("filter log.csv --with own-state --degrees x_0", 0, &[" degrees=x_0,xhat_1:"]);
    write_flights(&work, "log.csv", |heading, speed, _| [heading, speed]);
    work.says("filter log.csv --with own-state --degrees xhat_0", 0, &[" degrees=x_0,xhat_0:"]);
}

#[test]
fn on_every_built_in_system_the_labels_estimate_x_in_its_order() {
    for system in ["growth", "bearing", "gamma", "linear", "radar"] {
        let source = dipf::SystemSource::open(system).unwrap();
        for (seed, series) in (0..12).zip([1, 2, 5, 40].into_iter().cycle()) {
            let data = dipf::Simulate::new(source.clone()).series(series).seed(seed).run(&()).unwrap();
            let in_order: Vec<_> = (0..data.layout().width(Signal::State)).map(Some).collect();
            assert_eq!(data.counterparts(), in_order, "{series} series of {system}, seed {seed}");
        }
    }
}

#[test]
fn the_job_takes_degrees_where_the_released_step_takes_radians() {
    let work = with_bearings();
    work.run(&format!("train --data degrees.csv --degrees a_0 {BRIEF} --out run"));
    let model = Model::open(work.path("run")).unwrap();
    let found = Filter::learned(&model).run(Table::read(&[work.path("degrees.csv")]).unwrap(), &()).unwrap();

    let radians = Dataset::read(work.path("radians.csv")).unwrap();
    let series = radians.series()[0].visible();
    let learned = model.filter(&Compute::cpu(), None).unwrap();
    let mut running = learned.start(Seed::new(0).for_filtering(series.name())).unwrap();
    let stepped = running.step(series.state(0), series.input(0), series.action(0)).unwrap();
    let first = &found[0].estimates[0];
    assert!((first.mean[0] - stepped.mean[0]).abs() < 1e-3);
    let per_degree = stepped.log_likelihood.unwrap() + 1_f64.to_radians().ln();
    assert!((first.log_likelihood.unwrap() - per_degree).abs() < 1e-3);
}

#[test]
fn a_missing_checkpoint_is_an_error_of_the_file_system() {
    let work = Workdir::new();
    for (path, expected) in
        [(work.path("absent"), work.path("absent")), (work.path(""), work.path("model.safetensors"))]
    {
        let Err(Error::Io { file, cause, .. }) = Evaluate::open(path) else { panic!("it should be refused") };
        assert_eq!((file, cause.kind()), (expected, std::io::ErrorKind::NotFound));
    }
}
