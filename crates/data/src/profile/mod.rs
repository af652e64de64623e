//! What a filter's training data looked like, and whether other data looks the same.

mod columns;
mod findings;
mod likelihood;

pub use findings::{Findings, GateRow, NoiseFinding};

use crate::{Dataset, Ridge, Series, Signal};
use columns::{ColumnProfile, ColumnTally};
use dipf_filters::Estimate;
use likelihood::{LikelihoodProfile, LikelihoodTally};
use serde::{Deserialize, Serialize};

/// The signals that a filter reads.
const READ: [Signal; 3] = [Signal::State, Signal::Input, Signal::Action];

/// The ranges of a filter's inputs in training, and the likelihood of the actions in validation.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Profile {
    /// Of x, u and a.
    columns: [Vec<ColumnProfile>; 3],
    /// The median length of the series.
    steps: usize,
    /// The components of x̂ that no row labelled, though others were.
    unlabelled: Vec<usize>,
    likelihood: Option<LikelihoodProfile>,
    /// Only a tracker has these two.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    findings: Option<Findings>,
    /// How the actions were unlike its forecasts, if they were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    misfit: Option<String>,
    /// The control that was fitted to the same series.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    ridge: Option<Ridge>,
}

impl Profile {
    /// The profile of the `training` series, as yet without a likelihood.
    pub fn of(training: &Dataset) -> Self {
        let mut lengths: Vec<usize> = training.series().iter().map(Series::steps).collect();
        lengths.sort_unstable();
        let steps = lengths.get(lengths.len() / 2).copied().unwrap_or(0);
        let columns = READ.map(|signal| {
            (0..training.layout().width(signal)).map(|i| ColumnProfile::of(training, signal, i, steps)).collect()
        });
        let counts = training.label_counts();
        let has_labels = counts.iter().any(|&count| count > 0);
        Self {
            columns,
            steps,
            unlabelled: (0..counts.len()).filter(|&i| has_labels && counts[i] == 0).collect(),
            likelihood: None,
            findings: None,
            misfit: None,
            ridge: None,
        }
    }

    /// The profile of a filter that goes on from an `earlier` one. What that one never learned stays so, unless
    /// the `training` series label it.
    #[must_use]
    pub fn after(self, earlier: Option<&Self>, training: &Dataset) -> Self {
        let Some(earlier) = earlier else { return self };
        let counts = training.label_counts();
        let stays = |i: &usize| counts.get(*i).is_none_or(|&count| count == 0);
        let unlabelled = earlier.unlabelled.iter().copied().filter(stays).collect();
        Self { unlabelled, ridge: earlier.ridge.clone(), ..self }
    }

    /// Adds the control, if there is one.
    #[must_use]
    pub fn with_ridge(self, ridge: Option<Ridge>) -> Self {
        Self { ridge: ridge.or(self.ridge), ..self }
    }

    /// The ridge regression that was fitted to the filter's own series, if they had labels.
    pub fn ridge(&self) -> Option<&Ridge> {
        self.ridge.as_ref()
    }

    /// Whether this component of x lies far outside its training range, and has crossed all of that since the step before.
    pub fn is_wild_state(&self, component: usize, previous: f64, value: f64) -> bool {
        self.columns[0].get(component).is_some_and(|column| column.is_wild(previous, value))
    }

    /// The profile of a tracker. Its system says what x̂ is, and holds beyond the columns' ranges.
    #[must_use]
    pub fn of_tracker(self, findings: Option<Findings>, misfit: Option<String>) -> Self {
        Self { columns: Default::default(), unlabelled: Vec::new(), findings, misfit, ..self }
    }

    /// What a tracker has learned.
    pub fn findings(&self) -> Option<&Findings> {
        self.findings.as_ref()
    }

    /// Adds the log-likelihoods among a filter's `estimates` on the `validation` series.
    #[must_use]
    pub fn with_likelihood(self, validation: &Dataset, estimates: &[Vec<Estimate>]) -> Self {
        Self { likelihood: LikelihoodProfile::of(validation, estimates), ..self }
    }

