//! Errors, and how well a filter's covariance accounts for them.

use dipf_data::{Dataset, Signal};
use dipf_filters::{Estimate, angle};
use nalgebra::{DMatrix, DVector};
use serde::{Deserialize, Serialize};

/// This share of the actual error is added to a reported covariance, so that a collapsed cloud
/// counts as 120 dB overconfident and not as infinitely so.
const COVARIANCE_FLOOR: f64 = 1e-12;

/// A filter's figures on a dataset. One is `None` where the filter or the data cannot give it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Scores {
    /// The root of the mean, over series and steps, of the squared Euclidean error.
    pub rmse: Option<f64>,
    /// Its standard error, with series as the independent unit.
    pub rmse_standard_error: Option<f64>,
    /// The non-credibility index: the mean of |γ|, in dB.
    pub nci: Option<f64>,
    /// The mean of γ. Positive is overconfident.
    pub signed_nci: Option<f64>,
    /// The share of components within two reported standard deviations of the truth.
    pub coverage: Option<f64>,
    /// The mean trace of the reported covariance, to set against the square of the RMSE.
    pub mean_variance: Option<f64>,
    /// The mean log-likelihood of the steps that have a measurement.
    pub log_likelihood: Option<f64>,
}

/// What filters are ranked by: the RMSE where there are labels.
#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Criterion {
    Rmse,
    LogLikelihood,
}

impl Criterion {
    pub fn name(self) -> &'static str {
        match self {
            Self::Rmse => "RMSE",
            Self::LogLikelihood => "log-lik",
        }
    }

    pub fn of(self, scores: &Scores) -> Option<f64> {
        match self {
            Self::Rmse => scores.rmse,
            Self::LogLikelihood => scores.log_likelihood,
        }
    }

    /// A score, turned so that lower is better.
    pub fn loss(self, score: f64) -> f64 {
        match self {
            Self::Rmse => score,
            Self::LogLikelihood => -score,
        }
    }
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Mean {
    sum: f64,
    count: usize,
}

impl Mean {
    pub fn add(&mut self, value: f64) {
        *self = self.with(Self { sum: value, count: 1 });
    }

    fn with(self, other: Self) -> Self {
        Self { sum: self.sum + other.sum, count: self.count + other.count }
    }

    pub fn value(self) -> Option<f64> {
        Some(self.sum / self.count as f64).filter(|mean| mean.is_finite())
    }
}

/// One quantity, averaged along each series and across each step.
#[derive(Debug, Clone)]
pub(crate) struct Averages {
    pub by_series: Vec<Mean>,
    pub by_step: Vec<Mean>,
}

impl Averages {
    pub fn new(data: &Dataset) -> Self {
        let steps = data.series().iter().map(|series| series.steps()).max().unwrap_or(0);
        Self { by_series: vec![Mean::default(); data.series().len()], by_step: vec![Mean::default(); steps] }
    }

    pub fn add(&mut self, series: usize, index: usize, value: f64) {
        self.by_series[series].add(value);
        self.by_step[index].add(value);
    }

    pub fn overall(&self) -> Option<f64> {
        self.by_series.iter().copied().fold(Mean::default(), Mean::with).value()
    }

    /// Each series' pull on the overall mean. Their squares add up to its variance.
    pub fn influences(&self) -> Vec<f64> {
        let mean = self.overall().unwrap_or(f64::NAN);
        let n = self.by_series.iter().filter(|one| one.count > 0).count();
        let unit =
            (n as f64 / (n as f64 - 1.0)).sqrt() / self.by_series.iter().map(|one| one.count as f64).sum::<f64>();
        self.by_series.iter().map(|one| (one.sum - mean * one.count as f64) * unit).collect()
    }

    /// The same, with each of the `groups` of series as one.
    pub fn by_groups(&self, groups: &[Vec<usize>]) -> Self {
        let joined = |group: &Vec<usize>| group.iter().map(|&i| self.by_series[i]).fold(Mean::default(), Mean::with);
        Self { by_series: groups.iter().map(joined).collect(), by_step: self.by_step.clone() }
    }

    pub fn standard_error(&self) -> Option<f64> {
        Some(self.influences().iter().map(|pull| pull * pull).sum::<f64>().sqrt()).filter(|error| error.is_finite())
    }

    /// The mean at each step, or NaN.
    pub fn curve(&self) -> Vec<f64> {
        self.by_step.iter().map(|mean| mean.value().unwrap_or(f64::NAN)).collect()
    }

