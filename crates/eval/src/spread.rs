//! What a mean hides: the usual error and the rare one, the worst series, and how well the coverage is known.

use crate::metrics::{Assessment, Averages};
use dipf_data::Dataset;
use dipf_data::statistics::quantile;
use serde::Serialize;

/// The series that are named.
const WORST: usize = 3;
/// Fewer independent series than this say too little of how they differ.
pub(crate) const LEAST_GROUPS: usize = 5;
/// The shares of steps at which the error is drawn.
const SHARES: [f64; 12] = [0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.99];

#[derive(Debug, Clone, Serialize)]
pub(crate) struct WorstSeries {
    pub series: String,
    pub rmse: f64,
    /// In the dataset.
    #[serde(skip)]
    pub position: usize,
}

#[derive(Debug, Clone, Serialize)]
pub(crate) struct Spread {
    /// Of the length of the error, over all labelled steps.
    pub median_error: Option<f64>,
    pub p95_error: Option<f64>,
    /// The worst first.
    pub worst_series: Vec<WorstSeries>,
    /// At 95%, with the group of series as the unit.
    pub coverage_interval: Option<[f64; 2]>,
    /// Each share of the steps, with the error that it stays below.
    #[serde(skip)]
    pub quantiles: Vec<(f64, f64)>,
}

/// Student's interval, with the cluster-robust standard error of Liang and Zeger (Biometrika 1986).
fn interval(coverage: &Averages, groups: &[Vec<usize>]) -> Option<[f64; 2]> {
    let mean = coverage.overall().filter(|_| groups.len() >= LEAST_GROUPS)?;
    let freedom = groups.len() as f64 - 1.0;
    // The series of Cornish and Fisher for the 97.5th percentile of t.
    let reach = 1.96 + 2.372 / freedom + 2.823 / freedom.powi(2) + 2.556 / freedom.powi(3);
    let half_width = reach * coverage.by_groups(groups).standard_error()?;
    Some([(mean - half_width).max(0.0), (mean + half_width).min(1.0)])
}

impl Spread {
    pub fn new(data: &Dataset, assessment: &Assessment) -> Self {
        let error_at = |share: f64| quantile(assessment.errors.iter().copied(), share);
        let of_series = |(position, series): (usize, &dipf_data::Series)| {
            let rmse = assessment.squared_error.by_series[position].value()?.sqrt();
            Some(WorstSeries { series: series.name().to_owned(), rmse, position })
        };
        let mut worst_series: Vec<WorstSeries> = data.series().iter().enumerate().filter_map(of_series).collect();
        worst_series.sort_by(|one, other| other.rmse.total_cmp(&one.rmse));
        worst_series.truncate(WORST);
        Self {
            median_error: error_at(0.5),
            p95_error: error_at(0.95),
            worst_series,
            coverage_interval: interval(&assessment.coverage, &data.labelled_groups()),
            quantiles: SHARES.into_iter().filter_map(|share| Some((share, error_at(share)?))).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use dipf_data::{Layout, Series, Signal};
    use dipf_filters::Estimate;

    #[test]
    fn the_figures_match_a_case_worked_by_hand() {
        // Five tracks of two pieces, each of ten steps. Piece i errs by i at each step.
        let piece = |i: usize| {
            let mut series = Series::new(format!("track{}~{}", i / 2, i % 2));
            let label = [i as f64];
            for _ in 0..10 {
                series.push(|signal| if signal == Signal::Estimate { &label } else { &[] });
            }
            series
        };
        let layout = Layout::default().with(Signal::Estimate, vec![false]);
        let data = Dataset::new(layout, (0..10).map(piece).collect()).unwrap();
        let mut estimate = Estimate::point(vec![0.0]);
        estimate.covariance = Some(vec![16.0]);
        let spread = Spread::new(&data, &Assessment::new(&data, Signal::Estimate, &vec![vec![estimate; 10]; 10]));
        assert_eq!([spread.median_error, spread.p95_error], [Some(4.0), Some(9.0)]);
        assert_eq!(spread.worst_series.iter().map(|one| one.rmse).collect::<Vec<_>>(), [9.0, 8.0, 7.0]);
        // The tracks' coverages are 1, 1, 1, 1 and 0.5, with a standard error of 0.1. The table of t gives 2.776.
        let [low, high] = spread.coverage_interval.unwrap();
        assert!((low - (0.9 - 0.2776)).abs() < 1e-3 && high == 1.0, "{low}");
    }
}
