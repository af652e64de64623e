use crate::{Workdir, figure};
use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;

const FILTERS: [&str; 4] = ["own-state", "iekf --system growth", "ipf --system growth", "@checkpoints/growth-pf"];

fn growth() -> Workdir {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --attacker pf --series 70 --steps 40 --out g.csv");
    workdir
}

/// The header, and the rows whose cells `keep` accepts.
fn rows(csv: &str, keep: impl Fn(&[&str]) -> bool) -> String {
    let kept = csv.lines().enumerate().filter(|(i, line)| *i == 0 || keep(&line.split(',').collect::<Vec<_>>()));
    kept.map(|(_, line)| format!("{line}\n")).collect()
}

#[test]
fn one_seed_gives_one_output_at_any_thread_count() {
    let workdir = growth();
    let lines = FILTERS.map(|with| format!("filter g.csv --with {with}"));
    for line in lines.iter().map(String::as_str).chain(["simulate --system bearing --attacker pf --series 9"]) {
        assert_eq!(workdir.run(&format!("{line} --threads 1")), workdir.run(&format!("{line} --threads 3")), "{line}");
    }
    assert_ne!(workdir.run(&lines[2]), workdir.run(&format!("{} --seed 1", lines[2])));
}

#[test]
fn an_inverse_filter_reads_no_label_and_no_later_row() {
    let workdir = growth();
    let without_labels = |line: &str| {
        let cells: Vec<_> = line.split(',').collect();
        [cells[0], cells[1], cells[2], cells[5]].join(",") + "\n"
    };
    let is_early = |cells: &[&str]| cells[1].parse::<usize>().unwrap() <= 17;
    workdir.write("bare.csv", workdir.read("g.csv").lines().map(without_labels).collect::<String>());
    workdir.write("early.csv", rows(&workdir.read("g.csv"), is_early));
    for with in FILTERS {
        let whole = workdir.run(&format!("filter g.csv --with {with}"));
        assert!(whole.starts_with("series,step,mean_0,cov_0_0,ess,log_lik\n0,1,"));
        assert!(workdir.run(&format!("filter bare.csv --with {with}")) == whole, "{with}");
        assert!(workdir.run(&format!("filter early.csv --with {with}")) == rows(&whole, is_early), "{with}");
    }
}

#[test]
fn a_stream_is_answered_row_by_row_as_a_file_would_be() {
    let workdir = growth();
    let data = rows(&workdir.read("g.csv"), |cells| cells[0].len() == 1);
    let mut interleaved: Vec<&str> = data.lines().collect();
    interleaved.sort_by_key(|line| line.split(',').nth(1).unwrap().parse::<usize>().ok());
    workdir.write("mixed.csv", interleaved.join("\n") + "\n");
    for with in FILTERS {
        let expected = workdir.run(&format!("filter mixed.csv --with {with}"));
        assert_eq!(expected, rows(&workdir.run(&format!("filter g.csv --with {with}")), |cells| cells[0].len() == 1));
        let mut job = workdir
            .command(&format!("filter - --with {with}"))
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut input = job.stdin.take().unwrap();
        let mut answers = BufReader::new(job.stdout.take().unwrap()).lines();
        for line in &interleaved {
            writeln!(input, "{line}").unwrap();
            let answer = answers.next().unwrap().unwrap();
            assert!(expected.lines().any(|line| line == answer), "{with}: {answer}");
        }
        drop(input);
        assert!(job.wait().unwrap().success());
    }
}

#[test]
fn a_series_too_long_to_buffer_is_filtered_all_the_same() {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --series 2 --steps 66000 --out long.csv");
    let data = workdir.read("long.csv");
    let (header, body) = data.split_once('\n').unwrap();
    let (first, rest) = body.split_once('\n').unwrap();
    workdir.write("unordered.csv", format!("{header}\n{rest}{first}\n"));
    let [streamed, whole] = ["long", "unordered"]
        .map(|file| workdir.run(&format!("filter {file}.csv --with ipf --system growth --particles 5")));
    assert!(streamed == whole && streamed.lines().count() == 132_001);
}

#[test]
fn a_system_in_toml_is_the_built_in_one() {
    let workdir = Workdir::new();
    workdir.run("simulate --system growth --series 10 --out g.csv");
    for with in ["ekf", "iekf"] {
        let [own, built_in] = ["@configs/systems/growth.toml", "growth"]
            .map(|system| workdir.run(&format!("filter g.csv --with {with} --system {system}")));
        let means = |csv: &str| -> Vec<f64> {
            csv.lines().skip(1).map(|line| line.split(',').nth(2).unwrap().parse().unwrap()).collect()
        };
        assert_eq!(means(&own).len(), 500);
        assert!(means(&own).iter().zip(means(&built_in)).all(|(a, b)| (a - b).abs() < 1e-9), "{with}");
    }
    workdir.run("simulate --system @configs/systems/turning.toml --attacker ukf --series 2 --out t.csv");
    assert_eq!(
        workdir.run("filter t.csv --with ipf-guided --system @configs/systems/turning.toml").lines().count(),
        81
    );
}