    /// The root of the mean over steps 1 to k: the paper's time-averaged RMSE.
    pub fn time_averaged_root(&self) -> Vec<f64> {
        let running = self.by_step.iter().scan(Mean::default(), |total, &step| {
            *total = total.with(step);
            Some(total.value().map_or(f64::NAN, f64::sqrt))
        });
        running.collect()
    }
}

/// A filter's scores, and the averages behind them.
#[derive(Debug, Clone)]
pub(crate) struct Assessment {
    pub scores: Scores,
    pub squared_error: Averages,
    /// The length of each step's.
    pub errors: Vec<f64>,
    pub coverage: Averages,
    /// The first component's error, over its true size.
    pub relative_error: Averages,
    pub nci: Averages,
    pub signed_nci: Averages,
    pub log_likelihood: Averages,
}

struct Miss<'a> {
    series: usize,
    error: DVector<f64>,
    covariance: &'a [f64],
}

impl Assessment {
    /// Sets `estimates` against the signal `truth`, wherever that has a value. Each component's
    /// mean square is over the rows that have it, and the squared error is the sum of those.
    pub fn new(data: &Dataset, truth: Signal, estimates: &[Vec<Estimate>]) -> Self {
        let mut squared_error = Averages::new(data);
        let mut relative_error = Averages::new(data);
        let mut nci = Averages::new(data);
        let mut signed_nci = Averages::new(data);
        let mut errors = Vec::new();
        let mut coverage = Averages::new(data);
        let mut variance = Mean::default();
        let mut log_likelihood = Averages::new(data);
        let angles = data.layout().angles(truth);
        let layout = data.layout();
        let units = (0..angles.len()).map(|i| layout.unit(truth, i).powi(2));
        let weights: Vec<f64> =
            component_weights(data, truth).iter().zip(units).map(|(weight, unit)| weight * unit).collect();
        let mut live: Vec<usize> = (0..estimates.len()).collect();
        for index in 0..nci.by_step.len() {
            live.retain(|&series| index < estimates[series].len());
            let mut misses = Vec::new();
            for &series in &live {
                let estimate = &estimates[series][index];
                let actual = data.series()[series].row(truth, index);
                // A step without a measurement reports exactly zero.
                if let Some(term) = estimate.log_likelihood
                    && term != 0.0
                {
                    log_likelihood.add(
                        series,
                        index,
                        term + layout
                            .log_density_shift(Signal::Action, data.series()[series].row(Signal::Action, index)),
                    );
                }
                let n = actual.len();
                if n != estimate.mean.len() || actual.iter().all(|value| value.is_nan()) {
                    continue;
                }
                let error = DVector::from_fn(n, |i, _| angle::difference(estimate.mean[i], actual[i], angles[i]));
                let present = || (0..n).filter(|&i| !actual[i].is_nan());
                let square: f64 = present().map(|i| weights[i] * error[i].powi(2)).sum();
                squared_error.add(series, index, square);
                errors.push(square.sqrt());
                if !actual[0].is_nan() {
                    relative_error.add(series, index, (error[0] / actual[0]).abs());
                }
                let Some(covariance) = &estimate.covariance else { continue };
                for i in present() {
                    coverage.add(series, index, f64::from(error[i].powi(2) <= 4.0 * covariance[i * n + i]));
                }
                variance.add(present().map(|i| weights[i] * covariance[i * n + i]).sum());
                if present().count() == n {
                    misses.push(Miss { series, error, covariance });
                }
            }
            for (miss, gamma) in misses.iter().zip(non_credibility(&misses)).filter(|(_, gamma)| gamma.is_finite()) {
                nci.add(miss.series, index, gamma.abs());
                signed_nci.add(miss.series, index, gamma);
            }
        }
        let rmse = squared_error.overall().map(f64::sqrt);
        let scores = Scores {
            rmse,
            rmse_standard_error: rmse
                .zip(squared_error.standard_error())
                .map(|(rmse, error)| error / (2.0 * rmse).max(1e-300)),
            nci: nci.overall(),
            signed_nci: signed_nci.overall(),
            coverage: coverage.overall(),
            mean_variance: variance.value(),
            log_likelihood: log_likelihood.overall(),
        };
        Self { scores, squared_error, errors, coverage, relative_error, nci, signed_nci, log_likelihood }
    }

