//! The Kalman filter of locally linear parts, in `f64` on the host. It is the one that the `kalman` loss scores.

use crate::batch::Batch;
use crate::device::Compute;
use crate::error::{ModelError, Result};
use crate::parts::proposal::Proposal;
use dipf_filters::{Estimate, FilterError, Snapshot, linalg};
use dipf_kernels::{Belief, Kalman};

/// The model no longer holds, as when the attacker loses track, if an innovation's square is so many times the variance
/// of an outlier's. The prediction's covariance then grows by the excess, as in a fading-memory filter,
const SURPRISE: f64 = 16.0;
/// but at most so many times in one step.
const MOST_INFLATION: f64 = 100.0;

/// Where the filter of one series stands.
#[derive(Clone)]
pub(crate) struct KalmanState {
    pub belief: Belief,
    /// For each component of the action, its last innovation if that was taken for an outlier, and otherwise zero.
    suspects: Vec<f64>,
}

impl KalmanState {
    pub fn first(dimension: usize, actions: usize) -> Self {
        Self { belief: Belief::zero(dimension), suspects: vec![0.0; actions] }
    }

    pub fn save(&self, snapshot: &mut Snapshot) {
        snapshot.put("mean", self.belief.mean());
        snapshot.put("covariance", self.belief.covariance());
        snapshot.put("suspects", &self.suspects);
    }

    pub fn restore(&mut self, snapshot: &Snapshot) -> std::result::Result<(), FilterError> {
        let [mean, covariance] = self.belief.moments_mut();
        snapshot.fill("mean", mean)?;
        snapshot.fill("covariance", covariance)?;
        snapshot.fill("suspects", &mut self.suspects)
    }
}

/// What the networks give for each row of a batch. All is in scales.
pub(crate) struct Coefficients {
    /// The lengths of s and of the action.
    dimension: usize,
    actions: usize,
    dynamics: Vec<f32>,
    /// For an action of zero.
    measurements: Vec<f32>,
    seen: Vec<f64>,
}

/// One step of one series.
pub(crate) struct KalmanStep {
    /// The belief of the step before, and this one's before and after the action.
    pub earlier: Belief,
    pub predicted: Belief,
    pub filtered: Belief,
    /// What the predicted covariance was multiplied by before the action was taken in.
    pub inflation: f64,
    pub log_likelihood: f64,
}

/// One component of the action is `slope` · s + `offset` + noise.
struct Sensor<'a> {
    slope: &'a [f32],
    offset: f64,
    /// Of the usual noise and of an outlier.
    variances: [f64; 2],
    outlier_share: f64,
    is_present: bool,
}

impl Sensor<'_> {
    fn mean(&self, belief: &Belief) -> f64 {
        self.offset + linalg::sum(self.slope.len(), |i| f64::from(self.slope[i]) * belief.mean()[i])
    }

    /// The covariance of the two without their noise.
    fn covariance(&self, other: &Self, belief: &Belief) -> f64 {
        let n = self.slope.len();
        linalg::sum(n * n, |k| f64::from(self.slope[k / n]) * belief.covariance()[k] * f64::from(other.slope[k % n]))
    }
}

impl Coefficients {
    /// For a particle of `dimension` numbers.
    pub fn of(proposal: &dyn Proposal, dimension: usize, batch: &Batch) -> Result<Self> {
        let input = batch.whole();
        let [dynamics, measurements] = proposal.coefficients(&input).ok_or_else(ModelError::nonlinear)?;
        Ok(Self {
            dimension,
            actions: measurements.dims()[1],
            dynamics: Compute::read_single(&dynamics)?,
            measurements: Compute::read_single(&measurements)?,
            seen: Compute::read(&input.action())?,
        })
    }

    fn dynamics(&self, row: usize) -> &[f32] {
        let width = self.dimension * (2 * self.dimension + 1);
        &self.dynamics[row * width..][..width]
    }

    fn measurements(&self, row: usize) -> impl Iterator<Item = &[f32]> {
        let width = self.dimension + Kalman::FIELDS;
        self.measurements[row * self.actions * width..][..self.actions * width].chunks_exact(width)
    }

