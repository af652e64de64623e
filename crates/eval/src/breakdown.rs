//! Errors and calibration, component by component, of estimates and of forecasts alike.

use crate::metrics::{Averages, Mean};
use dipf_data::{Dataset, Signal};
use dipf_filters::{Estimate, angle};
use serde::Serialize;

/// Half-widths in standard deviations, and the share of a Gaussian that each holds.
const INTERVALS: [[f64; 2]; 11] = [
    [0.1257, 0.1],
    [0.2533, 0.2],
    [0.3853, 0.3],
    [0.5244, 0.4],
    [0.6745, 0.5],
    [0.8416, 0.6],
    [1.0364, 0.7],
    [1.2816, 0.8],
    [1.6449, 0.9],
    [1.96, 0.95],
    [2.5758, 0.99],
];

/// The figures of one component, in its file's unit.
#[derive(Debug, Clone, Serialize)]
pub(crate) struct Component {
    pub name: String,
    pub rmse: Option<f64>,
    /// The share of values within two reported standard deviations.
    pub coverage: Option<f64>,
    /// For a mode, how often the likeliest label was the one seen.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub accuracy: Option<f64>,
    /// The RMSE at each step.
    #[serde(skip)]
    pub curve: Vec<f64>,
}

#[derive(Debug, Clone, Default, Serialize)]
#[serde(transparent)]
pub(crate) struct Breakdown {
    /// Empty if there is nothing to score.
    pub components: Vec<Component>,
    /// The share that each interval should hold, and the share that it does.
    #[serde(skip)]
    pub calibration: Vec<(f64, f64)>,
}

/// What an estimate says of component `i` of x̂ or of the action: its mean, and perhaps its variance.
pub(crate) fn belief(estimate: &Estimate, signal: Signal, i: usize) -> Option<(f64, Option<f64>)> {
    let (mean, covariance) = match signal {
        Signal::Action => estimate.forecast.as_ref().map(|forecast| (&forecast.mean, Some(&forecast.covariance)))?,
        _ => (&estimate.mean, estimate.covariance.as_ref()),
    };
    Some((*mean.get(i)?, covariance.map(|covariance| covariance[i * mean.len() + i])))
}

fn likeliest(estimate: &Estimate, mode: usize) -> Option<f64> {
    let probabilities = estimate.forecast.as_ref()?.probabilities.get(mode)?;
    Some(probabilities.iter().enumerate().max_by(|a, b| a.1.total_cmp(b.1))?.0 as f64)
}

impl Breakdown {
    /// Sets `estimates` against the labels, or their forecasts against the actions. `names` has one for each component.
    pub fn new(data: &Dataset, signal: Signal, names: Vec<String>, estimates: &[Vec<Estimate>]) -> Self {
        let layout = data.layout();
        let mut held = [Mean::default(); INTERVALS.len()];
        let mut components = Vec::new();
        for (i, name) in names.into_iter().enumerate().take(layout.width(signal)) {
            let mode = layout.categories().iter().position(|category| category.column == i && signal == Signal::Action);
            let mut squares = Averages::new(data);
            let mut coverage = Mean::default();
            let mut accuracy = Mean::default();
            for (place, (series, estimates)) in data.series().iter().zip(estimates).enumerate() {
                for (index, estimate) in estimates.iter().enumerate() {
                    let actual = series.row(signal, index)[i];
                    if actual.is_nan() {
                        continue;
                    }
                    let Some((mean, variance)) = belief(estimate, signal, i) else { continue };
                    if let Some(mode) = mode {
                        accuracy.add(f64::from(likeliest(estimate, mode) == Some(actual)));
                        continue;
                    }
                    let error = angle::difference(mean, actual, layout.angles(signal)[i]);
                    squares.add(place, index, (error * layout.unit(signal, i)).powi(2));
                    let Some(deviation) = variance.map(f64::sqrt) else { continue };
                    coverage.add(f64::from(error.abs() <= 2.0 * deviation));
                    for (share, [width, _]) in held.iter_mut().zip(INTERVALS) {
                        share.add(f64::from(error.abs() <= width * deviation));
                    }
                }
            }
            let curve = squares.curve().into_iter().map(f64::sqrt).collect();
            let rmse = squares.overall().map(f64::sqrt);
            components.push(Component { name, rmse, coverage: coverage.value(), accuracy: accuracy.value(), curve });
        }
        if components.iter().all(|component| component.rmse.or(component.accuracy).is_none()) {
            return Self::default();
        }
        let calibration =
            INTERVALS.iter().zip(held).filter_map(|([_, nominal], share)| Some((*nominal, share.value()?)));
        Self { components, calibration: calibration.collect() }
    }

    pub fn is_empty(&self) -> bool {
        self.components.is_empty()
    }
}
