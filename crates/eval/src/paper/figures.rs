//! The paper's figures, as charts.

use super::Findings;
use super::experiment::{Entry, Experiment};
use crate::bound;
use crate::metrics::Assessment;
use crate::report::{Chart, by_step};
use dipf_data::DataError;
use dipf_filters::{ForwardKind, Seed};

/// The charts on one system.
pub struct Section {
    pub system: &'static str,
    pub charts: Vec<Chart>,
}

struct Quantity {
    name: &'static str,
    curve: fn(&Assessment) -> Vec<f64>,
    may_be_log: bool,
}

const RMSE: Quantity =
    Quantity { name: "time-averaged RMSE", curve: |found| found.squared_error.time_averaged_root(), may_be_log: true };
const NCI: Quantity = Quantity { name: "signed NCI (dB)", curve: |found| found.signed_nci.curve(), may_be_log: false };
const RELATIVE: Quantity =
    Quantity { name: "relative position error", curve: |found| found.relative_error.curve(), may_be_log: true };

fn chart(
    found: &Experiment<Assessment>,
    of: &Quantity,
    title: &str,
    shows: impl Fn(&Entry<Assessment>) -> bool,
) -> Chart {
    let mut chart = Chart { log_y: of.may_be_log, ..Chart::new(format!("{title}: {}", of.name), "step", of.name) };
    for entry in found.entries.iter().filter(|entry| shows(entry)) {
        chart.line(&entry.label, by_step((of.curve)(&entry.result)));
    }
    chart
}

fn both_sides(found: &Experiment<Assessment>, of: &Quantity) -> [Chart; 2] {
    [
        chart(found, of, "Forward filters", |entry| entry.is_forward),
        chart(found, of, "Inverse filters", |entry| !entry.is_forward),
    ]
}

pub fn sections(found: &Findings, seed: Seed) -> Result<Vec<Section>, DataError> {
    let [mut forward, mut inverse] = both_sides(&found.growth, &RMSE);
    let system = &*found.growth.system;
    let data = &found.growth.data[0];
    forward.reference("RCRLB", by_step(bound::cramer_rao(system, data, seed)?.time_averaged_root()));
    forward.reference("linearised at the truth", by_step(bound::forward(system, data)?.time_averaged_root()));
    inverse.reference("linearised at the truth, -E", by_step(bound::inverse(system, data)?.time_averaged_root()));
    let growth = [forward, inverse].into_iter().chain(both_sides(&found.growth, &NCI)).collect();

    let against = |attacker: ForwardKind| {
        let title = format!("Inverse filters against the {}", attacker.to_string().to_uppercase());
        chart(&found.gamma, &RMSE, &title, |entry| !entry.is_forward && entry.attacker == attacker)
    };
    let forward = chart(&found.gamma, &RMSE, "Forward filters", |entry| entry.is_forward);
    let gamma = [forward].into_iter().chain(super::GAMMA.attackers.iter().copied().map(against)).collect();

    let moments = &found.convergence.moments;
    let mut theorem = Chart {
        log_x: true,
        ..Chart::new("The I-PF against the exact I-KF", "particles", "fourth moment of the error")
    };
    theorem.line("I-PF", moments.clone());
    theorem.reference(
        "slope −2",
        moments.iter().map(|&(count, _)| (count, moments[0].1 * (moments[0].0 / count).powi(2))).collect(),
    );

    Ok(vec![
        Section { system: "growth", charts: growth },
        Section { system: "bearing", charts: both_sides(&found.bearing, &RELATIVE).into() },
        Section { system: "gamma", charts: gamma },
        Section { system: "linear", charts: vec![theorem] },
    ])
}
