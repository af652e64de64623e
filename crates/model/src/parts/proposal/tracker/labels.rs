//! The categories of the action, such as a waveform. The attacker picks them before it scans, and they bear on the scan.

use super::choice::Choice;
use super::design::{Design, normalised};
use super::row::Row;
use dipf_systems::Expr;

/// A particle's history of a label keeps this share at each step.
const HISTORY_KEPT: f64 = 0.5;

/// The standard normal numbers that the labels take.
pub fn normals(design: &Design) -> usize {
    2 * design.categories.len()
}

/// Each vector has an entry for each label of each category.
pub struct Labels<'t> {
    pub probabilities: Vec<Expr<'t>>,
    /// 1 for those that were seen, or drawn in place of missing ones.
    pub flags: Vec<Expr<'t>>,
    /// The log-probability of those that were seen.
    pub log_weight: Expr<'t>,
}

impl<'t> Labels<'t> {
    pub fn pick(design: &Design, row: &Row<'t>, odds: &[Expr<'t>], normals: &[Expr<'t>]) -> Self {
        let mut labels = Self { probabilities: Vec::new(), flags: Vec::new(), log_weight: Expr::ZERO };
        for (&count, pair) in design.categories.iter().zip(normals.chunks(2)) {
            let own = labels.flags.len()..labels.flags.len() + count;
            let seen = &row.labels[own.clone()];
            let is_seen: Expr = seen.iter().copied().sum();
            let logs = normalised(&odds[own]);
            let shares: Vec<Expr> = logs.iter().map(|log| log.held().exp()).collect();
            // Box and Muller's transform, backwards.
            let uniform = (-0.5 * (pair[0].square() + pair[1].square())).exp();
            let drawn = Choice::new(uniform, &shares);
            let taken = Choice(seen.iter().zip(drawn.0).map(|(seen, drawn)| seen.or_else(is_seen, drawn)).collect());
            // A drawn label weighs 1, but keeps the gradient of its probability.
            let log = taken.number(|label| logs[label]);
            labels.log_weight = labels.log_weight + (log - log.held().when(1.0 - is_seen));
            labels.probabilities.extend(shares);
            labels.flags.extend(taken.0);
        }
        labels
    }

    /// The `history` of a particle, with these labels added.
    pub fn after(&self, history: &[Expr<'t>]) -> Vec<Expr<'t>> {
        history.iter().zip(&self.flags).map(|(&earlier, &flag)| earlier * HISTORY_KEPT + flag).collect()
    }
}
