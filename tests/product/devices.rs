use crate::{Workdir, figure};

#[cfg(not(feature = "wgpu"))]
#[test]
fn a_device_that_is_not_compiled_in_says_what_to_run() {
    Workdir::new().says("train quickstart --device gpu", 1, &["cargo install", "--features wgpu"]);
}

#[test]
#[ignore = "needs the features `ndarray` and `wgpu`, and an adapter"]
fn a_checkpoint_from_each_device_opens_on_the_others() {
    let workdir = Workdir::new();
    let devices = ["cpu", "ndarray", "gpu"];
    workdir.write(
        "short.toml",
        "data = { system = 'growth', attacker = 'pf', series = 20, validation = 2, test = 0, steps = 3 }
        model = { hidden = [8], particles = 8, resampler = { epsilon = 1, max_iterations = 6 } }
        stages = [
            { kind = 'individual', steps = 3, batch = 4, validations = 1 },
            { kind = 'end-to-end', steps = 2, batch = 4, validations = 1, particles = 8 },
        ]",
    );
    let mut scores = Vec::new();
    for trained_on in devices {
        let line = format!("train short.toml --device {trained_on} --out {trained_on}");
        workdir.says(&line, 0, if trained_on == "gpu" { &["device: gpu ("] } else { &[] });
        assert!(workdir.read(&format!("{trained_on}/metrics.json")).contains("\"skipped_steps\": 0"));
        for device in devices.into_iter().filter(|&device| device != trained_on) {
            scores.push(figure(
                &workdir.json(&format!("eval {trained_on}/last --series 4 --quick --device {device}")),
                "learned",
                "rmse",
            ));
        }
    }
    assert!(scores.iter().all(|score| (score / scores[0] - 1.0).abs() < 2e-3), "{scores:?}");
}

#[test]
fn a_card_without_a_number_is_wrong_usage() {
    Workdir::new().says("bench --device gpu:first", 2, &["gpu:1"]);
}