    fn sensors(&self, row: usize) -> impl Iterator<Item = Sensor<'_>> {
        self.measurements(row).filter_map(|measurement| {
            let (slope, &[target, usual, outlying, logit, presence]) = measurement.split_last_chunk()?;
            Some(Sensor {
                slope,
                offset: -f64::from(target),
                variances: [usual.into(), outlying.into()],
                outlier_share: 1.0 / (1.0 + (-f64::from(logit)).exp()),
                is_present: presence > 0.0,
            })
        })
    }

    /// The belief once the action of `row` is in, and that action's log-likelihood.
    fn update(&self, row: usize, mut belief: Belief) -> (Belief, f64) {
        let mut before = belief.clone();
        let mut log_likelihood = 0.0;
        for (measurement, &seen) in self.measurements(row).zip(&self.seen[row * self.actions..]) {
            let mut measurement = measurement.to_vec();
            measurement[self.dimension] += seen as f32;
            std::mem::swap(&mut before, &mut belief);
            log_likelihood -= belief.update(&before, &measurement);
        }
        (belief, log_likelihood)
    }

    fn inflation(&self, row: usize, predicted: &Belief, suspects: &mut [f64]) -> f64 {
        let mut inflation: f64 = 1.0;
        let components = self.sensors(row).zip(&self.seen[row * self.actions..]).zip(suspects);
        for ((sensor, seen), suspect) in components.filter(|((sensor, _), _)| sensor.is_present) {
            let innovation = seen - sensor.mean(predicted);
            let spread = sensor.covariance(&sensor, predicted);
            let [as_usual, as_outlier] = sensor.variances.map(|noise| innovation.powi(2) / (spread + noise));
            inflation = inflation.max(as_outlier / SURPRISE);
            // Outliers come singly. Two on one side mean that x̂ has moved, and the filter would never catch up.
            let is_suspect = as_usual > SURPRISE && as_outlier < as_usual;
            if is_suspect && innovation * *suspect > 0.0 {
                inflation = inflation.max(as_usual);
            }
            *suspect = if is_suspect { innovation } else { 0.0 };
        }
        inflation.min(MOST_INFLATION)
    }

    /// Moves the `state` through `row`.
    pub fn step(&self, row: usize, state: &mut KalmanState) -> KalmanStep {
        let KalmanState { belief, suspects } = state;
        let mut predicted = belief.clone();
        predicted.predict(belief, self.dynamics(row));
        predicted.limit(Kalman::LARGEST_VARIANCE);
        // The likelihood is the model's own, so that such a step still shows as unlikely.
        let (mut filtered, log_likelihood) = self.update(row, predicted.clone());
        let inflation = self.inflation(row, &predicted, suspects);
        if inflation > 1.0 {
            let mut inflated = predicted.clone();
            inflated.inflate(inflation);
            (filtered, _) = self.update(row, inflated);
        }
        KalmanStep {
            earlier: std::mem::replace(belief, filtered.clone()),
            predicted,
            filtered,
            inflation,
            log_likelihood,
        }
    }

    /// P Aᵀ: the covariance of the `earlier` state with the one that it predicts for `row`.
    pub fn cross(&self, row: usize, earlier: &Belief) -> Vec<f64> {
        let n = self.dimension;
        let matrix = self.dynamics(row);
        let mut cross = vec![0.0; n * n];
        let entry = |i, j| linalg::sum(n, |k| earlier.covariance()[i * n + k] * f64::from(matrix[j * n + k]));
        linalg::fill(&mut cross, n, n, entry);
        cross
    }

    /// The mean and the covariance of the action of `row`, before it is seen.
    pub fn forecast(&self, row: usize, predicted: &Belief) -> Estimate {
        let sensors: Vec<Sensor> = self.sensors(row).collect();
        let mut covariance = vec![0.0; self.actions * self.actions];
        linalg::fill_symmetric(&mut covariance, self.actions, |i, j| {
            let Sensor { variances: [usual, outlying], outlier_share, .. } = sensors[i];
            let noise = if i == j { usual + outlier_share * (outlying - usual) } else { 0.0 };
            sensors[i].covariance(&sensors[j], predicted) + noise
        });
        let mut forecast = Estimate::point(sensors.iter().map(|sensor| sensor.mean(predicted)).collect());
        forecast.covariance = Some(covariance);
        forecast
    }
}

/// The first `n` components of a `belief`.
pub(crate) fn leading(belief: &Belief, n: usize) -> Estimate {
    let rows = belief.covariance().chunks_exact(belief.mean().len()).take(n);
    let mut estimate = Estimate::point(belief.mean()[..n].to_vec());
    estimate.covariance = Some(rows.flat_map(|row| &row[..n]).copied().collect());
    estimate
}
