//! What a learned tracker has found out about the attacker, in the field's terms.

use crate::{Dataset, Signal};
use dipf_filters::{Conduct, Estimate};
use serde::{Deserialize, Serialize};

/// The distances, in deviations of the innovation, at which the rows of the gate's table begin.
const GATE_EDGES: [f64; 7] = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 7.0];
/// A row needs so many steps.
const LEAST_STEPS: usize = 5;
/// A distance counts as seen once so many series have come within a margin of it,
const WITNESSES: usize = 3;
/// which is this factor at least.
const LEAST_MARGIN: f64 = 1.6;
/// A tracker's network takes all distances beyond this for the same.
const FARTHEST: f64 = 7.3;

/// How often the attacker took the target's plot at some distances from its prediction.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct GateRow {
    /// In deviations of the innovation.
    pub from: f64,
    /// `None` in the last row.
    pub to: Option<f64>,
    /// Those at such a distance.
    pub steps: usize,
    /// The share of them.
    pub updates: f64,
}

/// One component of a noise, as standard deviations. An angle's are in radians.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct NoiseFinding {
    /// In words.
    pub noise: String,
    /// What the system says.
    pub rough: f64,
    /// What was learned, on average.
    pub learned: f64,
}

/// Posterior means over the training series.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Findings {
    /// The share of the scans at which the attacker takes no plot,
    pub coasts: f64,
    /// takes a stray one,
    pub strays: f64,
    /// or starts a new track.
    pub restarts: f64,
    /// From near to far.
    pub gate: Vec<GateRow>,
    /// Beside the rough ones.
    pub noises: Vec<NoiseFinding>,
    /// The largest distance that training has shown, unless it has shown all.
    pub reach: Option<f64>,
}

fn updates(conduct: &Conduct) -> f64 {
    (1.0 - conduct.coasted - conduct.stray - conduct.restarted).max(0.0)
}

impl Findings {
    /// `None` unless the `estimates` of `data` have the attacker's conduct.
    pub fn of(data: &Dataset, estimates: &[Vec<Estimate>]) -> Option<Self> {
        let of_series = |series: &'_ Vec<Estimate>| {
            series.iter().filter_map(|step| Some(step.conduct.as_ref()?.distance)).fold(0.0, f64::max)
        };
        let steps: Vec<&Conduct> = estimates.iter().flatten().filter_map(|step| step.conduct.as_deref()).collect();
        steps.first()?;
        let share = |of: fn(&Conduct) -> f64| steps.iter().map(|&step| of(step)).sum::<f64>() / steps.len() as f64;
        let mut farthest: Vec<f64> = estimates.iter().map(of_series).collect();
        farthest.sort_unstable_by(|a, b| b.total_cmp(a));
        let witnessed = farthest[(WITNESSES - 1).min(farthest.len() - 1)];
        // Where the distances have a heavy tail, a series of the same kind may well go as far again.
        let reach = witnessed * (witnessed / farthest[farthest.len() / 2]).max(LEAST_MARGIN);
        let actions = data.layout().width(Signal::Action) - data.layout().categories().len();
        Some(Self {
            coasts: share(|step| step.coasted),
            strays: share(|step| step.stray),
            restarts: share(|step| step.restarted),
            gate: gate(&steps),
            noises: noises(&steps, estimates.iter().flatten().next()?.mean.len(), actions),
            reach: (reach < FARTHEST).then_some(reach),
        })
    }

    /// Whether training has shown what the attacker does with a target at this `distance`.
    pub fn has_seen(&self, distance: f64) -> bool {
        self.reach.is_none_or(|reach| distance <= reach)
    }
}

fn gate(steps: &[&Conduct]) -> Vec<GateRow> {
    let row = |(place, &from): (usize, &f64)| {
        let to = GATE_EDGES.get(place + 1).copied();
        let is_inside = |step: &&&Conduct| step.distance >= from && to.is_none_or(|to| step.distance < to);
        let shares: Vec<f64> = steps.iter().filter(is_inside).map(|step| updates(step)).collect();
        let updates = shares.iter().sum::<f64>() / shares.len() as f64;
        (shares.len() >= LEAST_STEPS).then_some(GateRow { from, to, steps: shares.len(), updates })
    };
    GATE_EDGES.iter().enumerate().filter_map(row).collect()
}

/// The sensor's noises count only where its plot is taken, so every mean is weighed by that. It is a geometric one.
fn noises(steps: &[&Conduct], estimates: usize, actions: usize) -> Vec<NoiseFinding> {
    let plots = steps[0].variances.len().saturating_sub(estimates + actions) / 2;
    let kinds = [
        ("process noise of xhat", estimates),
        ("assumed noise of y", plots),
        ("actual noise of y", plots),
        ("noise of g", actions),
    ];
    let names = kinds.into_iter().flat_map(|(kind, count)| (0..count).map(move |i| format!("{kind}_{i}")));
    let weight = |step: &Conduct| updates(step) + 1e-6;
    let total: f64 = steps.iter().map(|step| weight(step)).sum();
    let finding = |(i, noise): (usize, String)| {
        let deviation = |of: fn(&Conduct) -> &Vec<f64>| {
            (0.5 * steps.iter().map(|step| weight(step) * of(step)[i].ln()).sum::<f64>() / total).exp()
        };
        NoiseFinding {
            noise,
            rough: deviation(|step| &step.rough_variances),
            learned: deviation(|step| &step.variances),
        }
    };
    names.enumerate().map(finding).filter(|found| found.rough.is_normal() && found.learned.is_normal()).collect()
}
