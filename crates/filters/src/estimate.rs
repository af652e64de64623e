use crate::cloud::WeightedPoints;
use crate::{FilterError, Forecast, angle, limits};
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
    /// The warning with its particulars, such as the formula at fault, where it has any.
    pub explanation: Option<String>,
    /// What it expected of the step's action, if that was [asked for](crate::Outputs) and is finite.
    pub forecast: Option<Forecast>,
    /// The posterior itself, if that was asked for.
    pub particles: Option<Particles>,
    /// The posterior mean of the covariance in the attacker's own filter, row by row, if that was asked for.
    pub attacker_covariance: Option<Vec<f64>>,
    /// The probability that the attacker did not take the target's plot at this step, if that was asked for.
    pub missed: Option<f64>,
    /// What lies behind that.
    #[doc(hidden)]
    pub conduct: Option<Box<Conduct>>,
    /// What stands in for the log-likelihood where bins have none: how much better the past foretold them than x alone.
    #[doc(hidden)]
    pub score: Option<f64>,
}

/// The posterior means of what an attacker did at one scan.
#[derive(Debug, Clone, PartialEq)]
pub struct Conduct {
    /// The probability that it took no plot,
    pub coasted: f64,
    /// that it took one that was not the target's,
    pub stray: f64,
    /// and that it started a new track.
    pub restarted: f64,
    /// From its prediction to the target, in deviations of the innovation.
    pub distance: f64,
    /// Of each component of the process noise, of the sensor's noise as it is assumed and as it is met, and of the action's.
    pub variances: Vec<f64>,
    /// The same as the rough system has them.
    pub rough_variances: Vec<f64>,
}

/// Weighted values of x̂.
#[derive(Debug, Clone, PartialEq, Default)]
#[non_exhaustive]
pub struct Particles {
    /// One after another.
    pub points: Vec<f64>,
    /// They are positive, and add up to 1.
    pub weights: Vec<f64>,
}

impl Particles {
    /// The first `angles.len()` numbers of each of the `rows` that has any weight.
    #[doc(hidden)]
    pub fn of(rows: &[f64], weights: &[f64], angles: &[bool]) -> Self {
        let mut particles = Self::default();
        for (row, weight) in (WeightedPoints { rows, width: rows.len() / weights.len(), weights, angles }).points() {
            particles
                .points
                .extend(row.iter().zip(angles).map(|(&value, &is_angle)| angle::difference(value, 0.0, is_angle)));
            particles.weights.push(weight);
        }
        particles
    }
}

impl Estimate {
    /// An estimate that says nothing of its uncertainty.
    pub fn point(mean: Vec<f64>) -> Self {
        Self { mean, ..Self::default() }
    }

    /// The mean and covariance of `points`, stored one after another, under normalised `weights`.
    pub fn of_cloud(points: &[f64], weights: &[f64], angles: &[bool]) -> Self {
        let moments =
            WeightedPoints { rows: points, width: points.len() / weights.len().max(1), weights, angles }.moments();
        Self { covariance: Some(moments.covariance), ..Self::point(moments.mean) }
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

    /// The warning in words.
    #[doc(hidden)]
    pub fn warning_text(&self) -> Option<String> {
        self.explanation.clone().or_else(|| self.warning.map(|warning| warning.to_string()))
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
    /// A function had no finite slope where the filter linearised it.
    SlopeNotFinite,
    /// A function had no finite value where the filter evaluated it.
    ValueNotFinite,
    /// The particles are far closer together than the measurements justify.
    CloudCollapsed,
    /// The covariance spans more digits than `f64` holds.
    PrecisionLost,
    /// The target is farther from the attacker's prediction than training showed it.
    UnseenInnovation,
    /// An action or a state lay so far out that it was taken for a glitch.
    WildValue,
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
            Self::SlopeNotFinite => write!(out, "a function's slope is not finite at the estimate"),
            Self::ValueNotFinite => write!(out, "a function's value is not finite near the estimate"),
            Self::CloudCollapsed => write!(
                out,
                "the cloud of particles has collapsed, so its variance is far too small; use more particles or a Gaussian filter"
            ),
            Self::UnseenInnovation => write!(
                out,
                "the target is farther from the attacker's prediction than training showed it, so what the attacker does there is a guess; train on logs with such manoeuvres or lost tracks"
            ),
            Self::WildValue => write!(out, "a value lies so far out that it is taken for a glitch"),
            Self::PrecisionLost => {
                write!(
                    out,
                    "the covariance spans more digits than the arithmetic has; give the start a smaller variance"
                )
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
