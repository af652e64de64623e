//! The warning on data that is unlike a checkpoint's training data.

use crate::Workdir;

const UNLIKE: &str = "unlike what the filter was trained on";

/// `changed.csv`: 40 series of `system`, with the `columns` multiplied by `factor`.
fn scaled(system: &str, columns: &[&str], factor: f64) -> Workdir {
    let workdir = Workdir::new();
    workdir.run(&format!("simulate --system {system} --series 40 --seed 5 --out log.csv"));
    workdir.rewrite("log.csv", "changed.csv", |column, _, cell| match cell.parse::<f64>() {
        Ok(value) if columns.contains(&column) => (value * factor).to_string(),
        _ => cell.to_owned(),
    });
    workdir
}

#[test]
fn data_like_the_training_data_gets_no_warning_at_any_size() {
    let workdir = Workdir::new();
    for preset in ["growth-pf", "growth-ekf", "bearing-ekf", "gamma-ekf", "linear-ekf"] {
        let (system, attacker) = preset.split_once('-').unwrap();
        for size in ["--series 1 --steps 1", "--series 1", "--series 3", "--series 400", "--series 5000 --steps 3"] {
            workdir.run(&format!("simulate --system {system} --attacker {attacker} {size} --seed 5 --out log.csv"));
            let [_, messages] = workdir.outputs(&format!("filter log.csv --with @checkpoints/{preset}"), 0);
            assert!(!messages.contains(UNLIKE), "{preset} {size}: {messages}");
        }
    }
}

#[test]
fn fewer_particles_are_no_reason_to_warn() {
    let [_, messages] = Workdir::new().outputs("eval @checkpoints/growth-pf --series 200 --particles 1 --quick", 0);
    assert!(!messages.contains(UNLIKE), "{messages}");
}

#[test]
fn another_attacker_is_warned_of() {
    Workdir::new().says("eval @checkpoints/growth-pf --attacker ukf --series 50 --quick", 0, &[UNLIKE, "less likely"]);
}

#[test]
fn swapped_columns_are_warned_of() {
    scaled("linear", &[], 1.0).says(
        "filter log.csv --with @checkpoints/linear-ekf --column x=x_1,x_0",
        0,
        &[UNLIKE, "`x_1`"],
    );
}

#[test]
fn degrees_for_radians_are_refused_and_warned_of_if_the_user_insists() {
    let workdir = scaled("bearing", &["a_0"], 1_f64.to_degrees());
    workdir.says("filter changed.csv --with @checkpoints/bearing-ekf", 1, &["--degrees a_0"]);
    workdir.says("filter changed.csv --with @checkpoints/bearing-ekf --radians a_0", 0, &[UNLIKE, "`a_0`"]);
}

#[test]
fn kilometres_for_metres_are_warned_of_though_the_likelihood_rises() {
    scaled("linear", &["x_0", "x_1", "a_0"], 1e-3).says(
        "filter changed.csv --with @checkpoints/linear-ekf",
        0,
        &[UNLIKE, "more likely", "`x_0`"],
    );
}

#[test]
fn a_stream_is_warned_of_once_and_before_it_ends() {
    let workdir = scaled("linear", &["a_0"], 3.0);
    workdir.write("broken.csv", workdir.read("changed.csv") + "no,row\n");
    let mut command = workdir.command("filter - --with @checkpoints/linear-ekf");
    let output = command.stdin(std::fs::File::open(workdir.path("broken.csv")).unwrap()).output().unwrap();
    assert!(!output.status.success());
    assert_eq!(String::from_utf8_lossy(&output.stderr).matches(UNLIKE).count(), 1);
}
