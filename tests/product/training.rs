use crate::{TINY, Workdir, figure};

const SHORT: &str = "--set stages.0.steps=30 --set stages.1.steps=3";

#[test]
fn a_run_learns_and_leaves_what_it_promises() {
    let workdir = Workdir::new();
    let json = workdir.json(
        "train quickstart --set stages.0.steps=400 --set stages.1.steps=5 --set data.validation=30 --set data.test=60",
    );
    // Measured: 3.78 ± 0.17, where the I-PF has 10.5.
    assert!(figure(&json, "learned", "rmse") < 4.12, "{json}");
    for file in ["config.toml", "best/model.safetensors", "last/model.safetensors", "metrics.json", "report.html"] {
        assert!(workdir.path("runs/quickstart").join(file).is_file(), "{file}");
    }
    let again = workdir.json("eval runs/quickstart --series 60 --quick");
    assert_eq!(figure(&again, "learned", "rmse"), figure(&json, "learned", "rmse"));
}

#[test]
fn the_elbo_alone_reads_no_label() {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --attacker pf --series 30 --steps 10 --out g.csv");
    let unlabelled = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        format!("{},{},{},{}\n", cells[0], cells[1], cells[2], cells[5])
    };
    workdir.write("bare.csv", workdir.read("g.csv").lines().map(unlabelled).collect::<String>());
    for name in ["g", "bare"] {
        workdir.run(&format!("train quickstart-elbo --data {name}.csv --set stages.0.steps=12"));
        std::fs::rename(workdir.path("runs/quickstart-elbo"), workdir.path(name)).unwrap();
    }
    assert!(workdir.bytes("g/best/model.safetensors") == workdir.bytes("bare/best/model.safetensors"));
}

#[test]
fn a_log_with_its_own_names_and_a_constant_column_needs_no_config() {
    let workdir = Workdir::new();
    let data = workdir.run("simulate --system growth --attacker pf --series 30 --steps 10").replace('\n', ",7\n");
    workdir.write("log.csv", data.replace("series,step,x_0,y_0,xhat_0,a_0,7", "ship,scan,own,seen,belief,beam,height"));
    let columns =
        "--column series=ship --column step=scan --column x=own --column xhat=belief --column a=beam --column u=height";
    let json = workdir.json(&format!("train --data log.csv {columns} {SHORT}"));
    assert!(json["skipped_steps"] == 0 && json["best_step"] != 0, "{json}");
    assert_eq!(workdir.run("filter log.csv --with runs/log").lines().count(), 301);
    assert_eq!(figure(&workdir.json("eval runs/log"), "learned", "rmse"), figure(&json, "learned", "rmse"));
}

#[test]
fn a_folder_is_never_overwritten_unasked_and_a_resume_names_what_changed() {
    let workdir = Workdir::new();
    let line = format!("train --data g.csv --out run {SHORT}");
    workdir.run("simulate --system growth --series 12 --steps 6 --out g.csv");
    workdir.says("train --resume --out run", 1, &["no run"]);
    workdir.run(&line);
    workdir.says(&line, 1, &["already holds a run", "--resume", "--overwrite"]);
    workdir.says(
        &format!("{line} --resume --set stages.1.learning_rate=0.5"),
        1,
        &["stages.1.learning_rate was 0.0003 and is now 0.5"],
    );
    workdir.run("simulate --system growth --series 12 --steps 6 --seed 1 --out g.csv");
    workdir.says(&format!("{line} --resume"), 1, &["g.csv does not hold the series"]);
    workdir.write("run/notes.txt", "mine");
    workdir.run(&format!("{line} --overwrite"));
    assert_eq!(workdir.read("run/notes.txt"), "mine");
    workdir.write("papers/config.toml", "mine");
    workdir.says("train quickstart --out papers --overwrite", 1, &["not a run's"]);
}

#[test]
fn a_first_stage_is_kept_even_if_it_scores_below_the_untrained_model() {
    let stage = "--set stages=[{kind='individual',steps=3,learning_rate=1,schedule='constant',validations=1}]";
    assert_eq!(Workdir::new().json(&format!("train quickstart {TINY} {stage}"))["best_step"], 3);
}

#[test]
fn a_run_can_start_from_another_ones_checkpoint() {
    let workdir = Workdir::new();
    workdir.run(&format!("train quickstart {TINY} {SHORT} --out first"));
    let still = "--set stages.0.learning_rate=1e-30 --set stages.1.learning_rate=1e-30";
    workdir.run(&format!("train quickstart {TINY} {SHORT} {still} --seed 5 --set start_from=first --out second"));
    let [first, second] = ["first", "second"].map(|run| dipf::Model::open(workdir.path(run)).unwrap());
    assert!(first.weights().iter().zip(second.weights()).all(|(a, b)| (a - b).abs() < 1e-20));
}

#[test]
fn a_streak_of_skipped_steps_stops_the_run_and_the_best_checkpoint_stands() {
    let workdir = Workdir::new();
    let wild = "--set stages.1.learning_rate=1e30 --set stages.1.steps=100 --set stages.0.steps=30";
    workdir.says(&format!("train quickstart {TINY} {wild} --out run"), 1, &["diverged", "learning_rate"]);
    assert!(workdir.bytes("run/best/model.safetensors") == workdir.bytes("run/stage-0/model.safetensors"));
    workdir.run("eval run --series 4 --quick");
}
