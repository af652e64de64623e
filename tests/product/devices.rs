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
