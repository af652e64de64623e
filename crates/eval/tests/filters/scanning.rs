//! Attackers that scan, against exact answers.

use crate::{forward, from_toml, gap, inverse, simulate};
use dipf_data::{Dataset, Signal};
use dipf_filters::ForwardKind::Ekf;
use dipf_filters::InverseKind::{Ikf, Ipf, IpfAuxiliary, IpfGuided, IpfMcmc};
use dipf_filters::{InverseKind, InverseSettings, Resampling, Start};
use dipf_systems::SystemSource;

const PLAIN: &str = r#"
steps = 8
state = { matrix = [[1, 1], [0, 1]], noise = { kind = "gaussian", variance = [0.1, 0.1] } }
observation = { matrix = [[1, 0]], noise = { kind = "gaussian", variance = [4] } }
action = { matrix = [[1, 0]], noise = { kind = "gaussian", variance = [0.2] } }
start.defender = { mean = [0, 0], variance = [1, 1] }
"#;

fn settings(kind: InverseKind) -> InverseSettings {
    let mut settings = InverseSettings::from(kind);
    settings.start = Start::Known;
    settings.resampling = Resampling::Systematic;
    settings.particles = Some(20_000);
    settings
}

fn values(data: &Dataset, signal: Signal) -> Vec<f64> {
    data.series().iter().flat_map(|series| series.values(signal)).copied().collect()
}

#[test]
fn one_that_misses_is_the_kalman_filter_on_its_plots() {
    let data = simulate(&from_toml(&format!("{PLAIN}detection.probability = 0.7")), Ekf, 200);
    let replayed = forward(&from_toml(PLAIN), Ekf, &data);
    for (exact, found) in replayed.iter().flat_map(|estimate| &estimate.mean).zip(values(&data, Signal::Estimate)) {
        assert!((exact - found).abs() < 1e-9);
    }
    let detected = data.series().iter().flat_map(|series| series.scans()).filter(|scan| scan.detected).count();
    assert!((detected as f64 / 1600.0 - 0.7).abs() < 0.04, "{detected}");
}

#[test]
fn one_that_never_misses_is_inverted_as_by_the_inverse_kalman_filter() {
    let system = from_toml(&format!("{PLAIN}detection.probability = 1"));
    let data = simulate(&system, Ekf, 2);
    let exact = inverse(&from_toml(PLAIN), settings(Ikf), &data);
    for kind in [Ipf, IpfGuided, IpfAuxiliary, IpfMcmc] {
        let distance = gap(&inverse(&system, settings(kind), &data), &exact);
        assert!(distance < 0.05, "{kind}: {distance}");
    }
}

#[test]
fn guiding_leaves_the_posterior_as_it_is_in_clutter() {
    let clutter = "detection.probability = 0.7\nfalse_alarms = { mean = 1, half_widths = [6] }\nattacker.gate = 4";
    let system = from_toml(&format!("{PLAIN}{clutter}"));
    let data = simulate(&system, Ekf, 4);
    let distance = gap(&inverse(&system, settings(Ipf), &data), &inverse(&system, settings(IpfGuided), &data));
    assert!(distance < 0.06, "{distance}");
}

#[test]
fn a_dropped_track_starts_again() {
    let rule = r#"detection.probability = 0
        attacker.drop = { when = "misses >= 3", start = { mean = ["true_0", 7], variance = [1, 1] } }"#;
    let data = simulate(&from_toml(&format!("{PLAIN}{rule}")), Ekf, 1);
    let series = &data.series()[0];
    let restarts = (0..8).filter(|&i| series.row(Signal::Estimate, i) == [series.row(Signal::State, i)[0], 7.0]);
    assert_eq!(restarts.collect::<Vec<_>>(), [2, 5]);
}

#[test]
fn a_definition_is_its_text() {
    let with = |formula: &str, more: &str| {
        let text = PLAIN.replace("action = { matrix = [[1, 0]]", &format!("action = {{ formulas = [\"{formula}\"]"));
        simulate(&from_toml(&format!("{text}{more}")), Ekf, 2)
    };
    let named = with("2 * ahead - next", "definitions = { ahead = 'next + x_1', next = 'x_0 + x_1' }");
    assert_eq!(named, with("2 * ((x_0 + x_1) + x_1) - (x_0 + x_1)", ""));
}

#[test]
fn what_cannot_be_is_refused_by_its_key() {
    for (line, words) in [
        ("detection.probability = 1.5", "key detection.probability: it must be a probability"),
        ("attacker.gate = 0", "key attacker.gate: it must be positive"),
        ("attacker.gate = 'true_0'", "key attacker.gate: `true_0` cannot be known here"),
        ("detection.probability = 'xhat_0'", "`xhat_0` cannot be known here: it comes after the scan"),
        ("attacker.gate = 'a'\ndefinitions = { a = 'b', b = 'a' }", "`a` is defined by itself"),
        ("false_alarms = { mean = -1, half_widths = [1] }", "key false_alarms.mean"),
        ("categories = [{ values = ['on', 'NA'], probabilities = [1, 0] }]", "key categories[0].values"),
        ("attacker = { gate = 9, gain = [[1], [1]] }", "key attacker.gain"),
    ] {
        let refusal = SystemSource::from_toml("own.toml", &format!("{PLAIN}{line}")).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn a_diffuse_start_loses_no_digits() {
    let diffuse = format!("{PLAIN}start.attacker = {{ mean = [0, 0], variance = [1e20, 1] }}\n");
    let data = simulate(&from_toml(&format!("{diffuse}detection.probability = 1")), Ekf, 3);
    let replayed = forward(&from_toml(&diffuse), Ekf, &data);
    for (exact, found) in replayed.iter().flat_map(|estimate| &estimate.mean).zip(values(&data, Signal::Estimate)) {
        assert!((exact - found).abs() < 1e-6, "{exact} and {found}");
    }
}

#[test]
fn aimed_false_plots_leave_the_likelihood_as_it_is() {
    let clutter = "detection.probability = 0.3\nfalse_alarms = { mean = 1.5, half_widths = [5], most = 2 }";
    let system = from_toml(&format!("{PLAIN}{clutter}"));
    let data = simulate(&system, Ekf, 6);
    let [plain, guided] = [Ipf, IpfGuided]
        .map(|kind| inverse(&system, settings(kind), &data).iter().filter_map(|step| step.log_likelihood).sum::<f64>());
    assert!((plain - guided).abs() < 0.6, "{plain} and {guided}");
}
