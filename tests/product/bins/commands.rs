//! Profiles on the command line.

use super::receiver::{Row, csv, pulse, recorded, simulated};
use super::{MODEL, exact_rmse};
use crate::{Workdir, figure};

const BRIEFLY: &str = "--set model.hidden=[8] --set stages=[{kind='individual',steps=2}]";

#[test]
fn a_run_without_a_config_learns_a_profile_and_tells_what_it_cannot_give() {
    let workdir = Workdir::new();
    let fresh = simulated(60, 13);
    workdir.write("log.csv", csv(&simulated(150, 12)));
    workdir.write("fresh.csv", csv(&fresh));
    workdir.says("train --data log.csv --profile a_* --out run", 0, &["bin = 23.5"]);
    assert!(workdir.read("run/report.html").contains("Waterfalls of the bins"));

    // The checkpoint remembers the mark.
    let scores = workdir.json("eval run --data fresh.csv --quick");
    assert!(figure(&scores, "learned", "rmse") < 1.1 * exact_rmse(&fresh), "{scores}");
    assert!((0.92..0.98).contains(&figure(&scores, "learned", "coverage")), "{scores}");

    let [estimates, remarks] = workdir.outputs("filter fresh.csv --with run", 0);
    assert!(estimates.lines().next().unwrap().ends_with(",log_lik"));
    assert!(estimates.lines().skip(1).all(|line| line.ends_with(',')));
    assert!(remarks.contains("`log_lik` is left empty") && !remarks.contains("warning"), "{remarks}");
    workdir.says("filter fresh.csv --with run --actions", 2, &["is no density"]);

    // This attacker's beam jumps about, whatever the filter expects.
    let erratic = recorded(60, 14, |estimate, state| pulse((1e3 * (estimate - state)).sin() * 6.0));
    workdir.write("erratic.csv", csv(&erratic));
    workdir.says("filter erratic.csv --with run", 0, &["warning", "less likely"]);
}

#[test]
fn many_unmarked_actions_get_the_mark_suggested() {
    let workdir = Workdir::new();
    workdir.write("log.csv", csv(&simulated(12, 15)));
    workdir.says(&format!("train --data log.csv {BRIEFLY} --out run"), 0, &["48 actions", "--profile 'a_*'"]);
}

#[test]
fn bins_that_cannot_be_learned_are_refused_with_the_cause() {
    let workdir = Workdir::new();
    let rows = simulated(30, 16);
    let unlabelled: Vec<Row> = rows.iter().map(|row| Row { estimate: f64::NAN, ..row.clone() }).collect();
    workdir.write("log.csv", csv(&rows));
    workdir.write("unlabelled.csv", csv(&unlabelled));
    workdir.write("unrelated.csv", csv(&recorded(30, 17, |_, _| pulse(99.0))));
    for (flags, cause) in [
        ("log.csv --profile power_*", "there is no column `power_*`"),
        ("log.csv --profile a_0,a_1", "from 4 to 1024 bins"),
        ("log.csv --profile a_0,a_1,a_2,a_4", "must follow each other"),
        ("unlabelled.csv --profile a_*", "label"),
        ("unrelated.csv --profile a_*", "no peak along the profile follows the labels"),
        (
            "log.csv --profile a_* --set model.kind=gru --set stages=[{kind='end-to-end',losses={rmse=1}}]",
            "need a particle filter",
        ),
        ("log.csv --profile a_* --set stages=[{kind='end-to-end',losses={rmse=1,elbo=1}}]", "normalised"),
    ] {
        workdir.says(&format!("train --data {flags} --out run"), 1, &[cause]);
        assert!(!workdir.path("run").exists(), "{flags}");
    }
}

#[test]
fn a_file_with_other_bins_than_the_checkpoints_is_refused() {
    let workdir = Workdir::new();
    MODEL.save(workdir.path("model")).unwrap();
    let text = csv(&simulated(1, 18));
    let shorter: Vec<&str> = text.lines().map(|line| line.rsplit_once(',').unwrap().0).collect();
    workdir.write("shorter.csv", shorter.join("\n"));
    workdir.says("filter shorter.csv --with model", 1, &["shorter.csv"]);
}

#[test]
#[ignore = "needs the features `ndarray` and `wgpu`, and an adapter"]
fn a_profile_is_learned_alike_on_all_devices() {
    let workdir = Workdir::new();
    workdir.write("log.csv", csv(&simulated(20, 19)));
    workdir.write("fresh.csv", csv(&simulated(4, 20)));
    workdir.write(
        "short.toml",
        "data = { held_out = 0.1, columns = { profile = ['a_*'] } }
        model = { hidden = [8], particles = 64, proposal.kind = 'linear', likelihood.kind = 'linear' }
        stages = [
            { kind = 'individual', steps = 30, batch = 2, learning_rate = 0.02, validations = 1 },
            { kind = 'end-to-end', steps = 1, batch = 2, particles = 8, validations = 1 },
        ]",
    );
    let error = |device: &str| {
        let metrics = workdir.json(&format!("train short.toml --data log.csv --device {device} --out {device}"));
        assert_eq!(metrics["skipped_steps"], 0);
        let scores = workdir.json(&format!("eval {device}/last --data fresh.csv --quick --device {device}"));
        assert!(figure(&scores, "learned", "rmse") < 0.9 * figure(&scores, "own-state", "rmse"), "{scores}");
        figure(&scores, "learned", "rmse")
    };
    let errors = ["cpu", "ndarray", "gpu"].map(error);
    assert!(errors.iter().all(|error| (error / errors[0] - 1.0).abs() < 0.05), "{errors:?}");
}
