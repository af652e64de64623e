//! What a filter can give besides its estimate.

use crate::FilterError;

/// What [`Estimator::with_outputs`](crate::Estimator::with_outputs) asks of a filter. By default, nothing more.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Outputs {
    /// Fill [`Estimate::forecast`](crate::Estimate::forecast).
    pub actions: bool,
    /// Fill [`Estimate::particles`](crate::Estimate::particles).
    pub particles: bool,
    /// Fill [`Estimate::attacker_covariance`](crate::Estimate::attacker_covariance).
    pub attacker_covariance: bool,
    /// Fill [`Estimate::missed`](crate::Estimate::missed).
    pub missed: bool,
    /// Give each mean, covariance and cloud from the whole series. Such a filter can only
    /// [`run`](crate::Estimator::run), and not go a step at a time.
    pub smooth: bool,
}

impl Outputs {
    /// Refuses what is asked for here but not `offered` by `filter`, and names one that has it.
    ///
    /// # Errors
    /// [`FilterError::Invalid`].
    #[doc(hidden)]
    pub fn check(self, filter: &str, offered: Self) -> Result<(), FilterError> {
        let lack = if self.smooth && !offered.smooth {
            "has no smoother; ikf, iekf, ipf and their kin have one, and so has a learned particle filter that draws from its parents"
        } else if self.actions && !offered.actions {
            "cannot forecast actions; ikf, iekf, ipf and their kin can, and so can a learned filter with a density of the actions"
        } else if self.particles && !offered.particles {
            "has no particles; ipf and its variants have, and so has a learned particle filter"
        } else if self.attacker_covariance && !offered.attacker_covariance {
            "does not hold the attacker's covariance; ikf, iekf, ipf and their kin do, and so does a learned tracker"
        } else if self.missed && !offered.missed {
            "cannot say when the attacker missed the target; a tracker that is learned from a rough system can"
        } else {
            return Ok(());
        };
        Err(FilterError::Invalid(format!("{filter} {lack}")))
    }

    /// Refuses to go a step at a time while smoothing.
    ///
    /// # Errors
    /// [`FilterError::Invalid`].
    #[doc(hidden)]
    pub fn check_stepwise(self) -> Result<(), FilterError> {
        if self.smooth {
            return Err(FilterError::Invalid("a smoother needs whole series; call `run` in place of `start`".into()));
        }
        Ok(())
    }
}