    /// Each series' pull on the score, by the delta method for the RMSE.
    pub fn influences(&self, criterion: Criterion) -> Vec<f64> {
        match criterion {
            Criterion::LogLikelihood => self.log_likelihood.influences(),
            Criterion::Rmse => {
                let slope = (2.0 * self.scores.rmse.unwrap_or(f64::NAN)).max(1e-300).recip();
                self.squared_error.influences().iter().map(|pull| pull * slope).collect()
            }
        }
    }
}

/// For each component of `truth`, the rows that have any over those that have it.
fn component_weights(data: &Dataset, truth: Signal) -> Vec<f64> {
    let mut counts = vec![0.0; data.layout().width(truth)];
    let mut rows = 0.0;
    for row in data.series().iter().flat_map(|series| (0..series.steps()).map(|index| series.row(truth, index))) {
        rows += f64::from(row.iter().any(|value| !value.is_nan()));
        for (count, value) in counts.iter_mut().zip(row) {
            *count += f64::from(!value.is_nan());
        }
    }
    counts.into_iter().map(|count| rows / count).collect()
}

/// γ = 10 log₁₀(eᵀP⁻¹e / eᵀΣ⁻¹e) for each of one step's errors, where Σ is their actual MSE matrix.
/// There is none if they are too few to give Σ.
fn non_credibility(misses: &[Miss]) -> Vec<f64> {
    let Some(n) = misses.first().map(|miss| miss.error.len()).filter(|&n| n < misses.len()) else { return Vec::new() };
    let actual =
        misses.iter().map(|miss| &miss.error * miss.error.transpose()).sum::<DMatrix<f64>>() / misses.len() as f64;
    let Some(factor) = actual.clone().cholesky() else { return Vec::new() };
    let gamma = |miss: &Miss| {
        let reported = (DMatrix::from_row_slice(n, n, miss.covariance) + &actual * COVARIANCE_FLOOR).cholesky()?;
        Some(10.0 * (miss.error.dot(&reported.solve(&miss.error)) / miss.error.dot(&factor.solve(&miss.error))).log10())
    };
    misses.iter().map(|miss| gamma(miss).unwrap_or(f64::NAN)).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use dipf_data::{Layout, Series};

    #[test]
    fn each_component_is_averaged_over_the_rows_that_label_it() {
        let mut series = Series::new("s");
        for label in [[1.0, f64::NAN], [7.0, 12.0], [f64::NAN; 2]] {
            series.push(|signal| if signal == Signal::Estimate { &label } else { &[] });
        }
        let data = Dataset::new(Layout::default().with(Signal::Estimate, vec![false; 2]), vec![series]).unwrap();
        let mut estimate = Estimate::point(vec![0.0; 2]);
        estimate.covariance = Some(vec![1.0, 0.0, 0.0, 50.0]);
        let scores = Assessment::new(&data, Signal::Estimate, &[vec![estimate; 3]]).scores;
        // The mean squares are 25 and 144.
        assert_eq!([scores.rmse, scores.mean_variance, scores.coverage], [13.0, 51.0, 2.0 / 3.0].map(Some));
    }

    #[test]
    fn every_score_matches_a_case_worked_by_hand() {
        let labelled = |label: f64| {
            let mut series = Series::new("s");
            let label = [label];
            series.push(|signal| if signal == Signal::Estimate { &label } else { &[] });
            series
        };
        let layout = Layout::default().with(Signal::Estimate, vec![false]);
        let data = Dataset::new(layout, [1.0, 7.0, f64::NAN].map(labelled).into()).unwrap();
        let mut estimate = Estimate::point(vec![0.0]);
        estimate.covariance = Some(vec![2.5]);
        estimate.log_likelihood = Some(-2.0);
        let found = Assessment::new(&data, Signal::Estimate, &vec![vec![estimate]; 3]);

        // The squared errors are 1 and 49: their mean is 25, ten times the reported variance.
        let Scores { rmse, rmse_standard_error, nci, signed_nci, coverage, mean_variance, log_likelihood } =
            found.scores;
        let all = [rmse, rmse_standard_error, nci, signed_nci, coverage, mean_variance, log_likelihood];
        for (found, expected) in all.into_iter().zip([5.0, 2.4, 10.0, 10.0, 0.5, 2.5, -2.0]) {
            assert!((found.unwrap() - expected).abs() < 1e-9, "{found:?} against {expected}");
        }
        assert_eq!(found.relative_error.curve(), [1.0]);
    }
}
