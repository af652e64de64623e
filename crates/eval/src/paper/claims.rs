//! What the paper's text says, each as a range in which a measured figure should lie.

use super::Findings;
use super::experiment::Experiment;
use crate::metrics::{Assessment, Averages};
use crate::report::figure;
use serde::Serialize;
use std::ops::Range;

const LOWER: Range<f64> = f64::NEG_INFINITY..1.0;
const HIGHER: Range<f64> = 1.0..f64::INFINITY;
const SIMILAR: Range<f64> = 0.8..1.25;
/// In dB: a covariance within a factor of two of the error.
const CREDIBLE: Range<f64> = -3.0..3.0;
const PESSIMISTIC: Range<f64> = f64::NEG_INFINITY..0.0;

#[derive(Debug, Clone, Copy, Serialize)]
pub struct Measured {
    pub value: f64,
    pub standard_error: f64,
}

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Agrees,
    Disagrees,
    TooCloseToCall,
}

#[derive(Debug, Clone, Serialize)]
pub struct Claim {
    pub system: &'static str,
    pub claim: String,
    /// What was measured, with the figures behind it.
    pub quantity: String,
    pub measured: Measured,
    /// The range that the claim is taken to mean.
    pub expected: String,
    pub verdict: Verdict,
}

impl Measured {
    /// Judged at two standard errors.
    fn verdict(self, expected: &Range<f64>) -> Verdict {
        let low = self.value - 2.0 * self.standard_error;
        let high = self.value + 2.0 * self.standard_error;
        if expected.start <= low && high <= expected.end {
            Verdict::Agrees
        } else if high < expected.start || expected.end < low {
            Verdict::Disagrees
        } else {
            Verdict::TooCloseToCall
        }
    }
}

/// A quantity that is a power of some averages' mean.
#[derive(Clone, Copy)]
struct Metric<T> {
    name: &'static str,
    averages: fn(&T) -> &Averages,
    power: f64,
}

const RMSE: Metric<Assessment> = Metric { name: "RMSE", averages: |found| &found.squared_error, power: 0.5 };
const NCI: Metric<Assessment> = Metric { name: "NCI", averages: |found| &found.nci, power: 1.0 };
const RELATIVE: Metric<Assessment> =
    Metric { name: "relative error", averages: |found| &found.relative_error, power: 1.0 };
const TIME: Metric<Averages> = Metric { name: "seconds", averages: |seconds| seconds, power: 1.0 };

#[derive(Default)]
struct ClaimList {
    system: &'static str,
    claims: Vec<Claim>,
}

impl ClaimList {
    fn add(&mut self, claim: String, quantity: String, measured: Measured, range: Range<f64>) {
        let expected = match (range.start.is_finite(), range.end.is_finite()) {
            (true, true) => format!("{} to {}", range.start, range.end),
            (true, false) => format!("above {}", range.start),
            _ => format!("below {}", range.end),
        };
        self.claims.push(Claim {
            system: self.system,
            claim,
            quantity,
            measured,
            expected,
            verdict: measured.verdict(&range),
        });
    }

    /// The ratio of two figures, paired run by run.
    fn ratio<T>(&mut self, claim: String, metric: &Metric<T>, pair: [&T; 2], range: Range<f64>) {
        let [top, bottom] = pair.map(metric.averages);
        let above = top.overall().unwrap_or(f64::NAN);
        let below = bottom.overall().unwrap_or(f64::NAN);
        let pulls = top.influences().into_iter().zip(bottom.influences()).map(|(a, b)| (a / above - b / below).powi(2));
        let value = (above / below).powf(metric.power);
        let measured = Measured { value, standard_error: value * metric.power * pulls.sum::<f64>().sqrt() };
        let above = figure(above.powf(metric.power), 3);
        let below = figure(below.powf(metric.power), 3);
        self.add(claim, format!("{} {above} / {below}", metric.name), measured, range);
    }

    fn compare<T>(&mut self, found: &Experiment<T>, metric: &Metric<T>, [one, other]: [&str; 2], range: Range<f64>) {
        let relation = if range == LOWER {
            "below"
        } else if range == HIGHER {
            "above"
        } else {
            "near"
        };
        let claim = format!("{one} is {relation} {other} in {}", metric.name);
        self.ratio(claim, metric, [found.get(one), found.get(other)], range);
    }

    fn credibility(&mut self, found: &Experiment<Assessment>, label: &str, range: Range<f64>) {
        let nci = &found.get(label).signed_nci;
        let word = if range == CREDIBLE { "credible" } else { "pessimistic" };
        let value = nci.overall().unwrap_or(f64::NAN);
        let standard_error = nci.standard_error().unwrap_or(f64::NAN);
        self.add(format!("{label} is {word}"), "signed NCI".into(), Measured { value, standard_error }, range);
    }
}

pub fn judge(found: &Findings) -> Vec<Claim> {
    let mut list = ClaimList { system: "growth", ..ClaimList::default() };
    for (pair, range) in [(["PF", "EKF"], LOWER), (["I-EKF-E", "I-PF-E"], SIMILAR), (["I-PF-P", "I-EKF-P"], LOWER)] {
        list.compare(&found.growth, &RMSE, pair, range);
    }
    for pair in [["I-PF-E", "I-EKF-E"], ["I-PF-P", "I-EKF-P"]] {
        list.compare(&found.growth, &NCI, pair, LOWER);
    }
    for label in ["PF", "I-PF-P"] {
        list.credibility(&found.growth, label, CREDIBLE);
    }
    for label in ["EKF", "I-EKF-E", "I-EKF-P"] {
        list.credibility(&found.growth, label, PESSIMISTIC);
    }

    list.system = "bearing";
    for pair in [["PF", "EKF"], ["I-PF-E", "I-EKF-E"], ["I-PF-P", "I-EKF-P"]] {
        list.compare(&found.bearing, &RELATIVE, pair, HIGHER);
    }
    let [fewest, _, most] = &found.times;
    for pair in [["EKF", "PF"], ["I-EKF-E", "I-PF-E"], ["PF", "I-PF-P"], ["I-PF-P", "I-PF-E"]] {
        list.compare(most, &TIME, pair, LOWER);
    }
    for label in ["PF", "I-PF-E"] {
        list.ratio(
            format!("{label} is slower with 500 particles than 100"),
            &TIME,
            [most.get(label), fewest.get(label)],
            HIGHER,
        );
    }

    list.system = "gamma";
    let lower = [
        ["UPF", "EKF"],
        ["UPF", "UKF"],
        ["I-EKF-E", "I-UKF-E"],
        ["I-EKF-E", "I-PF-E"],
        ["I-UKF-U", "I-PF-U"],
        ["I-PF-U", "I-EKF-U"],
        ["I-UKF-P", "I-EKF-P"],
        ["I-PF-P", "I-EKF-P"],
    ];
    for pair in lower {
        list.compare(&found.gamma, &RMSE, pair, LOWER);
    }
    list.compare(&found.gamma, &RMSE, ["I-UKF-P", "I-PF-P"], SIMILAR);

    list.system = "linear";
    list.add(
        "Theorem 1: the error's fourth moment falls as 1/N²".into(),
        "fitted slope".into(),
        found.convergence.slope,
        -2.5..-1.5,
    );
    list.claims
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_verdict_needs_two_standard_errors() {
        let verdict = |value| Measured { value, standard_error: 0.05 }.verdict(&LOWER);
        assert_eq!(
            [0.85, 0.95, 1.05, 1.15].map(verdict),
            [Verdict::Agrees, Verdict::TooCloseToCall, Verdict::TooCloseToCall, Verdict::Disagrees]
        );
    }
}
