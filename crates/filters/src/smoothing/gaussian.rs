//! The smoother of a Kalman filter that runs outside this crate.

use super::backward::{Link, Trail};
use crate::Estimate;
use crate::cloud::Moments;

/// Takes a Kalman filter's steps in order, and then smooths them. No component is an angle.
#[derive(Default)]
pub struct KalmanSmoother(Trail);

fn moments(estimate: &Estimate) -> Moments {
    Moments { mean: estimate.mean.clone(), covariance: estimate.covariance.clone().unwrap_or_default() }
}

impl KalmanSmoother {
    /// `cross` is the covariance of the step before with the `predicted` state, row by row.
    pub fn push(&mut self, predicted: &Estimate, cross: Vec<f64>, filtered: &Estimate) {
        if let Some(earlier) = self.0.last.replace(moments(filtered)) {
            self.0.links.push(Link::new(self.0.links.len() + 1, earlier, moments(predicted), cross));
        }
    }

    /// The first `n` components at each step, given all steps.
    pub fn smooth(self, n: usize) -> Vec<Estimate> {
        let Some(last) = &self.0.last else { return Vec::new() };
        let angles = vec![false; last.mean.len()];
        let blank = Estimate { covariance: Some(vec![0.0; n * n]), ..Estimate::point(vec![0.0; n]) };
        let mut estimates = vec![blank; self.0.links.len() + 1];
        self.0.smooth(&mut estimates, &angles);
        estimates
    }
}
