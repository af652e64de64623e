use crate::{FilterError, angle, limits};
use std::fmt;

/// What a filter believes after one step.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Estimate {
    /// The posterior mean.
    pub mean: Vec<f64>,
    /// The posterior covariance, row by row.
    pub covariance: Option<Vec<f64>>,
    /// The effective sample size before resampling.
    pub ess: Option<f64>,
    /// This step's term of the log-likelihood, in the data's units. Zero without a measurement.
    pub log_likelihood: Option<f64>,
    /// Anything unusual about the step.
    pub warning: Option<Warning>,
}

impl Estimate {
    /// An estimate that says nothing of its uncertainty.
    pub fn point(mean: Vec<f64>) -> Self {
        Self { mean, ..Self::default() }
    }

    /// The mean and covariance of `points`, stored one after another, under normalised `weights`.
    pub fn of_cloud(points: &[f64], weights: &[f64], angles: &[bool]) -> Self {
        let n = angles.len();
        let mut moments = vec![0.0; n + n * n];
        let (mean, covariance) = moments.split_at_mut(n);
        let cloud = Cloud { rows: points, width: points.len() / weights.len().max(1), weights, angles };
        cloud.mean(mean);
        cloud.covariance(mean, covariance);
        Self::of_moments(&moments, n)
    }

    /// Reads a row that starts with a mean of `n` components and its covariance.
    pub(crate) fn of_moments(row: &[f64], n: usize) -> Self {
        Self { covariance: Some(row[n..n + n * n].to_vec()), ..Self::point(row[..n].to_vec()) }
    }

    /// Records a measurement's log-likelihood, or with `None` that it was impossible.
    pub(crate) fn with_evidence(self, log_likelihood: Option<f64>) -> Self {
        let warning = log_likelihood.is_none().then_some(Warning::ImpossibleMeasurement);
        Self { log_likelihood, warning, ..self }
    }

    /// Passes the estimate on only if every number in it is finite.
    ///
    /// # Errors
    /// [`FilterError::Diverged`].
    pub fn checked(self) -> Result<Self, FilterError> {
        let spread = self.covariance.iter().flatten();
        let mut numbers = self.mean.iter().chain(spread).chain(&self.ess).chain(&self.log_likelihood);
        if numbers.all(|number| number.is_finite()) { Ok(self) } else { Err(FilterError::Diverged) }
    }
}

/// A step that gave a sound estimate, but not in the usual way.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Warning {
    /// The measurement had zero likelihood, so the step kept its prediction.
    ImpossibleMeasurement,
    /// No draw reached the threshold γ, so the last one stands.
    ThresholdNotReached,
    /// The likelihood cannot use part of an action, so it used none of it.
    PartialActionIgnored,
    /// Sinkhorn stopped at its cap before the marginals were met.
    TransportCapped,
}

impl fmt::Display for Warning {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::ImpossibleMeasurement => {
                write!(out, "the measurement has zero likelihood, so the step keeps its prediction")
            }
            Self::ThresholdNotReached => {
                write!(out, "the threshold was not reached in {} draws, so the last one stands", limits::DRAWS)
            }
            Self::PartialActionIgnored => {
                write!(out, "this likelihood cannot use part of an action, so the action counts as missing")
            }
            Self::TransportCapped => write!(out, "Sinkhorn hit its iteration cap before the marginals were met"),
        }
    }
}

/// Weighted points: the first `angles.len()` numbers of each row.
pub(crate) struct Cloud<'a> {
    pub rows: &'a [f64],
    pub width: usize,
    pub weights: &'a [f64],
    pub angles: &'a [bool],
}

impl Cloud<'_> {
    /// Points of weight zero are left out, since they may have overflowed.
    fn points(&self) -> impl Iterator<Item = (&[f64], f64)> {
        let weights = self.weights.iter().copied();
        self.rows.chunks_exact(self.width.max(1)).zip(weights).filter(|(_, weight)| *weight != 0.0)
    }

    pub fn mean(&self, mean: &mut [f64]) {
        for (i, (mean, &is_angle)) in mean.iter_mut().zip(self.angles).enumerate() {
            // Offsets from a point of the cloud keep precision far from the origin, and across ±π.
            let origin = if is_angle { self.direction(i) } else { self.points().next().map_or(0.0, |(row, _)| row[i]) };
            let offsets = self.points().map(|(row, weight)| weight * angle::difference(row[i], origin, is_angle));
            *mean = angle::difference(origin + offsets.sum::<f64>(), 0.0, is_angle);
        }
    }

    fn direction(&self, i: usize) -> f64 {
        let total = |part: fn(f64) -> f64| self.points().map(|(row, weight)| weight * part(row[i])).sum::<f64>();
        total(f64::sin).atan2(total(f64::cos))
    }

    pub fn covariance(&self, mean: &[f64], covariance: &mut [f64]) {
        let n = mean.len();
        let offset = |row: &[f64], i: usize| angle::difference(row[i], mean[i], self.angles[i]);
        for i in 0..n {
            for j in 0..=i {
                let entry = self.points().map(|(row, weight)| weight * offset(row, i) * offset(row, j)).sum();
                covariance[i * n + j] = entry;
                covariance[j * n + i] = entry;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bearings_either_side_of_the_cut_average_to_it() {
        let bearings = [179_f64.to_radians(), -179_f64.to_radians()];
        let estimate = Estimate::of_cloud(&bearings, &[0.5, 0.5], &[true]);
        assert!((estimate.mean[0].to_degrees().abs() - 180.0).abs() < 1e-9);
        assert!((estimate.covariance.unwrap()[0].sqrt().to_degrees() - 1.0).abs() < 1e-9);
        assert!((angle::difference(bearings[1], bearings[0], true).to_degrees() - 2.0).abs() < 1e-9);
    }
}