#[test]
fn wrong_usage_is_2_and_a_failed_job_is_1() {
    let workdir = growth();
    workdir.says("simulate --system grwoth", 2, &["grwoth", "growth"]);
    workdir.says("filter g.csv --with ipf", 2, &["--system"]);
    workdir.says("filter g.csv --with ifp --system growth", 2, &["ifp"]);
    workdir.says("filter g.csv --with own-state --out g.csv", 2, &["would replace"]);
    workdir.says("train quickstrat", 2, &["quickstrat", "quickstart"]);
    workdir.says("filter absent.csv --with own-state", 1, &["absent.csv"]);
    workdir.says("filter g.csv --with ikf --system growth", 1, &["not linear"]);
    workdir.says("filter g.csv --with @checkpoints/linear-ekf", 1, &["g.csv, line 1", "1 `x_` column(s)", "needs 2"]);
    workdir.says("eval @checkpoints/linear-ekf --data g.csv", 1, &["g.csv, line 1", "needs 2"]);
}

#[test]
fn a_job_past_the_limits_is_refused_at_once() {
    let workdir = growth();
    workdir.says("filter g.csv --with ipf --system growth --particles 99999999999", 1, &["10000000"]);
    workdir.says("simulate --system growth --steps 99999999999", 1, &["100000000"]);
    workdir.says("bench --particles 5000000", 1, &["GB of memory"]);
    workdir.says("train quickstart --set data.series=900000000", 1, &["GB of memory"]);
    workdir.says("train quickstart --set model.hidden=[100000]", 1, &["model.hidden", "2048"]);
    assert!(!workdir.path("runs").exists());
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let workdir = growth();
    for line in ["simulate --system growth", "filter g.csv --with own-state", "init", "completions bash"] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let output = workdir.command(line).stdout(writer).output().unwrap();
        assert!(output.status.success() && output.stderr.is_empty(), "{line}: {output:?}");
    }
}

#[test]
fn names_stay_text_and_warnings_name_their_place() {
    let workdir = Workdir::new();
    workdir.write("odd.csv", "series,step,x_0,xhat_0,a_0\n<script>,1,1,1,1\n<script>,2,1,1,1e200\n=1+1,1,2,2,2\n");
    workdir.run("eval @checkpoints/growth-pf --data odd.csv --report page.html");
    assert!(workdir.read("page.html").contains("&lt;script&gt;") && !workdir.read("page.html").contains("<script"));
    for with in &FILTERS[1..] {
        let [estimates, warnings] = workdir.outputs(&format!("filter odd.csv --with {with}"), 0);
        assert!(estimates.contains("\n'=1+1,1,") && warnings.contains("series \"<script>\", step 2"), "{with}");
    }
}

#[test]
fn every_help_has_an_example() {
    for command in ["", "simulate", "train", "filter", "eval", "reproduce", "init", "bench", "completions"] {
        assert!(
            Workdir::new()
                .run(&format!("{command} --help"))
                .split("Example")
                .nth(1)
                .unwrap()
                .contains(&format!("dipf {command}"))
        );
    }
}

#[test]
fn bench_takes_a_dimension_within_the_limit() {
    let workdir = Workdir::new();
    assert_eq!(workdir.json("bench --dimension 3 --particles 4 --series 2 --repeats 1")["dimension"], 3);
    workdir.says("bench --dimension 100000", 1, &["dimension", "256"]);
}

#[test]
fn eval_shows_every_baseline_and_bench_its_time() {
    let workdir = Workdir::new();
    let json = workdir.json("eval @checkpoints/linear-ekf --series 40");
    assert!(figure(&json, "best-informed", "rmse") < figure(&json, "ipf", "rmse"));
    assert!(figure(&json, "iekf", "rmse") < figure(&json, "own-state", "rmse"));
    assert!(
        workdir.json("bench --resampler soft --particles 4 --series 2 --repeats 1")["seconds_per_step"]
            .as_f64()
            .unwrap()
            > 0.0
    );
}

#[test]
fn reproduce_judges_the_claims_and_finds_theorem_one() {
    let workdir = Workdir::new();
    let json = workdir.json("reproduce --out paper");
    assert!((json["convergence_slope"].as_f64().unwrap() + 2.0).abs() < 0.35);
    assert_eq!(json["claims"][0]["verdict"], "agrees");
    assert!(workdir.read("paper/curves.csv").contains("RCRLB") && workdir.read("paper/report.html").contains("<svg"));
}
