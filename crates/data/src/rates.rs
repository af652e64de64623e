//! Which columns of x are velocities.

use crate::{Dataset, Signal};
use nalgebra::DVector;

/// A column is another's rate if it correlates so well with that one's changes.
const RATE: f64 = 0.7;

impl Dataset {
    /// The correlation of one column of x with the changes of another.
    fn rate_correlation(&self, rate: usize, position: usize) -> f64 {
        let mut changes = Vec::new();
        let mut speeds = Vec::new();
        for series in self.series().iter().take(50) {
            for index in 1..series.steps().min(200) {
                let before = series.row(Signal::State, index - 1);
                let after = series.row(Signal::State, index);
                changes.push(after[position] - before[position]);
                speeds.push(before[rate] + after[rate]);
            }
        }
        let [changes, speeds] = [changes, speeds].map(|values| {
            let values = DVector::from_vec(values);
            values.add_scalar(-values.mean()).normalize()
        });
        changes.dot(&speeds)
    }

    /// Whether one column of x is the `rate` at which another, the `position`, changes.
    #[doc(hidden)]
    pub fn is_rate_of(&self, rate: usize, position: usize) -> bool {
        // On a circle each coordinate changes with the other, and one of them against it.
        let circles = || self.rate_correlation(position, rate) < -RATE;
        rate != position && self.rate_correlation(rate, position) > RATE && !circles()
    }
}
