//! From a filter's radians to a table's own units.

use dipf_data::{Layout, Series, Signal};
use dipf_filters::{Draws, Estimate};

pub struct Units {
    /// What each component of an estimate is multiplied by, and each of the action.
    estimate: Vec<f64>,
    action: Vec<f64>,
    /// The table's.
    pub layout: Layout,
    /// The signal whose likelihood the filter gives.
    measured: Signal,
}

/// Of vectors that follow one another.
fn scale(values: &mut [f64], units: &[f64]) {
    for (value, unit) in values.iter_mut().zip(units.iter().cycle()) {
        *value *= unit;
    }
}

fn scale_covariance(covariance: &mut [f64], units: &[f64]) {
    let products = units.iter().flat_map(|row| units.iter().map(move |column| row * column));
    for (value, unit) in covariance.iter_mut().zip(products) {
        *value *= unit;
    }
}

impl Units {
    pub fn new(in_degrees: Vec<bool>, layout: Layout, measured: Signal) -> Self {
        let estimate = in_degrees.into_iter().map(|is_so| if is_so { 1_f64.to_degrees() } else { 1.0 }).collect();
        let action = (0..layout.width(Signal::Action)).map(|i| layout.unit(Signal::Action, i)).collect();
        Self { estimate, action, layout, measured }
    }

    /// That of an estimate.
    pub fn width(&self) -> usize {
        self.estimate.len()
    }

    /// Converts the estimate that took in this `measurement`.
    pub fn convert(&self, estimate: &mut Estimate, measurement: &[f64]) {
        scale(&mut estimate.mean, &self.estimate);
        for covariance in estimate.covariance.iter_mut().chain(&mut estimate.attacker_covariance) {
            scale_covariance(covariance, &self.estimate);
        }
        if let Some(particles) = &mut estimate.particles {
            scale(&mut particles.points, &self.estimate);
        }
        if let Some(forecast) = &mut estimate.forecast {
            scale(&mut forecast.mean, &self.action);
            scale_covariance(&mut forecast.covariance, &self.action);
        }
        // A step that used no measurement has a term of 0 in any unit.
        if let Some(term) = estimate.log_likelihood.as_mut().filter(|term| **term != 0.0) {
            *term += self.layout.log_density_shift(self.measured, measurement);
        }
    }

    pub fn convert_draws(&self, draws: &mut Draws) {
        scale(&mut draws.estimates, &self.estimate);
        if let Some(actions) = &mut draws.actions {
            scale(actions, &self.action);
        }
        for covariance in draws.attacker_covariances.iter_mut().flat_map(|all| all.chunks_mut(self.width().pow(2))) {
            scale_covariance(covariance, &self.estimate);
        }
    }

    pub fn convert_series(&self, series: &Series, estimates: &mut [Estimate]) {
        for (index, estimate) in estimates.iter_mut().enumerate() {
            self.convert(estimate, series.row(self.measured, index));
        }
    }
}