    /// The profile for a filter that runs with fewer particles than it was validated with, which
    /// lowers its log-likelihood on any data.
    #[must_use]
    pub fn with_fewer_particles(mut self) -> Self {
        if let Some(likelihood) = &mut self.likelihood {
            likelihood.may_fall = true;
        }
        self
    }

    /// The profile of series that were drawn from a family of attackers.
    #[must_use]
    pub fn of_family(mut self) -> Self {
        if let Some(likelihood) = &mut self.likelihood {
            likelihood.is_mixed = true;
        }
        self
    }

    /// What a user should know of the estimates on any data.
    pub fn caveats(&self) -> Vec<String> {
        self.unlabelled
            .iter()
            .map(|i| format!("no training row had `xhat_{i}`, so its estimates mean nothing"))
            .chain(self.misfit.clone())
            .collect()
    }

    /// A monitor that has seen no row yet.
    pub fn monitor(&self) -> Monitor<'_> {
        let columns = self.columns.each_ref().map(|columns| vec![ColumnTally::default(); columns.len()]);
        Monitor { profile: self, tally: Tally { columns, ..Tally::default() } }
    }
}

/// Sets the rows that a filter runs on against its [`Profile`], in constant memory.
pub struct Monitor<'a> {
    profile: &'a Profile,
    /// What it has seen.
    pub tally: Tally,
}

/// The rows that a [`Monitor`] has seen, in sum.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Tally {
    columns: [Vec<ColumnTally>; 3],
    likelihood: LikelihoodTally,
    series: usize,
    /// Those that are as long as a usual training series.
    full_series: usize,
}

impl Monitor<'_> {
    /// Takes in the row of `step`, counted from 1, and the filter's estimate on it.
    pub fn observe<'r>(&mut self, step: usize, row: impl Fn(Signal) -> &'r [f64], estimate: &Estimate) {
        self.tally.series += usize::from(step == 1);
        self.tally.full_series += usize::from(step == self.profile.steps);
        self.observe_ranges(&row);
        if let Some(profile) = &self.profile.likelihood {
            self.tally.likelihood.add(step, row(Signal::Action), estimate, profile);
        }
    }

    /// Takes in a row only for whether it is within the ranges.
    pub fn observe_ranges<'r>(&mut self, row: impl Fn(Signal) -> &'r [f64]) {
        for ((signal, profiles), tallies) in READ.into_iter().zip(&self.profile.columns).zip(&mut self.tally.columns) {
            for ((tally, profile), &value) in tallies.iter_mut().zip(profiles).zip(row(signal)) {
                tally.add(value, profile);
            }
        }
    }

    /// Takes in a whole series.
    pub fn observe_series(&mut self, series: &Series, estimates: &[Estimate]) {
        for (index, estimate) in estimates.iter().enumerate() {
            self.observe(index + 1, |signal| series.row(signal, index), estimate);
        }
    }

    /// How the rows so far are unlike the training data, if they are.
    pub fn warning(&self) -> Option<String> {
        const SHOWN: usize = 4;
        let mut findings = Vec::new();
        if let Some(profile) = &self.profile.likelihood {
            findings.extend(self.tally.likelihood.finding(self.tally.series, profile));
        }
        for ((signal, profiles), tallies) in READ.into_iter().zip(&self.profile.columns).zip(&self.tally.columns) {
            for (i, (tally, profile)) in tallies.iter().zip(profiles).enumerate() {
                if let Some(finding) = tally.finding(profile, self.tally.full_series, self.profile.steps) {
                    findings.push(format!("`{}_{i}` {finding}", signal.prefix()));
                }
            }
        }
        if findings.is_empty() {
            return None;
        }
        if findings.len() > SHOWN {
            findings[SHOWN] = format!("and {} more columns", findings.len() - SHOWN);
            findings.truncate(SHOWN + 1);
        }
        Some(format!(
            "the data is unlike what the filter was trained on, so its estimates may be wrong: {}. Check the units and the order of the columns, and whether the attacker is the same",
            findings.join("; ")
        ))
    }
}
