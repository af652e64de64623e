//! Whether the actions are about as likely as they were in validation.
//!
//! Each step's log-likelihood is clipped, so that no one step decides, and set against what that
//! step number had in validation. Steps of one series hang together, so series are the unit.

use crate::{Dataset, Signal};
use dipf_filters::Estimate;
use serde::{Deserialize, Serialize};

/// The share of validation steps that are clipped at either end.
const CLIPPED: f64 = 0.01;
/// A step number has a mean of its own if so many validation rows have it,
const LEAST_ROWS: usize = 30;
/// and it is among so many first ones.
const MOST_STEPS: usize = 256;
/// With fewer validation series than this, they are cut into blocks of `BLOCK` rows.
const LEAST_SERIES: usize = 20;
const BLOCK: usize = 25;
/// Fewer series or blocks than this say too little of the spread.
const LEAST_BLOCKS: usize = 8;
/// The standard errors by which a file must differ,
const STANDARD_ERRORS: f64 = 4.5;
/// and the nats per step, however large it is.
const LEAST_DIFFERENCE: f64 = 0.02;

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct LikelihoodProfile {
    low: f64,
    high: f64,
    by_step: Vec<f64>,
    /// The mean of the steps after those.
    later: f64,
    series: usize,
    /// The rows of a block, which is a whole series unless there are few.
    block: f64,
    /// The standard deviation and the largest size of the blocks' mean differences.
    deviation: f64,
    largest: f64,
    /// Whether the series had different attackers, of which a file has only one.
    #[serde(default)]
    pub is_mixed: bool,
    #[serde(skip)]
    pub may_fall: bool,
}

/// Only whole actions can be compared.
fn log_likelihood(action: &[f64], estimate: &Estimate) -> Option<f64> {
    if action.iter().any(|value| value.is_nan()) { None } else { estimate.log_likelihood.or(estimate.score) }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

impl LikelihoodProfile {
    /// `None` if the filter gives no likelihood, or there is too little of it.
    pub fn of(data: &Dataset, estimates: &[Vec<Estimate>]) -> Option<Self> {
        let mut terms: Vec<Vec<Option<f64>>> = Vec::new();
        for (series, estimates) in data.series().iter().zip(estimates) {
            terms.push(
                estimates
                    .iter()
                    .enumerate()
                    .map(|(i, estimate)| log_likelihood(series.row(Signal::Action, i), estimate))
                    .collect(),
            );
        }
        let mut all: Vec<f64> = terms.iter().flatten().flatten().copied().collect();
        all.sort_unstable_by(f64::total_cmp);
        let tail = (CLIPPED * all.len() as f64) as usize;
        let low = *all.get(tail)?;
        let high = all[all.len() - 1 - tail];
        let clipped = |rows: &mut dyn Iterator<Item = &Option<f64>>| -> Vec<f64> {
            rows.flatten().map(|term| term.clamp(low, high)).collect()
        };

        let mut by_step = Vec::new();
        for index in 0..MOST_STEPS {
            let at_step = clipped(&mut terms.iter().filter_map(|series| series.get(index)));
            if at_step.len() < LEAST_ROWS {
                break;
            }
            by_step.push(mean(&at_step));
        }
        let later = mean(&clipped(&mut terms.iter().flat_map(|series| series.iter().skip(by_step.len() / 2))));
        let series = terms.len();
        let mut profile = Self {
            low,
            high,
            by_step,
            later,
            series,
            block: 0.0,
            deviation: 0.0,
            largest: 0.0,
            is_mixed: false,
            may_fall: false,
        };

        let mut blocks = Vec::new();
        for series_terms in &terms {
            let differences: Vec<f64> = series_terms
                .iter()
                .zip(1..)
                .filter_map(|(term, step)| Some(profile.clipped((*term)?) - profile.expected(step)))
                .collect();
            blocks.extend(differences.chunks(if series < LEAST_SERIES { BLOCK } else { usize::MAX }).map(mean));
        }
        profile.block = all.len() as f64 / blocks.len() as f64;
        profile.deviation = mean(&blocks.iter().map(|block| block * block).collect::<Vec<_>>()).sqrt();
        profile.largest = blocks.iter().map(|block| block.abs()).fold(0.0, f64::max);
        (blocks.len() >= LEAST_BLOCKS && profile.deviation.is_finite()).then_some(profile)
    }

    fn clipped(&self, term: f64) -> f64 {
        term.max(self.low).min(self.high)
    }

    fn expected(&self, step: usize) -> f64 {
        self.by_step.get(step - 1).copied().unwrap_or(self.later)
    }
}

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct LikelihoodTally {
    rows: usize,
    found: f64,
    expected: f64,
}

impl LikelihoodTally {
    pub fn add(&mut self, step: usize, action: &[f64], estimate: &Estimate, profile: &LikelihoodProfile) {
        if let Some(term) = log_likelihood(action, estimate) {
            self.rows += 1;
            self.found += profile.clipped(term);
            self.expected += profile.expected(step);
        }
    }

    /// The bound on the mean of n blocks has Bernstein's form, z σ/√n + largest/n, since the worst
    /// series lie much farther out than a Gaussian's would.
    pub fn finding(&self, series: usize, profile: &LikelihoodProfile) -> Option<String> {
        if self.rows == 0 {
            return None;
        }
        let rows = self.rows as f64;
        let share_of_block = (rows / series.max(1) as f64 / profile.block).min(1.0);
        let variance = (1.0 / series.max(1) as f64 + 1.0 / profile.series as f64) / share_of_block;
        let bound = STANDARD_ERRORS * profile.deviation * variance.sqrt()
            + profile.largest / (series.max(1) as f64 * share_of_block);
        // The attackers differ by no more than their series do.
        let bound = bound + if profile.is_mixed { profile.deviation } else { 0.0 };
        let difference = (self.found - self.expected) / rows;
        if difference.abs() <= bound.max(LEAST_DIFFERENCE) || profile.may_fall && difference < 0.0 {
            return None;
        }
        Some(format!(
            "the actions are {} likely than in validation, with a clipped log-likelihood of {:.2} per step against {:.2}",
            if difference < 0.0 { "less" } else { "more" },
            self.found / rows,
            self.expected / rows
        ))
    }
}
