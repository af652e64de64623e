use crate::{Desk, TINY, figure};

const SHORT: &str = "--set stages.0.steps=30 --set stages.1.steps=3";

#[test]
fn a_run_learns_and_leaves_what_it_promises() {
    let desk = Desk::new();
    let json = desk.json(
        "train quickstart --set stages.0.steps=400 --set stages.1.steps=5 --set data.validation=30 --set data.test=60",
    );
    assert!(figure(&json, "learned", "rmse") < 0.5 * figure(&json, "ipf", "rmse"), "{json}");
    for file in ["config.toml", "best/model.safetensors", "last/model.safetensors", "metrics.json", "report.html"] {
        assert!(desk.path("runs/quickstart").join(file).is_file(), "{file}");
    }
    let again = desk.json("eval runs/quickstart --series 60 --quick");
    assert_eq!(figure(&again, "learned", "rmse"), figure(&json, "learned", "rmse"));
}

#[test]
fn the_elbo_alone_reads_no_label() {
    let desk = Desk::new();
    desk.run("simulate --system growth --attacker pf --series 30 --steps 10 --out g.csv");
    let unlabelled = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        format!("{},{},{},{}\n", cells[0], cells[1], cells[2], cells[5])
    };
    desk.write("bare.csv", desk.read("g.csv").lines().map(unlabelled).collect::<String>());
    for name in ["g", "bare"] {
        desk.run(&format!("train quickstart-elbo --data {name}.csv --set stages.0.steps=12"));
        std::fs::rename(desk.path("runs/quickstart-elbo"), desk.path(name)).unwrap();
    }
    assert!(desk.bytes("g/best/model.safetensors") == desk.bytes("bare/best/model.safetensors"));
}

#[test]
fn a_log_with_its_own_names_and_a_constant_column_needs_no_config() {
    let desk = Desk::new();
    let data = desk.run("simulate --system growth --attacker pf --series 30 --steps 10").replace('\n', ",7\n");
    desk.write("log.csv", data.replace("series,step,x_0,y_0,xhat_0,a_0,7", "ship,scan,own,seen,belief,beam,height"));
    let columns =
        "--column series=ship --column step=scan --column x=own --column xhat=belief --column a=beam --column u=height";
    let json = desk.json(&format!("train --data log.csv {columns} {SHORT}"));
    assert!(json["skipped_steps"] == 0 && json["best_step"] != 0, "{json}");
    assert_eq!(desk.run("filter log.csv --with runs/log").lines().count(), 301);
    assert_eq!(figure(&desk.json("eval runs/log"), "learned", "rmse"), figure(&json, "learned", "rmse"));
}

#[test]
fn a_folder_is_never_overwritten_unasked_and_a_resume_names_what_changed() {
    let desk = Desk::new();
    let line = format!("train --data g.csv --out run {SHORT}");
    desk.run("simulate --system growth --series 12 --steps 6 --out g.csv");
    desk.says("train --resume --out run", 1, &["no run"]);
    desk.run(&line);
    desk.says(&line, 1, &["already holds a run", "--resume", "--overwrite"]);
    desk.says(
        &format!("{line} --resume --set stages.1.learning_rate=0.5"),
        1,
        &["stages.1.learning_rate was 0.0003 and is now 0.5"],
    );
    desk.run("simulate --system growth --series 12 --steps 6 --seed 1 --out g.csv");
    desk.says(&format!("{line} --resume"), 1, &["g.csv does not hold the series"]);
    desk.write("run/notes.txt", "mine");
    desk.run(&format!("{line} --overwrite"));
    assert_eq!(desk.read("run/notes.txt"), "mine");
    desk.write("papers/config.toml", "mine");
    desk.says("train quickstart --out papers --overwrite", 1, &["not a run's"]);
}

#[test]
fn a_first_stage_is_kept_even_if_it_scores_below_the_untrained_model() {
    let stage = "--set stages=[{kind='individual',steps=3,learning_rate=1,schedule='constant',validations=1}]";
    assert_eq!(Desk::new().json(&format!("train quickstart {TINY} {stage}"))["best_step"], 3);
}

#[test]
fn a_run_can_start_from_another_ones_checkpoint() {
    let desk = Desk::new();
    desk.run(&format!("train quickstart {TINY} {SHORT} --out first"));
    let still = "--set stages.0.learning_rate=1e-30 --set stages.1.learning_rate=1e-30";
    desk.run(&format!("train quickstart {TINY} {SHORT} {still} --seed 5 --set start_from=first --out second"));
    let [first, second] = ["first", "second"].map(|run| dipf::Model::open(desk.path(run)).unwrap());
    assert!(first.weights().iter().zip(second.weights()).all(|(a, b)| (a - b).abs() < 1e-20));
}

#[test]
fn a_streak_of_skipped_steps_stops_the_run_and_the_best_checkpoint_stands() {
    let desk = Desk::new();
    let wild = "--set stages.1.learning_rate=1e30 --set stages.1.steps=100 --set stages.0.steps=30";
    desk.says(&format!("train quickstart {TINY} {wild} --out run"), 1, &["diverged", "learning_rate"]);
    assert!(desk.bytes("run/best/model.safetensors") == desk.bytes("run/stage-0/model.safetensors"));
    desk.run("eval run --series 4 --quick");
}