#[test]
fn the_cpus_kernels_pass_the_check_against_double_precision() {
    let found = Workdir::new().json("bench --check");
    assert_eq!(found["reference"], "cpu (f64)");
    assert!(found["parts"].as_array().unwrap().len() > 30);
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn a_card_is_picked_by_its_number_and_a_wrong_one_lists_them() {
    let workdir = Workdir::new();
    workdir.says("bench --device gpu:0 --series 1 --steps 2 --particles 2 --repeats 1", 0, &["device: gpu ("]);
    workdir.says("bench --device gpu:99", 1, &["there is no gpu:99", "gpu:0 ("]);
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn a_job_beyond_the_largest_buffer_is_refused() {
    let workdir = Workdir::new();
    workdir.says("bench --device gpu --resampler transformer --particles 1000000", 1, &["needs a buffer of"]);
    let line = "train quickstart --device gpu --set stages.1.particles=1000000 --set stages.1.batch=4000 --out run";
    workdir.says(line, 1, &["needs a buffer of", "lower its batch"]);
    assert!(!workdir.path("run").exists());
}

/// Fails unless the `line` takes at most a tenth more than the launches that were `reached` for each filter step. It takes two
/// training steps on series of 50, and launches the `kernel` so many `times` for each, which shows that the log is whole.
fn check_launches(workdir: &Workdir, line: &str, (kernel, times): (&str, usize), reached: f64) {
    let mut command = workdir.command(&format!("{line} --device gpu"));
    command.env("CUBECL_DEBUG_LOG", workdir.path("launches.log")).env("CUBECL_DEBUG_OPTION", "profile-medium");
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    let log = workdir.read("launches.log");
    let launches: Vec<_> = log.lines().filter(|line| line.starts_with("| ")).collect();
    let steps = 2 * 50;
    let each = launches.len() as f64 / steps as f64;
    println!("{each:.1} launches for each filter step: {line}");
    assert!(launches.iter().filter(|line| line.contains(kernel)).count() >= times * steps, "the log is not whole");
    assert!(each <= 1.1 * reached && each <= 150.0, "{each} for {line}");
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn a_filter_step_with_transport_takes_at_most_50_launches() {
    check_launches(&Workdir::new(), "bench --resampler ot --repeats 1", ("Solve", 1), 50.0 / 1.1);
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn all_the_stages_of_a_structure_take_few_launches() {
    let structures =
        [("linear", ("UndoPredict", 1), 9.9), ("summary", ("Search", 2), 141.9), ("tracker", ("Execute", 3), 71.5)];
    for (structure, kernel, reached) in structures {
        let line = format!("bench --structure {structure} --series 2 --particles 8 --repeats 1");
        check_launches(&Workdir::new(), &line, kernel, reached);
    }
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn particles_of_linear_parts_take_few_launches() {
    let workdir = Workdir::new();
    workdir.write(
        "linear.toml",
        "data = { system = 'rough-radar', attacker = 'ekf', series = 10, validation = 0, test = 0, steps = 50 }
        model = { proposal.kind = 'linear', likelihood.kind = 'linear', features.warp = false }
        stages = [{ kind = 'end-to-end', steps = 2, batch = 2, particles = 8, losses = { rmse = 1 } }]",
    );
    check_launches(&workdir, "train linear.toml --out run", ("Execute", 9), 129.3);
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn a_task_that_was_given_cards_takes_no_other_adapter() {
    let workdir = Workdir::new();
    let more_than_there_are: Vec<String> = (0..99).map(|card| card.to_string()).collect();
    for (cards, cause) in [(more_than_there_are.join(","), "Vulkan library"), (String::new(), "no card")] {
        let output = workdir.command("bench --device gpu").env("CUDA_VISIBLE_DEVICES", cards).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(1) && said.contains("CUDA_VISIBLE_DEVICES") && said.contains(cause),
            "{said}"
        );
    }
}

#[test]
fn a_structure_is_timed_in_each_stage_that_a_run_gives_it() {
    let workdir = Workdir::new();
    let all = [
        ("linear", &["individual", "calibration"][..]),
        ("summary", &["individual", "end-to-end", "calibration"]),
        ("tracker", &["end-to-end"]),
    ];
    for (structure, kinds) in all {
        for system in ["", "--dimension 2"] {
            let found =
                workdir.json(&format!("bench --structure {structure} {system} --steps 4 --series 3 --repeats 1"));
            let stages = found["stages"].as_array().unwrap();
            assert_eq!(stages.iter().map(|stage| stage["kind"].as_str().unwrap()).collect::<Vec<_>>(), kinds);
            assert!(
                stages.iter().all(|stage| stage["series"] == 3) && found["seconds_per_step"].as_f64().unwrap() > 0.0
            );
        }
    }
    workdir.says("bench --structure markov", 2, &["linear", "summary", "tracker"]);
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn the_quickstart_learns_on_the_gpu_as_on_the_cpu() {
    let workdir = Workdir::new();
    let shorter = "--set data.series=300 --set data.validation=8 --set data.test=0 --set data.steps=10 \
                   --set stages.0.batch=16 --set stages.1.batch=8 --set stages.1.steps=5 \
                   --set stages.0.validations=1 --set stages.1.validations=1";
    let error = |device: &str, steps: usize| {
        let out = format!("{device}-{steps}");
        workdir.run(&format!("train quickstart {shorter} --set stages.0.steps={steps} --device {device} --out {out}"));
        figure(&workdir.json(&format!("eval {out}/last --series 100 --quick")), "learned", "rmse")
    };
    let [untrained, on_cpu, on_gpu] = [error("cpu", 1), error("cpu", 150), error("gpu", 150)];
    println!("RMSE {untrained:.3} at first, {on_cpu:.3} on the CPU, {on_gpu:.3} on the GPU");
    assert!(on_gpu < 0.8 * untrained && (on_gpu / on_cpu - 1.0).abs() < 0.02);
}

#[test]
#[ignore = "needs the feature `wgpu`, and an adapter"]
fn a_tracker_learns_on_the_gpu_as_on_the_cpu() {
    let workdir = Workdir::new();
    workdir.run("simulate --system fielded-radar --series 20 --steps 8 --out log.csv");
    let shorter =
        "--set model.particles=32 --set stages.0.batch=8 --set stages.0.particles=16 --set stages.0.learning_rate=0.05";
    let likelihood = |device: &str, steps: usize| {
        let out = format!("{device}-{steps}");
        let line = format!("train --data log.csv --system rough-radar {shorter} --set stages.0.steps={steps}");
        assert_eq!(workdir.json(&format!("{line} --device {device} --out {out}"))["skipped_steps"], 0);
        figure(
            &workdir.json(&format!("eval {out} --data log.csv --quick --device {device}")),
            "learned",
            "log_likelihood",
        )
    };
    let [untrained, on_cpu, on_gpu] = [likelihood("cpu", 1), likelihood("cpu", 25), likelihood("gpu", 25)];
    println!("log-likelihood {untrained:.3} at first, {on_cpu:.3} on the CPU, {on_gpu:.3} on the GPU");
    assert!(on_gpu > untrained + 0.2 && (on_gpu - on_cpu).abs() < 0.08);
}
