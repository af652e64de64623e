//! Attackers that scan, and scripted motion.

use crate::{Workdir, column};

const RADAR: &str = "--system @configs/systems/fielded-radar.toml";

/// The attacker has a position alone, and shows only whether it has missed.
const COASTING: &str = r#"
steps = 10
state = { matrix = [[1, 1], [0, 1]], noise = { kind = "gaussian", variance = [0, 0] } }
observation = { formulas = ["x_0"], noise = { kind = "gaussian", variance = [1] } }
detection.probability = "0.7 + 0 * true_1"
categories = [{ values = ["track", "coast"], probabilities = ["misses < 1", "misses >= 1"] }]
attacker.state = { formulas = ["x_0"], noise = { kind = "gaussian", variance = [1] } }
start.defender = { mean = [0, 1], variance = [0, 0] }
start.attacker = { mean = ["y_0"], variance = [1] }
"#;

#[test]
fn the_fielded_radar_is_simulated_and_inverted() {
    let work = Workdir::new();
    work.run(&format!("simulate {RADAR} --series 10 --out log.csv"));
    let log = work.read("log.csv");
    assert!(column(&log, "false_plot").contains(&1.0) && column(&log, "detected").contains(&0.0));
    let error = |options: &str| {
        let found = column(&work.run(&format!("filter log.csv {options}")), "mean_0");
        found.iter().zip(column(&log, "xhat_0")).map(|(found, label)| (found - label).abs()).sum::<f64>()
    };
    for kind in ["ipf", "ipf-guided"] {
        let filtered = error(&format!("{RADAR} --with {kind} --actions --attacker-covariance"));
        assert!(filtered < 0.7 * error("--with own-state"));
        assert!(error(&format!("{RADAR} --with {kind} --smooth")) < filtered);
    }
    for kind in ["iekf", "ipf-regularised", "ekf"] {
        work.says(&format!("filter log.csv {RADAR} --with {kind}"), 1, &["ipf"]);
    }
}

#[test]
fn a_smaller_attacker_acts_by_a_category() {
    let work = Workdir::new();
    work.write("own.toml", COASTING);
    work.run("simulate --system own.toml --series 3 --out log.csv");
    let log = work.read("log.csv");
    assert!(log.starts_with("series,step,x_0,x_1,y_0,xhat_0,a_0,detected,false_plot\n"));
    let found = work.run("filter log.csv --system own.toml --with ipf --particles 5000 --actions");
    for (detected, term) in column(&log, "detected").into_iter().zip(column(&found, "log_lik")) {
        assert!((term.exp() - if detected == 1.0 { 0.7 } else { 0.3 }).abs() < 0.03);
    }
    assert!(column(&found, "action_prob_0_coast").iter().all(|share| (share - 0.3).abs() < 0.03));

    work.write("own.toml", COASTING.replace("0.7 + 0 * true_1", "0.3 * true_0"));
    work.says("simulate --system own.toml --series 1", 1, &["step 4", "detection.probability", "1.2"]);
}

#[test]
fn manoeuvres_follow_the_kinematics_and_can_be_flown_again() {
    let work = Workdir::new();
    let calm = format!("simulate {RADAR} --parameter process_noise=0 --series 1 --steps 12");
    let straight = work.run(&calm);
    let pushed = work.run(&format!("{calm} --manoeuvre 3-:acceleration=0,2"));
    assert!((column(&pushed, "x_1")[11] - column(&straight, "x_1")[11] - 100.0).abs() < 1e-5);
    let circled = work.run(&format!("{calm} --manoeuvre 2-11:turn=36"));
    let east = column(&circled, "x_0");
    assert!((east[10] - east[0]).abs() < 1e-4 && (east[5] - east[0]).abs() > 1.0);

    work.write("circle.csv", &circled);
    assert_eq!(column(&work.run(&format!("simulate {RADAR} --along circle.csv --seed 1")), "x_0"), east);
    work.says(&format!("simulate {RADAR} --along circle.csv --out circle.csv"), 2, &["would replace"]);
    work.says("simulate --system @configs/systems/turning.toml --manoeuvre 1-:turn=3", 1, &["their rates"]);
    work.says(&format!("{calm} --manoeuvre 20-:turn=3"), 1, &["from 1 to 12"]);
}
